"""One pass over one graph: observe, search, recheck, write."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from fgpga_operator.api.status import Reason
from fgpga_operator.changes.leftovers import leftovers
from fgpga_operator.changes.step import Evict, Orphan
from fgpga_operator.controller.decision import (
    Decision,
    begins_a_move,
    decide,
    decide_in,
    decide_without_plan,
    without_webhook,
)
from fgpga_operator.controller.pod_warnings import PodWarnings
from fgpga_operator.controller.searches import Searches
from fgpga_operator.controller.webhook.registration import Registration
from fgpga_operator.controller.writer import Writer
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.kube.client import ApiError
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.model.snapshot import Snapshot, may_change
from fgpga_operator.planning.adopted_traffic import with_reading
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.proposal import NoSearch, Outdated, SearchResult

_log = logging.getLogger(__name__)

_Result = TypeVar("_Result")
_RETRY_AFTER_RACE_SECONDS = 0.3
_MOVE_POLL_SECONDS = 2.0


class Reconciler:
    def __init__(
        self,
        observer: ClusterObserver,
        searches: Searches,
        writer: Writer,
        warnings: PodWarnings,
        registration: Registration | None,
        gate_is_clear: Callable[[GraphKey], Awaitable[None]],
    ) -> None:
        self._observer, self._searches, self._writer = observer, searches, writer
        self._warnings, self._registration = warnings, registration
        self._gate_is_clear = gate_is_clear
        # Decisions are stored one at a time, so that each sees what the others reserve.
        self._adopting = asyncio.Lock()
        # Threads that plan share one interpreter, so more of them would only slow the webhook.
        self._thinking = asyncio.Semaphore(1)

    async def reconcile(self, key: GraphKey) -> float | None:
        """Returns the seconds until the graph needs another look, or None if it is gone."""
        try:
            delay = await self._pass(key)
            return None if delay is None else min(delay, self._searches.due_in(key))
        except ApiError as error:
            if error.is_race:
                return _RETRY_AFTER_RACE_SECONDS
            await self._report_error(key, "api", str(error))
            raise
        except Exception:
            await self._report_error(key, "internal", "an internal error; the log has it")
            raise

    async def _pass(self, key: GraphKey) -> float | None:
        await self._gate_is_clear(key)
        await self._sweep(key)
        await self._warnings.refresh(self._observer.snapshot(), key)
        snapshot = self._observer.snapshot()
        graph = snapshot.graphs.get(key)
        if graph is None:
            self._writer.forget(key)
            self._searches.forget(key)
            return None
        found, decision = await self._first_look(snapshot, graph)
        if isinstance(decision, Decision) and not _writes(graph, decision):
            await self._writer.store(snapshot, graph, decision)
            return _delay(decision)

        # The watches may lag, so nothing is written before what it rests on is read afresh.
        targets = _targets(decision)
        step = decision.step if isinstance(decision, Decision) else None
        if self._registration and step and (targets or step.deletion_costs):
            await self._registration.look()
        webhook_answers = None
        if isinstance(decision, Decision) and begins_a_move(graph, decision):
            webhook_answers = await self._webhook_answers(snapshot, key)
        await self._observer.reread(key, _namespaces(snapshot, graph), targets)
        async with self._adopting:
            snapshot = self._observer.snapshot()
            fresh = snapshot.graphs.get(key)
            if fresh is None or (fresh.uid, fresh.generation) != (graph.uid, graph.generation):
                return _RETRY_AFTER_RACE_SECONDS
            decision = await self._think(decide, snapshot, fresh, found)
            if decision is Outdated.RESULT or not _targets(decision) <= targets:
                return 0.0
            if begins_a_move(fresh, decision) and not webhook_answers:
                if webhook_answers is None:
                    return 0.0
                decision = await self._think(without_webhook, snapshot, fresh, decision)
            graph = await self._writer.store(snapshot, fresh, decision)
        if decision.step and decision.step.actions:
            return await self._writer.act(snapshot, graph, decision.step)
        return _delay(decision)

    async def _webhook_answers(self, snapshot: Snapshot, key: GraphKey) -> bool:
        if key.namespace in snapshot.installation.ungated_namespaces:
            return True  # it is not called for this graph, though it is for pods elsewhere
        return self._registration is not None and await self._registration.is_reached(key)

    async def _sweep(self, key: GraphKey) -> None:
        if namespaces := leftovers(self._observer.snapshot(), key).namespaces:
            snapshot = await self._observer.reread(key, namespaces)
            await self._writer.undo(key, leftovers(snapshot, key))

    async def _first_look(
        self, snapshot: Snapshot, graph: Graph
    ) -> tuple[SearchResult | NoSearch, Decision | Outdated]:
        if decision := await self._think(decide_without_plan, snapshot, graph):
            return NoSearch.NOT_NEEDED, decision
        try:
            view = await self._think(_view, snapshot, graph)
        except UnplannableError:
            unsearched = NoSearch.NOT_NEEDED
            return unsearched, await self._think(decide, snapshot, graph, unsearched)
        found = await self._searches.result(view)
        return found, await self._think(decide_in, view, found)

    async def _think(self, work: Callable[..., _Result], *arguments: object) -> _Result:
        async with self._thinking:
            return await asyncio.to_thread(work, *arguments)

    async def _report_error(self, key: GraphKey, kind: str, cause: str) -> None:
        verdict = Verdict(Reason.ERROR, f"The last pass failed and will be retried: {cause}")
        try:
            await self._writer.store_error(self._observer.snapshot(), key, kind, verdict)
        except ApiError as error:
            _log.debug("%s: the error is not in status: %s", key, error)


def _view(snapshot: Snapshot, graph: Graph) -> GraphView:
    return GraphView(snapshot, with_reading(snapshot, graph) or graph)


def _writes(graph: Graph, decision: Decision) -> bool:
    step = decision.step
    return (
        decision.status != graph.status
        or bool(graph.status_error)
        or bool(step and (step.actions or step.deletion_costs))
    )


def _targets(decision: Decision | Outdated) -> set[str]:
    actions = decision.step.actions if isinstance(decision, Decision) and decision.step else ()
    return {action.move.target for action in actions if isinstance(action, Orphan | Evict)}


def _namespaces(snapshot: Snapshot, graph: Graph) -> set[str]:
    """Those that the graph may write to."""
    named = {key.namespace for key in graph.components}
    granted = (name for name in named if may_change(graph, name, snapshot.namespaces))
    return {graph.key.namespace, *granted, *(move.namespace for move in graph.progress.moves)}


def _delay(decision: Decision) -> float:
    step, progress = decision.step, decision.status.progress
    wanted = math.inf if step is None or step.look_again_in is None else step.look_again_in
    return min(wanted, _MOVE_POLL_SECONDS) if progress and progress.moves else wanted
