"""Writes to a ComponentGraph. Each fails with status 409 if the graph has changed meanwhile."""

from dataclasses import replace
from typing import Any

from fgpga_operator.api import names
from fgpga_operator.api.status import Status
from fgpga_operator.kube.client import Api
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.graph import Graph


async def write_status(api: Api, graph: Graph, status: Status) -> Graph:
    if status == graph.status and not graph.status_error:
        return graph
    body = status.model_dump(mode="json", exclude_none=True)
    return replace(
        await _put(api, graph, "/status", "/status", body), status=status, status_error=""
    )


async def set_finalizer(api: Api, graph: Graph, wanted: bool) -> Graph:
    if wanted == (names.FINALIZER in graph.finalizers):
        return graph
    others = [finalizer for finalizer in graph.finalizers if finalizer != names.FINALIZER]
    finalizers = [*others, names.FINALIZER] if wanted else others
    written = await _put(api, graph, "", "/metadata/finalizers", finalizers)
    return replace(written, finalizers=tuple(finalizers))


async def _put(api: Api, graph: Graph, subresource: str, pointer: str, value: Any) -> Graph:
    reply = await api.patch(
        path_of(names.KIND, *graph.key) + subresource,
        [
            {"op": "replace", "path": "/metadata/resourceVersion", "value": graph.resource_version},
            {"op": "add", "path": pointer, "value": value},
        ],
    )
    return replace(graph, resource_version=reply["metadata"]["resourceVersion"])
