"""Lets pods through the gate: onto the plan if it can, and in any case within seconds."""

import asyncio
import logging
import time
from collections.abc import Collection
from functools import partial

from fgpga_operator.api.names import STALE_GATE_SECONDS
from fgpga_operator.changes.new_pods.assign import Assignment, assign, with_promises
from fgpga_operator.changes.new_pods.write import lift_gate
from fgpga_operator.controller.queue import GraphQueue
from fgpga_operator.controller.searches import Searches
from fgpga_operator.controller.webhook.roster import Roster
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.model.objects import GraphKey, Node, Pod
from fgpga_operator.model.snapshot import Record
from fgpga_operator.planning import planner
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.proposal import Proposal, SearchResult
from fgpga_operator.report.metrics import Metrics

_log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 3.0
"""How long a pod waits for its slot, or for the rest of an application that is being installed."""

_UNCLAIMED_SECONDS = 1.0
_GATHER_SECONDS = 0.03
_RETRY_SECONDS = 0.1
_WRITES_AT_ONCE = 48


class Placer:
    def __init__(
        self,
        api: Api,
        leading: Api,
        observer: ClusterObserver,
        roster: Roster,
        searches: Searches,
        metrics: Metrics,
    ) -> None:
        self._api, self._observer, self._roster = api, observer, roster
        self._leading, self._searches, self._metrics = leading, searches, metrics
        # Ages are by our own clock, which cannot disagree with the API server's.
        self._gated: dict[str, tuple[float, Pod]] = {}
        self._promised: dict[str, Node | None] = {}
        """The nodes of the pods whose gates are being lifted, by UID."""
        # One graph at a time, so that each sees the room that the others have promised.
        self._assigning = asyncio.Lock()
        self._writes = asyncio.Semaphore(_WRITES_AT_ONCE)
        self.queue = GraphQueue(self._place, _GATHER_SECONDS)
        metrics.gated_pods.set_function(lambda: len(self._gated))
        metrics.oldest_gate.set_function(self._longest_wait)

    def notice(self, before: Record | None, after: Record | None) -> None:
        since = now = time.monotonic()
        if isinstance(before, Pod) and before.uid in self._gated:
            since, _ = self._gated.pop(before.uid)
            if isinstance(after, Pod) and not after.gated:
                self._metrics.gate_seconds.observe(now - since)
        if not isinstance(after, Pod):
            return
        if after.gated and not after.terminating:
            is_same = isinstance(before, Pod) and before.uid == after.uid
            self._gated[after.uid] = since if is_same else now, after
            if key := self._roster.steering(after.controller):
                self.queue.wake(key)
        has_landed = after.node and isinstance(before, Pod) and not before.node
        if has_landed and (key := self._roster.steering(after.controller)):
            self._metrics.count_landing(key, after)

    async def lift_stale_gates(self, older_than: float = STALE_GATE_SECONDS) -> None:
        """Needs no plan, no solver and no leadership."""
        now = time.monotonic()
        stale = [
            Assignment(pod, None)
            for since, pod in self._gated.values()
            if now - since >= older_than
            or (now - since >= _UNCLAIMED_SECONDS and not self._roster.steering(pod.controller))
        ]
        await asyncio.gather(*map(self._lift, stale))

    async def clear_of(self, key: GraphKey) -> None:
        """Lets a graph's waiting pods go before work that can wait, for a few seconds at most."""
        await self.queue.rest_of(key, STALE_GATE_SECONDS)

    def _waiting(self, key: GraphKey) -> list[tuple[float, Pod]]:
        return [e for e in self._gated.values() if self._roster.steering(e[1].controller) == key]

    def _longest_wait(self) -> float:
        now = time.monotonic()
        return max((now - since for since, _ in list(self._gated.values())), default=0.0)

    async def _place(self, key: GraphKey) -> None:
        """In rounds, each of which starts without waiting for the last one's writes."""
        async with asyncio.TaskGroup() as writes:
            while waiting := self._waiting(key):
                if any(pod.uid not in self._promised for _, pod in waiting):
                    for assignment in await self._round(key):
                        write = writes.create_task(self._lift(assignment))
                        write.add_done_callback(partial(self._forget, assignment.pod))
                await asyncio.sleep(_RETRY_SECONDS)

    async def _round(self, key: GraphKey) -> list[Assignment]:
        try:
            found = await self._assign(key, None)
            if isinstance(found, GraphView):
                # A search is slow, so other graphs go on meanwhile.
                found = await self._assign(key, await self._amendment(found))
        except UnplannableError:
            pods = (pod for _, pod in self._waiting(key) if pod.uid not in self._promised)
            return self._promise([Assignment(pod, None) for pod in pods])
        assert not isinstance(found, GraphView)
        return found

    async def _amendment(self, view: GraphView) -> Proposal:
        """Without a plan, each pod gets the free node nearest to its peers."""
        try:
            found = await self._searches.amendment(view)
        except Exception:
            _log.exception("%s: the solver failed", view.graph.key)
            return Proposal({})
        return Proposal({}) if isinstance(found, Verdict) else found

    async def _assign(
        self, key: GraphKey, amended: Proposal | None
    ) -> list[Assignment] | GraphView:
        """Returns the view if it needs an amendment and was given none."""
        async with self._assigning:
            snapshot = with_promises(self._observer.snapshot(), self._promised)
            long_ago = time.monotonic() - _PATIENCE_SECONDS
            impatient = {pod.uid for since, pod in self._waiting(key) if since <= long_ago}
            if key not in snapshot.graphs:
                return []
            view = await asyncio.to_thread(GraphView, snapshot, snapshot.graphs[key], partial=True)
            if not impatient and _is_being_installed(view):
                return []
            known = self._searches.known_amendment(view) if amended is None else amended
            assignments = await asyncio.to_thread(_assignments, view, known, impatient)
            return view if assignments is None else self._promise(assignments)

    def _promise(self, assignments: list[Assignment]) -> list[Assignment]:
        self._promised |= {pod.uid: node for pod, node in assignments}
        return assignments

    def _forget(self, pod: Pod, _write: object) -> None:
        self._promised.pop(pod.uid, None)

    async def _lift(self, assignment: Assignment) -> None:
        pod, node = assignment
        try:
            async with self._writes:
                await lift_gate(self._leading if node else self._api, pod, node)
        except ApiError as error:
            if error.status == 404:
                self._gated.pop(pod.uid, None)
            else:
                _log.warning("%s/%s is still gated: %s", pod.namespace, pod.name, error)


def _is_being_installed(view: GraphView) -> bool:
    """Then workloads that are missing may be a moment away."""
    is_whole = view.graph.declared.keys() <= view.snapshot.workloads.keys()
    return not is_whole and not any(member.gated and member.pods for member in view.members)


def _assignments(
    view: GraphView, amended: SearchResult | None, impatient: Collection[str]
) -> list[Assignment] | None:
    """None if there is no plan to go by yet."""
    found = planner.standing_plan(view)
    if found is None and amended is None:
        return None
    placement = found or (amended.placement if isinstance(amended, Proposal) else {})
    left_alone = (pod for member in view.members if not member.steered for pod in member.gated)
    return [
        *assign(view, {**placement, **view.fixed}, impatient),
        *(Assignment(pod, None) for pod in left_alone),
    ]
