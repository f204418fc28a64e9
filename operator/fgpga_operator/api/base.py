"""What the models of Kubernetes objects have in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic.alias_generators import to_camel

ATOMIC: dict[str, Any] = {"x-kubernetes-map-type": "atomic"}
"""For a large map. The API server would otherwise store each key again, to record who wrote it."""


class KubernetesModel(BaseModel):
    """Immutable, camelCase on the wire, and null means absent, as for the API server."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        serialize_by_alias=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, value: Any) -> Any:
        if isinstance(value, dict) and None in value.values():
            return {key: item for key, item in value.items() if item is not None}
        return value


class StatusModel(KubernetesModel):
    model_config = ConfigDict(validate_by_name=True)
