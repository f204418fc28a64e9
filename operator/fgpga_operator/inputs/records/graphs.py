"""Turns a ComponentGraph into a snapshot record, however little of it can be read."""

from typing import Any

from pydantic import ValidationError

from fgpga_operator.api import wire
from fgpga_operator.api.spec import Spec
from fgpga_operator.api.status import Status
from fgpga_operator.inputs.records.errors import explain
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey

# More than a status has levels. Each round may remove what the last one left incomplete.
_MOST_ROUNDS = 8


def graph_record(graph: wire.Graph, namespace: str) -> Graph:
    metadata = graph.metadata
    spec, spec_error, default_requests = None, "", {}
    try:
        spec = Spec.model_validate({} if graph.spec is None else graph.spec)
        default_requests = {name: wire.quantity(text) for name, text in spec.default_requests}
    except ValidationError as error:
        spec_error = explain(error, "spec")
    except ValueError as error:
        spec, spec_error = None, f"spec.defaultRequests: {error}"
    status, status_error = _readable_status(graph.status or {})
    return Graph(
        key=GraphKey(namespace, metadata.name),
        spec=spec,
        spec_error=spec_error,
        default_requests=default_requests,
        status=status,
        status_error=status_error,
        uid=metadata.uid,
        resource_version=metadata.resource_version,
        generation=metadata.generation or 1,
        created=metadata.creation_timestamp,
        finalizers=metadata.finalizers,
        deleting=metadata.deletion_timestamp is not None,
    )


def _readable_status(stored: Any) -> tuple[Status, str]:
    """Leaves out only the entries at fault, so that other moves and back-offs are remembered."""
    complaint = ""
    for _ in range(_MOST_ROUNDS):
        try:
            return Status.model_validate(stored), complaint
        except ValidationError as error:
            complaint = complaint or explain(error, "status")
            stored = _without(stored, {_culprit(e) for e in error.errors()})
    return Status(), complaint


def _culprit(error: Any) -> tuple[str | int, ...]:
    path: tuple[str | int, ...] = error["loc"]
    if path[:1] == ("traffic",):
        return path[:1]  # its flows name workloads by their position
    return path[:-1] if error["type"] == "missing" else path


def _without(value: Any, paths: set[tuple[str | int, ...]]) -> Any:
    def kept(key: str | int, item: Any) -> Any:
        below = {path[1:] for path in paths if path[:1] == (key,)}
        return _without(item, below) if below else item

    if isinstance(value, dict):
        return {key: kept(key, item) for key, item in value.items() if (key,) not in paths}
    if isinstance(value, list):
        return [kept(k, item) for k, item in enumerate(value) if (k,) not in paths]
    return {}
