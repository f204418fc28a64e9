"""Finds slips in hand-written manifests, where fields that are not read must be let pass."""

import difflib
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

_LIKENESS = 0.85
# For kinds that Kubernetes does not define, one that has much the same fields.
_RELATIVES = {"Rollout": "Deployment"}

_Path = tuple[str | int, ...]


def misspellings(kind: str, model: type[BaseModel], body: dict[str, Any]) -> Iterator[str]:
    for path, meant in _near_misses(model, body, ()):
        if not _may_be_real(kind, tuple(step for step in path if isinstance(step, str))):
            place = "".join(f".{step}" if isinstance(step, str) else f"[{step}]" for step in path)
            yield f"{place[1:]} is not read; did you mean {meant!r}?"


def _near_misses(model: type[BaseModel], value: Any, path: _Path) -> Iterator[tuple[_Path, str]]:
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _near_misses(model, item, (*path, index))
        return
    fields = _fields(model)
    for key, item in value.items() if isinstance(value, dict) else ():
        if inner := fields.get(key):
            yield from _near_misses(inner, item, (*path, key))
        elif key not in fields and (meant := _meant(model, str(key))) and meant not in value:
            yield (*path, str(key)), meant


@cache
def _may_be_real(kind: str, path: tuple[str, ...]) -> bool:
    """By the `kubernetes` package's models. They load slowly, so only near misses are looked up."""
    from kubernetes.client import models

    # Every kind has the same metadata.
    holder = "V1Pod" if path[0] == "metadata" else f"V1{_RELATIVES.get(kind, kind)}"
    for key in path:
        try:
            schema: Any = getattr(models, holder, None)
        except ImportError:  # the container image leaves the models out
            return True
        names = {wire: name for name, wire in schema.attribute_map.items()} if schema else {}
        if key not in names:
            return False
        holder = re.findall(r"\w+", schema.openapi_types[names[key]])[-1]
    return True


@cache
def _meant(model: type[BaseModel], key: str) -> str | None:
    known = {name.lower(): name for name in _fields(model)}
    matches = difflib.get_close_matches(key[:100].lower(), known, n=1, cutoff=_LIKENESS)
    return known[matches[0]] if matches else None


@cache
def _fields(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """Each field's name in a file, with the model of what it holds, if it has one."""

    def held(annotation: Any) -> type[BaseModel] | None:
        options = (a for a in (annotation, *get_args(annotation)) if type(a) is type(BaseModel))
        return next(options, None)

    return {
        field.alias or name: held(field.annotation) for name, field in model.model_fields.items()
    }
