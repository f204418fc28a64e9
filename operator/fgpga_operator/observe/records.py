"""Turns Kubernetes objects, from the API or from files, into a snapshot."""

import reprlib
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, TypeAlias

from pydantic import ValidationError

from fgpga_operator.api import names
from fgpga_operator.api.spec import Spec
from fgpga_operator.api.status import Status
from fgpga_operator.observe import wire
from fgpga_operator.observe.requests import effective_requests
from fgpga_operator.observe.workloads import workload_record
from fgpga_operator.snapshot import (
    Graph,
    GraphKey,
    Node,
    Pod,
    RoundTrips,
    Snapshot,
    Taint,
    Workload,
    WorkloadKey,
)

Record: TypeAlias = Node | Pod | Workload | Graph

API_GROUPS = {
    "Node": "",
    "Pod": "",
    "Deployment": "apps",
    "StatefulSet": "apps",
    names.KIND: names.GROUP,
}
"""The kinds that are read, each with its API group."""

_KUBELET_MAX_PODS = 110.0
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
    try:
        if kind == "Node":
            return _node(wire.Node.model_validate(body))
        if kind == "Pod":
            return _pod(wire.Pod.model_validate(body), namespace)
        if kind == names.KIND:
            return _graph(wire.Graph.model_validate(body), namespace)
        workload = wire.Workload.model_validate(body)
    except ValidationError as error:
        raise MalformedObjectError(_explain(error)) from None
    metadata = workload.metadata
    return workload_record(
        WorkloadKey(kind, metadata.namespace or namespace, metadata.name), workload
    )


def assemble(
    records: Iterable[Record], taken_at: datetime, round_trips: RoundTrips | None = None
) -> Snapshot:
    records = list(records)
    nodes = sorted((r for r in records if isinstance(r, Node)), key=lambda node: node.name)
    graphs = sorted((r for r in records if isinstance(r, Graph)), key=lambda g: g.seniority)
    return Snapshot(
        taken_at=taken_at,
        nodes={node.name: node for node in nodes},
        pods=tuple(r for r in records if isinstance(r, Pod)),
        workloads={r.key: r for r in records if isinstance(r, Workload)},
        graphs={graph.key: graph for graph in graphs},
        round_trips=round_trips or {},
    )


def _node(node: wire.Node) -> Node:
    status = node.status
    return Node(
        name=node.metadata.name,
        labels=node.metadata.labels,
        allocatable={"pods": _KUBELET_MAX_PODS} | (status.allocatable or status.capacity),
        taints=tuple(Taint(taint.key, taint.value, taint.effect) for taint in node.spec.taints),
        ready=all(c.status == "True" for c in status.conditions if c.type == "Ready"),
        cordoned=node.spec.unschedulable or node.metadata.deletion_timestamp is not None,
    )


def _pod(pod: wire.Pod, namespace: str) -> Pod | None:
    if pod.status.phase in ("Succeeded", "Failed"):
        return None
    metadata = pod.metadata
    namespace = metadata.namespace or namespace
    controller = _controller(metadata, namespace)
    return Pod(
        namespace=namespace,
        name=metadata.name,
        node=pod.spec.node_name or None,
        requests=effective_requests(pod.spec, pod.status),
        terminating=metadata.deletion_timestamp is not None,
        controller=controller,
        labels={} if controller else metadata.labels,
    )


def _controller(metadata: wire.Metadata, namespace: str) -> WorkloadKey | None:
    owner = next((owner for owner in metadata.owner_references if owner.controller), None)
    if owner is None:
        return None
    if owner.kind != "ReplicaSet":
        return WorkloadKey(owner.kind, namespace, owner.name)
    # A Deployment names its ReplicaSets after itself and the hash, which saves listing them.
    deployment, _, suffix = owner.name.rpartition("-")
    if suffix != metadata.labels.get("pod-template-hash"):
        return None
    return WorkloadKey("Deployment", namespace, deployment)


def _graph(graph: wire.Graph, namespace: str) -> Graph:
    metadata = graph.metadata
    spec, spec_error, default_requests = None, "", {}
    try:
        spec = Spec.model_validate({} if graph.spec is None else graph.spec)
        default_requests = {name: wire.quantity(text) for name, text in spec.default_requests}
    except ValidationError as error:
        spec_error = _explain(error, "spec")
    except ValueError as error:
        spec, spec_error = None, f"spec.defaultRequests: {error}"
    try:
        status = Status.model_validate(graph.status)
    except ValidationError:
        status = Status()
    return Graph(
        key=GraphKey(metadata.namespace or namespace, metadata.name),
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


def _explain(error: ValidationError, *root: str) -> str:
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
