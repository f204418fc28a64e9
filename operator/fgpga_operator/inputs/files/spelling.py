"""Finds slips in hand-written manifests, where fields that are not read must be let pass."""

import difflib
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

_LIKENESS = 0.85
# Real fields that look like ones that are read.
_LOOK_ALIKES = {"podIPs", "clusterIPs"}


def misspellings(model: type[BaseModel], value: Any, path: str = "") -> Iterator[str]:
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from misspellings(model, item, f"{path}[{index}]")
        return
    fields = _fields(model)
    for key, item in value.items() if isinstance(value, dict) else ():
        place = f"{path}.{key}".removeprefix(".")
        if inner := fields.get(key):
            yield from misspellings(inner, item, place)
        elif key not in fields and (meant := _meant(model, str(key))) and meant not in value:
            yield f"{place} is not read; did you mean {meant!r}?"


@cache
def _meant(model: type[BaseModel], key: str) -> str | None:
    known = {name.lower(): name for name in _fields(model)}
    matches = difflib.get_close_matches(key[:100].lower(), known, n=1, cutoff=_LIKENESS)
    return known[matches[0]] if matches and key not in _LOOK_ALIKES else None


@cache
def _fields(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """Each field's name in a file, with the model of what it holds, if it has one."""

    def held(annotation: Any) -> type[BaseModel] | None:
        options = (a for a in (annotation, *get_args(annotation)) if type(a) is type(BaseModel))
        return next(options, None)

    return {
        field.alias or name: held(field.annotation) for name, field in model.model_fields.items()
    }
