"""Undoes every gate, unfinished move and deletion cost, without the operator."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

from fgpga_operator.api import names
from fgpga_operator.changes.deletion_costs.write import set_deletion_cost
from fgpga_operator.changes.moves.write import hand_back
from fgpga_operator.changes.new_pods.write import lift_gate
from fgpga_operator.changes.step import DeletionCost
from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.graphs import set_finalizer
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import Pod

# The longest that the API server waits for the webhook, after which no new gate can appear.
_ADMISSION_SECONDS = 3.0
_ROUND_SECONDS = 1.0
_MOST_ROUNDS = 30


async def release(api: Api, namespace: str | None, webhook: str | None) -> AsyncIterator[str]:
    """Yields what it did. Raises ApiError."""
    if webhook:
        with _unless_overtaken():
            await api.delete(path_of("MutatingWebhookConfiguration", name=webhook))
            yield f"Removed the webhook {webhook}"
            await asyncio.sleep(_ADMISSION_SECONDS)
    mirror = Mirror(api)
    for _ in range(_MOST_ROUNDS):
        await mirror.refresh("Pod", namespace)
        live = [
            pod for pod in mirror.records("Pod") if isinstance(pod, Pod) and not pod.terminating
        ]
        marked = [pod for pod in live if pod.gated or pod.orphaned_by or pod.ranked_by]
        if not marked:
            return
        for pod in marked:
            with _unless_overtaken():
                yield f"{await _undo(api, pod)} {pod.namespace}/{pod.name}"
        # A ReplicaSet needs a moment to drop its surplus pod while the deletion costs stand.
        await asyncio.sleep(_ROUND_SECONDS)
    raise ApiError("pods keep being gated or moved; pause the graphs or stop the operator first")


async def drop_finalizers(api: Api) -> AsyncIterator[str]:
    """Without the operator, a graph that holds one could never be deleted."""
    mirror = Mirror(api)
    with _unless_overtaken():
        await mirror.refresh(names.KIND)
    for graph in mirror.records(names.KIND):
        if isinstance(graph, Graph) and names.FINALIZER in graph.finalizers:
            with _unless_overtaken():
                await set_finalizer(api, graph, wanted=False)
                yield f"Removed the finalizer of {graph.key}; its workloads keep their affinity"


async def _undo(api: Api, pod: Pod) -> str:
    if pod.gated:
        await lift_gate(api, pod)
        return "Lifted the gate of"
    if pod.orphaned_by:
        await hand_back(api, pod)
        return "Handed back"
    assert pod.ranked_by is not None
    await set_deletion_cost(api, pod.ranked_by, DeletionCost(pod, None))
    return "Removed the deletion cost of"


@contextlib.contextmanager
def _unless_overtaken() -> Iterator[None]:
    try:
        yield
    except ApiError as error:
        if not error.is_race:
            raise
