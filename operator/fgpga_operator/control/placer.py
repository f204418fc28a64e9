"""Lets pods through the gate: onto the plan if it can, and in any case within seconds."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterable

from fgpga import Placement
from fgpga_operator.api.names import STALE_GATE_SECONDS
from fgpga_operator.apply.pods import lift_gate
from fgpga_operator.control.queue import GraphQueue
from fgpga_operator.control.searches import Searches
from fgpga_operator.gate.roster import Roster
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.observe.cluster import ClusterObserver
from fgpga_operator.planning import planner
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.report.metrics import Metrics
from fgpga_operator.scene.members import UnplannableError
from fgpga_operator.scene.scene import Scene
from fgpga_operator.snapshot.cluster import Record
from fgpga_operator.snapshot.objects import GraphKey, Node, Pod
from fgpga_operator.steps.slots import Assignment, assign

_log = logging.getLogger(__name__)

PATIENCE_SECONDS = 3.0
"""How long a pod waits for its slot, or for the rest of an application that is being installed."""

_UNCLAIMED_SECONDS = 1.0
_GATHER_SECONDS = 0.03
_RETRY_SECONDS = 0.1
_WRITES_AT_ONCE = 16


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
        await self._lift(
            Assignment(pod, None)
            for since, pod in self._gated.values()
            if now - since >= older_than
            or (now - since >= _UNCLAIMED_SECONDS and not self._roster.steering(pod.controller))
        )

    def _longest_wait(self) -> float:
        now = time.monotonic()
        return max((now - since for since, _ in list(self._gated.values())), default=0.0)

    async def _place(self, key: GraphKey) -> float | None:
        waiting = [e for e in self._gated.values() if self._roster.steering(e[1].controller) == key]
        if not waiting:
            return None
        now = time.monotonic()
        impatient = {pod.uid for since, pod in waiting if now - since >= PATIENCE_SECONDS}
        try:
            scene = await self._scene(key)
            if scene is None or (not impatient and _is_being_installed(scene)):
                return _RETRY_SECONDS
            placement = await self._placement(scene)
            async with self._assigning:
                if self._observer.snapshot().pods is not scene.snapshot.pods:
                    scene = await self._scene(key) or scene
                await self._lift(await asyncio.to_thread(_assign, scene, placement, impatient))
        except UnplannableError:
            await self._lift(Assignment(pod, None) for _, pod in waiting)
        return _RETRY_SECONDS

    async def _scene(self, key: GraphKey) -> Scene | None:
        snapshot = self._observer.snapshot()
        graph = snapshot.graphs.get(key)
        return await asyncio.to_thread(Scene, snapshot, graph, partial=True) if graph else None

    async def _placement(self, scene: Scene) -> Placement:
        found = await asyncio.to_thread(planner.standing_plan, scene)
        amended = found or await self._searches.amendment(scene)
        return {} if isinstance(amended, Verdict) else scene.completed(amended)

    async def _lift(self, assignments: Iterable[Assignment]) -> None:
        async def lift(pod: Pod, node: Node | None) -> None:
            try:
                async with self._writes:
                    await lift_gate(self._leading if node else self._api, pod, node)
            except ApiError as error:
                if error.status == 404:
                    self._gated.pop(pod.uid, None)
                else:
                    _log.warning("%s/%s is still gated: %s", pod.namespace, pod.name, error)

        await asyncio.gather(*(lift(*assignment) for assignment in list(assignments)))


def _is_being_installed(scene: Scene) -> bool:
    """Then workloads that are missing may be a moment away."""
    is_whole = scene.graph.declared.keys() <= scene.snapshot.workloads.keys()
    return not is_whole and not any(member.gated and member.pods for member in scene.members)


def _assign(scene: Scene, placement: Placement, impatient: Collection[str]) -> list[Assignment]:
    left_alone = (pod for member in scene.members if not member.steered for pod in member.gated)
    return [*assign(scene, placement, impatient), *(Assignment(pod, None) for pod in left_alone)]
