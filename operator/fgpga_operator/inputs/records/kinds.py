"""Turns Kubernetes objects, from the API or from files, into snapshot records."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from fgpga_operator.api import names
from fgpga_operator.api.spec import Spec
from fgpga_operator.api.status import Status
from fgpga_operator.inputs.records import surroundings, wire
from fgpga_operator.inputs.records.pods import pod_record, usage_record
from fgpga_operator.inputs.records.workloads import workload_record
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey, Workload, WorkloadKey
from fgpga_operator.model.snapshot import Record

USAGE_KIND = "PodMetrics"

_MOST_ERRORS = 5
_PLAIN_WORDS = {
    "tuple_type": "expected a list",
    "model_type": "expected an object",
    "dict_type": "expected an object",
    "string_type": "expected a string (put it in quotes)",
}


class MalformedObjectError(ValueError):
    """The message names the field."""


def to_record(kind: str, body: Mapping[str, Any], namespace: str = "default") -> Record | None:
    """`namespace` is for an object that names none. A finished pod has no record."""
    model, read = _READERS[kind]
    try:
        parsed: Any = model.model_validate(body)
    except ValidationError as error:
        raise MalformedObjectError(explain(error)) from None
    return read(parsed, parsed.metadata.namespace or namespace)


def model_of(kind: str) -> type[BaseModel]:
    return _READERS[kind][0]


def _workload(kind: str) -> Callable[[wire.Workload, str], Workload]:
    return lambda workload, namespace: workload_record(
        WorkloadKey(kind, namespace, workload.metadata.name), workload
    )


def _graph(graph: wire.Graph, namespace: str) -> Graph:
    metadata = graph.metadata
    spec, spec_error, default_requests = None, "", {}
    try:
        spec = Spec.model_validate({} if graph.spec is None else graph.spec)
        default_requests = {name: wire.quantity(text) for name, text in spec.default_requests}
    except ValidationError as error:
        spec_error = explain(error, "spec")
    except ValueError as error:
        spec, spec_error = None, f"spec.defaultRequests: {error}"
    try:
        status = Status.model_validate(graph.status)
    except ValidationError:
        status = Status()
    return Graph(
        key=GraphKey(namespace, metadata.name),
        spec=spec,
        spec_error=spec_error,
        default_requests=default_requests,
        status=status,
        uid=metadata.uid,
        resource_version=metadata.resource_version,
        generation=metadata.generation or 1,
        created=metadata.creation_timestamp,
        finalizers=metadata.finalizers,
        deleting=metadata.deletion_timestamp is not None,
    )


def explain(error: ValidationError, *root: str) -> str:
    sentences = []
    for detail in error.errors()[:_MOST_ERRORS]:
        steps = (f"[{s}]" if isinstance(s, int) else f".{s}" for s in (*root, *detail["loc"]))
        if detail["type"] == "missing":
            message = "is required"
        elif detail["type"] == "value_error":
            message = str(detail["ctx"]["error"])
        else:
            expected = _PLAIN_WORDS.get(detail["type"], detail["msg"].removeprefix("Input "))
            message = f"{expected}, got {reprlib.repr(detail['input'])}"
        sentences.append(f"{''.join(steps).removeprefix('.')}: {message}")
    return "; ".join(sentences)


_READERS: dict[str, tuple[type[BaseModel], Callable[[Any, str], Record | None]]] = {
    names.KIND: (wire.Graph, _graph),
    "Namespace": (wire.Namespace, surroundings.namespace_record),
    "Node": (wire.Node, surroundings.node_record),
    "RuntimeClass": (wire.RuntimeClass, surroundings.runtime_class_record),
    "Service": (wire.Service, surroundings.service_record),
    "PodDisruptionBudget": (wire.Budget, surroundings.budget_record),
    "PersistentVolume": (wire.PersistentVolume, surroundings.volume_record),
    "PersistentVolumeClaim": (wire.Claim, surroundings.claim_record),
    "Deployment": (wire.Workload, _workload("Deployment")),
    "StatefulSet": (wire.Workload, _workload("StatefulSet")),
    "Pod": (wire.Pod, pod_record),
    USAGE_KIND: (wire.PodMetrics, usage_record),
}
KINDS = tuple(kind for kind in _READERS if kind != USAGE_KIND)
"""The kinds that are watched, in the order to list them in: once a rollout is seen to be complete,
its pods must be seen too."""
