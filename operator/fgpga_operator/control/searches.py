"""Runs searches off the event loop, and never the same search twice in a row."""

import asyncio
import hashlib
import json
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from fgpga import Placement
from fgpga_operator.planning import planner
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.problem import search_problem
from fgpga_operator.planning.scene import Scene
from fgpga_operator.report.metrics import Metrics
from fgpga_operator.snapshot.objects import Graph, GraphKey

# More than one, so that a graph with a long time limit does not hold up the others.
_SEARCHES_AT_ONCE = 4
_FAILURE_LASTS_SECONDS = 5.0


class _Amendment(NamedTuple):
    basis: object
    found: Placement | Verdict
    good_until: float


class Searches:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._threads = ThreadPoolExecutor(_SEARCHES_AT_ONCE, "search")
        self._last: dict[GraphKey, tuple[bytes, Placement | Verdict]] = {}
        self._amending = asyncio.Lock()
        self._amendments: dict[GraphKey, _Amendment] = {}
        self._running: dict[GraphKey, tuple[Graph, threading.Event]] = {}

    async def result(self, scene: Scene) -> Placement | Verdict | None:
        """None if the scene needs no search, or the search was abandoned."""
        if await asyncio.to_thread(planner.needs_amendment, scene):
            amended = await self.amendment(scene)
            if not isinstance(amended, Verdict):
                return amended
        key, stop = scene.graph.key, threading.Event()
        self._running[key] = scene.graph, stop
        try:
            if not await asyncio.to_thread(planner.needs_search, scene):
                return None
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._threads, self._search, scene, stop)
        finally:
            stop.set()  # when the task is cancelled, the thread must end too
            del self._running[key]

    async def amendment(self, scene: Scene) -> Placement | Verdict:
        """Pods are placed by it before it is stored, so both must get the same one."""
        graph = scene.graph
        basis = graph.uid, graph.generation, graph.status.placement
        async with self._amending:
            last = self._amendments.get(graph.key)
            is_current = last and last.basis == basis and time.monotonic() < last.good_until
            if (
                last
                and is_current
                and (isinstance(last.found, Verdict) or scene.accepts(last.found))
            ):
                return last.found
            found = await asyncio.to_thread(planner.amend, scene)
            lasts = _FAILURE_LASTS_SECONDS if isinstance(found, Verdict) else math.inf
            self._amendments[graph.key] = _Amendment(basis, found, time.monotonic() + lasts)
            return found

    def abandon_outdated(self, graph: Graph, gone: bool) -> None:
        """End a search for an earlier spec, which could otherwise take its whole time limit."""
        if graph.key in self._running:
            searched, stop = self._running[graph.key]
            if gone or graph.generation > searched.generation:
                stop.set()

    def forget(self, key: GraphKey) -> None:
        self._last.pop(key, None)
        self._amendments.pop(key, None)

    def _search(self, scene: Scene, stop: threading.Event) -> Placement | Verdict | None:
        key, solver, problem = scene.graph.key, scene.spec.solver, search_problem(scene)
        text = json.dumps(
            [problem, solver.model_dump()], default=lambda a: _digest(a.tobytes()).hex()
        )
        fingerprint = _digest(text.encode())
        if key not in self._last or self._last[key][0] != fingerprint:
            started = time.monotonic()
            found = planner.search(problem, solver, stop)
            if stop.is_set():
                return None
            self._last[key] = fingerprint, found
            self._metrics.solve_seconds.labels(*key).observe(time.monotonic() - started)
        return self._last[key][1]


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
