"""Checks on the values of a problem document. Every error names the value's path."""

import re
import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from fgpga.errors import ProblemError, did_you_mean
from fgpga.problem import Floats, Ints

# Products and sums of such numbers stay far from overflow.
MAX_NUMBER = 1e100
_PLAIN_NUMBER = re.compile(r"[0-9]{1,200}(\.[0-9]{1,200})?([eE][-+]?[0-9]{1,3})?")

Indexes: TypeAlias = Mapping[str, int]


def wrong(path: str, expected: str, value: Any) -> ProblemError:
    return ProblemError(f"{path}: expected {expected}, got {reprlib.repr(value)}")


def record(
    value: Any, path: str, required: Collection[str], optional: Collection[str] = ()
) -> Mapping[str, Any]:
    if type(value) is not dict and not isinstance(value, Mapping):
        raise wrong(path, "an object", value)
    for key in value:
        if key not in required and key not in optional:
            hint = did_you_mean(key, [*required, *optional])
            raise ProblemError(f"{path}: unknown field {key!r}{hint}")
    for key in required:
        if value.get(key) is None:
            raise ProblemError(f"{path}: the field {key!r} is missing")
    return value


def items(value: Any, path: str) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise wrong(path, "a list", value)
    return value


def text(value: Any, path: str) -> str:
    if not isinstance(value, str):
        raise wrong(path, "a string", value)
    return value


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or isinstance(value, np.integer | np.floating)


def _unquoted(value: Any) -> Any:
    return float(value) if type(value) is str and _PLAIN_NUMBER.fullmatch(value) else value


def number(value: Any, path: str) -> float:
    value = _unquoted(value)
    if not (_is_number(value) and 0 <= value <= MAX_NUMBER):
        raise wrong(path, f"a number from 0 to {MAX_NUMBER:g}", value)
    return float(value)


def count(value: Any, path: str) -> int:
    value = 0 if value is None else _unquoted(value)
    if not (_is_number(value) and value >= 0 and value % 1 == 0):
        raise wrong(path, "a whole number, 0 or more", value)
    return int(min(value, 2**31 - 1))


def numbers(value: Any, path: str, length: int, kind: str) -> list[float] | Floats:
    if isinstance(value, np.ndarray) and value.shape == (length,) and value.dtype.kind in "fiu":
        if ((value >= 0) & (value <= MAX_NUMBER)).all():
            return value.astype(np.float64)
        value = value.tolist()
    if len(items(value, path)) != length:
        raise wrong(path, f"one number for each {kind} ({length})", value)
    return each(value, path, number)


def choice(value: Any, path: str, words: Sequence[str]) -> int:
    """The value's place among the words."""
    if not isinstance(value, str) or value not in words:
        raise wrong(path, f"{', '.join(map(repr, words[:-1]))} or {words[-1]!r}", value)
    return words.index(value)


def flag(value: Any, path: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise wrong(path, "true or false", value)
    return bool(value)


def each(value: Any, path: str, read: Callable[..., Any], *context: Any) -> list[Any]:
    return [read(item, f"{path}[{k}]", *context) for k, item in enumerate(items(value, path))]


def index_names(names: Sequence[str], path: str) -> dict[str, int]:
    indexes: dict[str, int] = {}
    for index, name in enumerate(names):
        if indexes.setdefault(name, index) != index:
            raise ProblemError(f"{path}[{index}]: duplicate name {name!r}")
    return indexes


def look_up(name: Any, path: str, indexes: Indexes, what: str) -> int:
    index = indexes.get(text(name, path))
    if index is None:
        raise ProblemError(f"{path}: no {what} is named {name!r}{did_you_mean(name, indexes)}")
    return index


class Listing:
    """A list of objects, read one field at a time."""

    def __init__(self, value: Any, path: str, required: str, optional: str) -> None:
        keys = required.split(), set(optional.split())
        self.items = each([] if value is None else value, path, record, *keys)
        self.paths = [f"{path}[{index}]" for index in range(len(self.items))]

    def column(self, key: str, default: Any, read: Callable[..., Any], *context: Any) -> list[Any]:
        return [
            default if (value := item.get(key)) is None else read(value, f"{path}.{key}", *context)
            for path, item in zip(self.paths, self.items, strict=True)
        ]

    def whole(self, key: str, default: int, read: Callable[..., int], *context: Any) -> Ints:
        return np.array(self.column(key, default, read, *context), dtype=np.int32)

    def amounts(self, key: str, resources: int) -> Floats:
        rows = self.column(key, [0] * resources, numbers, resources, "resource")
        return np.array(rows, dtype=np.float64).reshape(len(rows), resources)
