"""One pass over one graph: observe, search, recheck, write."""

import asyncio
import logging
import math
from datetime import UTC, datetime

from fgpga import Placement
from fgpga_operator.api.status import Reason
from fgpga_operator.apply.affinity import apply_patch
from fgpga_operator.apply.graphs import set_finalizer, write_status
from fgpga_operator.control.decision import Decision, decide
from fgpga_operator.control.searches import Searches
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.observe.cluster import ClusterObserver
from fgpga_operator.planning.members import UnplannableError
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.release import marked_workloads
from fgpga_operator.planning.scene import Scene
from fgpga_operator.report import events
from fgpga_operator.report.metrics import Metrics
from fgpga_operator.report.status import unready_status
from fgpga_operator.snapshot import Graph, GraphKey, Snapshot

_log = logging.getLogger(__name__)

_RETRY_AFTER_RACE_SECONDS = 0.5


class Reconciler:
    def __init__(
        self, api: Api, observer: ClusterObserver, searches: Searches, metrics: Metrics
    ) -> None:
        self._api, self._observer, self._metrics = api, observer, metrics
        self._searches = searches
        # Plans are adopted one at a time, so that each sees the room that the others reserve.
        self._adopting = asyncio.Lock()

    async def reconcile(self, key: GraphKey) -> float | None:
        """Returns the seconds until the graph needs another look, or None if it is gone."""
        try:
            return await self._pass(key)
        except ApiError as error:
            if error.status in (404, 409):
                return _RETRY_AFTER_RACE_SECONDS
            await self._report_error(key, "api", error)
            raise
        except Exception as error:
            await self._report_error(key, "internal", error)
            raise

    async def _pass(self, key: GraphKey) -> float | None:
        snapshot = await self._observer.snapshot()
        graph = snapshot.graphs.get(key)
        if graph is None:
            self._metrics.forget(key)
            self._searches.forget(key)
            return None
        found = await self._search(snapshot, graph)
        decision = await asyncio.to_thread(decide, snapshot, graph, found)
        if decision and not _has_consequences(graph, decision):
            return await self._act(snapshot, await self._store(snapshot, graph, decision), decision)

        async with self._adopting:
            snapshot = await self._observer.snapshot()
            fresh = snapshot.graphs.get(key)
            if fresh is None or (fresh.uid, fresh.generation) != (graph.uid, graph.generation):
                return _RETRY_AFTER_RACE_SECONDS
            decision = await asyncio.to_thread(decide, snapshot, fresh, found)
            if decision is None:
                return _RETRY_AFTER_RACE_SECONDS
            graph = await self._store(snapshot, fresh, decision)
        return await self._act(snapshot, graph, decision)

    async def _search(self, snapshot: Snapshot, graph: Graph) -> Placement | Verdict | None:
        if graph.deleting:
            return None
        try:
            scene = await asyncio.to_thread(Scene, snapshot, graph)
        except UnplannableError:
            return None  # `decide` reports it
        return await self._searches.result(scene)

    async def _store(self, snapshot: Snapshot, graph: Graph, decision: Decision) -> Graph:
        status, plan, step = decision
        # Metrics first: whoever waited for Ready may read them next.
        ready = any(c.type == "Ready" and c.status == "True" for c in status.conditions)
        self._metrics.show(graph.key, plan, ready)
        if plan is None and step is None and not graph.deleting:
            self._metrics.errors.labels(*graph.key, "plan").inc()
        before = graph.status
        graph = await write_status(self._api, graph, status)
        if status != before:
            await events.announce(self._api, graph, before)
        # Only a graph that has affinity to remove holds up its own deletion.
        has_affinity = bool(step and step.patch) or bool(marked_workloads(snapshot, graph))
        if has_affinity and graph.deleting:
            return graph
        return await set_finalizer(self._api, graph, has_affinity)

    async def _act(self, snapshot: Snapshot, graph: Graph, decision: Decision) -> float:
        step = decision.step
        if step and step.patch:
            await apply_patch(self._api, graph.key.name, step.patch, snapshot.taken_at)
            self._metrics.moves.labels(*graph.key).inc(step.patch.moves)
            if step.patch.hostnames is None:
                await events.post(self._api, graph, step.verdict.reason, step.verdict.message)
            return 0.0
        return math.inf if step is None or step.look_again_in is None else step.look_again_in

    async def _report_error(self, key: GraphKey, kind: str, error: Exception) -> None:
        self._metrics.show_error(key, kind)
        cause = str(error) if kind == "api" else "an internal error; the operator's log has it"
        verdict = Verdict(Reason.ERROR, f"The last pass failed and will be retried: {cause}")
        try:
            graph = await self._observer.graph(key)
            status = unready_status(graph, verdict, graph.progress, datetime.now(UTC))
            written = await write_status(self._api, graph, status)
            await events.announce(self._api, written, graph.status)
        except ApiError as second_error:
            _log.debug("%s: the error is not in status: %s", key, second_error)


def _has_consequences(graph: Graph, decision: Decision) -> bool:
    patches = decision.step is not None and decision.step.patch is not None
    return patches or decision.status.placement != graph.status.placement
