"""One pass over one graph: observe, search, recheck, write.

A pass first decides on what the watches have seen, and most passes end there with nothing to write.
Otherwise it lists what the decision rests on afresh, because a watch may lag, and decides again
with the same search result. Only that second decision is written. Second decisions are made one at
a time, each seeing what the earlier ones reserve, and their writes then run side by side.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from typing import Literal, NamedTuple, TypeVar

from fgpga_operator.api.reasons import Reason
from fgpga_operator.changes.deletion_costs.decide import missing_deletion_costs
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
from fgpga_operator.controller.gate import Gate
from fgpga_operator.controller.pod_warnings import PodWarnings
from fgpga_operator.controller.reservations import Reservations
from fgpga_operator.controller.solving.searches import Searches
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
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.1, 10.0
_MOVE_POLL_SECONDS = 2.0


class _OvertakenError(Exception):
    """The cluster has changed so much during a pass that the pass must start again."""


class _Look(NamedTuple):
    snapshot: Snapshot
    graph: Graph
    found: SearchResult | NoSearch
    decision: Decision | Outdated


class Reconciler:
    def __init__(
        self,
        observer: ClusterObserver,
        searches: Searches,
        writer: Writer,
        warnings: PodWarnings,
        gate: Gate,
        wait_for_new_pods: Callable[[GraphKey], Awaitable[None]],
    ) -> None:
        self._observer, self._searches, self._writer = observer, searches, writer
        self._warnings, self._gate = warnings, gate
        self._wait_for_new_pods = wait_for_new_pods
        self._deciding, self._reservations = asyncio.Lock(), Reservations()
        self._next_retry: dict[GraphKey, float] = {}
        # Planning holds the GIL, so more threads than one would only slow the webhook.
        self._planning_thread = asyncio.Semaphore(1)
        # New passes queue here first, or at start-up no graph would get on until all had begun.
        self._entry_queue = asyncio.Semaphore(1)

    async def reconcile(self, key: GraphKey) -> float | None:
        """Returns the seconds until the graph needs another look, or None if it is gone."""
        try:
            delay = await self._pass(key)
        except _OvertakenError:
            return self._retry(key)
        except ApiError as error:
            if error.is_race:
                return self._retry(key)
            await self._report_error(key, "api", str(error))
            raise
        except Exception:
            await self._report_error(key, "internal", "an internal error; the log has it")
            raise
        self._next_retry.pop(key, None)
        return None if delay is None else min(delay, self._searches.take_postponement(key))

    def _retry(self, key: GraphKey) -> float:
        """Doubles while passes keep being overtaken, so that no cause can make one spin."""
        delay = self._next_retry.get(key, _FIRST_RETRY_SECONDS)
        self._next_retry[key] = min(2 * delay, _LONGEST_RETRY_SECONDS)
        if delay < self._next_retry[key] == _LONGEST_RETRY_SECONDS:
            _log.warning("%s: its plan keeps being outdated before it can be written", key)
        return delay

    def _snapshot(self) -> Snapshot:
        return self._reservations.added_to(self._observer.snapshot())

    async def _pass(self, key: GraphKey) -> float | None:
        await self._wait_for_new_pods(key)
        await self._sweep(key)
        await self._warnings.refresh(self._observer.snapshot(), key)
        look = await self._first_look(key)
        if look is NoSearch.QUEUED:
            async with self._searches.turn(key):
                look = await self._first_look(key)
        if not isinstance(look, _Look):
            self._writer.forget(key)
            self._searches.forget(key)
            return None
        try:
            return await self._carry_out(look)
        except _OvertakenError:
            if look.found is not NoSearch.ABANDONED:
                await self._keep_weights(look)
            raise

    async def _keep_weights(self, look: _Look) -> None:
        """Only stored weights stay steady. Each reading would otherwise outdate a slow search."""
        read = await self._in_planning_thread(with_reading, look.snapshot, look.graph)
        if read and read.status.traffic != look.graph.status.traffic:
            await self._writer.store_traffic(look.graph, read.status.traffic)

    async def _carry_out(self, look: _Look) -> float:
        snapshot, graph, found, decision = look
        key = graph.key
        if decision is Outdated.RESULT or found is NoSearch.ABANDONED:
            raise _OvertakenError
        if not _writes(graph, decision):
            await self._writer.store(snapshot, graph, decision)
            return _delay(decision)

        snapshot, graph, decision = await self._second_look(snapshot, graph, found, decision)
        # Nothing is awaited in between, so the next graph's decision sees this reservation.
        with self._reservations.holding(key, decision):
            graph = await self._writer.store(snapshot, graph, decision)
            if decision.step and decision.step.actions:
                return await self._writer.act(snapshot, graph, decision.step)
        return _delay(decision)

    async def _second_look(
        self, snapshot: Snapshot, graph: Graph, found: SearchResult | NoSearch, first: Decision
    ) -> tuple[Snapshot, Graph, Decision]:
        key, targets = graph.key, _targets(first)
        if first.step and (targets or first.step.deletion_costs):
            await self._gate.look()
        is_webhook_tested = begins_a_move(graph, first)
        webhook_answers = is_webhook_tested and await self._gate.answers_for(key)
        await self._observer.reread(key, _namespaces(snapshot, graph), targets)
        async with self._deciding:
            snapshot = self._snapshot()
            fresh = snapshot.graphs.get(key)
            if fresh is None or (fresh.uid, fresh.generation) != (graph.uid, graph.generation):
                raise _OvertakenError
            decision = await self._in_planning_thread(decide, snapshot, fresh, found)
            if decision is Outdated.RESULT or not _targets(decision) <= targets:
                raise _OvertakenError
            if begins_a_move(fresh, decision) and not webhook_answers:
                if not is_webhook_tested:
                    raise _OvertakenError
                decision = await self._in_planning_thread(
                    without_webhook, snapshot, fresh, decision
                )
            return snapshot, fresh, decision

    async def _sweep(self, key: GraphKey) -> None:
        """Undoes the changes to pods that no move or plan in status accounts for."""
        if namespaces := leftovers(self._observer.snapshot(), key).namespaces:
            snapshot = await self._observer.reread(key, namespaces)
            await self._writer.undo(key, leftovers(snapshot, key))

    async def _first_look(self, key: GraphKey) -> _Look | Literal[NoSearch.QUEUED] | None:
        """None if the graph is gone."""
        async with self._entry_queue, self._planning_thread:
            snapshot = self._snapshot()  # only now, or every waiting graph would hold its own
            if (graph := snapshot.graphs.get(key)) is None:
                return None
            if self._searches.is_queued_unseen(graph):
                return NoSearch.QUEUED
            view = await asyncio.to_thread(_view_or_decision, snapshot, graph)
            if not isinstance(view, GraphView):
                return _Look(snapshot, graph, NoSearch.NOT_NEEDED, view)
            # A first plan brings its own ranks. At a first start, no graph would get one until
            # every pod of the cluster had been ranked.
            has_plan = graph.status.placement is not None
            unranked = await asyncio.to_thread(missing_deletion_costs, view) if has_plan else ()
        if unranked:
            await self._gate.look()
            if self._gate.is_working:
                await self._writer.rank(key, unranked)
        found = await self._searches.result(view)
        if found is NoSearch.QUEUED:
            return found
        return _Look(snapshot, graph, found, await self._in_planning_thread(decide_in, view, found))

    async def _in_planning_thread(
        self, work: Callable[..., _Result], *arguments: object
    ) -> _Result:
        async with self._planning_thread:
            return await asyncio.to_thread(work, *arguments)

    async def _report_error(self, key: GraphKey, kind: str, cause: str) -> None:
        verdict = Verdict(Reason.ERROR, f"The last pass failed and will be retried: {cause}")
        try:
            await self._writer.store_error(self._observer.snapshot(), key, kind, verdict)
        except ApiError as error:
            _log.debug("%s: the error is not in status: %s", key, error)


def _view_or_decision(snapshot: Snapshot, graph: Graph) -> GraphView | Decision | Outdated:
    """A decision if there is nothing to search for."""
    try:
        decision = decide_without_plan(snapshot, graph)
        return decision or GraphView(snapshot, with_reading(snapshot, graph) or graph)
    except UnplannableError:
        return decide(snapshot, graph, NoSearch.NOT_NEEDED)


def _writes(graph: Graph, decision: Decision) -> bool:
    step = decision.step
    return (
        decision.status != graph.status
        or bool(graph.status_error)
        or bool(step and (step.actions or step.deletion_costs))
    )


def _targets(decision: Decision) -> set[str]:
    """The nodes that it moves pods to."""
    actions = decision.step.actions if decision.step else ()
    return {action.move.target for action in actions if isinstance(action, Orphan | Evict)}


def _namespaces(snapshot: Snapshot, graph: Graph) -> set[str]:
    """Those that the graph may write to."""
    granted = (name for name in graph.namespaces if may_change(graph, name, snapshot.namespaces))
    return {graph.key.namespace, *granted, *(move.namespace for move in graph.progress.moves)}


def _delay(decision: Decision) -> float:
    step, progress = decision.step, decision.status.progress
    wanted = math.inf if step is None or step.look_again_in is None else step.look_again_in
    return min(wanted, _MOVE_POLL_SECONDS) if progress and progress.moves else wanted
