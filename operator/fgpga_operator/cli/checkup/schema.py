"""The fields of a CRD, to tell whether the installed one is older than this version's."""

from typing import Any


def fields_of(schema: Any, path: str = "") -> set[str]:
    if isinstance(schema, list):
        return set().union(*(fields_of(item, path) for item in schema))
    if not isinstance(schema, dict):
        return set()
    own = {
        f"{path}.{name}".lstrip("."): child for name, child in schema.get("properties", {}).items()
    }
    inner = [schema.get(key) for key in ("schema", "openAPIV3Schema", "items")]
    return set(own).union(fields_of(inner, path), *(fields_of(c, name) for name, c in own.items()))
