"""Runs searches off the event loop, shares the solver between tenants, and never repeats one."""

import asyncio
import contextlib
import hashlib
import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import NamedTuple

from fgpga.cores import usable_cores
from fgpga_operator.api.spec import seconds
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.planning import planner
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.problem import present, search_problem
from fgpga_operator.planning.proposal import NoSearch, Proposal, SearchResult
from fgpga_operator.report.metrics import Metrics

_AT_ONCE, _AT_ONCE_IN_A_NAMESPACE = 3, 2
_FAIR_TURN_SECONDS = 5.0
"""While another search waits, one that has run this long must settle for what it has."""
_OVERRUN_SECONDS = 60.0
_POLL_SECONDS = 0.25
_FAILURE_LASTS_SECONDS = 5.0
# A plan that holds is questioned so seldom that searching takes about this share of the time.
_SHARE_FOR_ROOM, _SHARE_FOR_NODES = 0.01, 0.1
_NICENESS = 10


class _Inputs(NamedTuple):
    """Digests of a search's input, from what matters most to what changes all the time."""

    graph: bytes
    nodes: bytes
    room: bytes


class _Last(NamedTuple):
    inputs: _Inputs
    found: SearchResult
    seconds: float
    ended: float


class _Amendment(NamedTuple):
    basis: object
    found: SearchResult
    good_until: float


@dataclass
class _Running:
    graph: Graph
    stop: threading.Event = field(default_factory=threading.Event)
    abandoned: bool = False


class Searches:
    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        # Twice as many, so that a search that never ends does not take its turn with it.
        self._threads = ThreadPoolExecutor(2 * _AT_ONCE, "search", _yield_to_the_webhook)
        self._turns, self._waiting = asyncio.Semaphore(_AT_ONCE), 0
        self._tenants: defaultdict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_AT_ONCE_IN_A_NAMESPACE)
        )
        self._last: dict[GraphKey, _Last] = {}
        self._due: dict[GraphKey, float] = {}
        self._running: dict[GraphKey, _Running] = {}
        # Not the event loop's own threads, of which a solver that hangs would leave none.
        self._amending, self._amenders = asyncio.Lock(), ThreadPoolExecutor(_AT_ONCE, "amend")
        self._amendments: dict[GraphKey, _Amendment] = {}

    async def result(self, view: GraphView) -> SearchResult | NoSearch:
        key = view.graph.key
        self._due.pop(key, None)
        if await asyncio.to_thread(planner.needs_amendment, view):
            amended = await self.amendment(view)
            if not isinstance(amended, Verdict):
                return amended
        running = self._running[key] = _Running(view.graph)
        try:
            if not await asyncio.to_thread(planner.needs_search, view):
                return NoSearch.NOT_NEEDED
            inputs, last = await asyncio.to_thread(_inputs_of, view), self._last.get(key)
            if last and (last.inputs == inputs or await self._can_wait(view, last, inputs)):
                return last.found
            return await self._search(view, inputs, running)
        finally:
            running.stop.set()  # when the task is cancelled, the thread must end too
            del self._running[key]

    async def amendment(self, view: GraphView) -> SearchResult:
        """Pods are placed by it before it is stored, so both must get the same one."""
        async with self._amending:
            if (found := self.known_amendment(view)) is None:
                last = self._last_amendment(view.graph)
                earlier = None if isinstance(last, Verdict) else last
                work = self._amenders.submit(planner.amend, view, earlier)
                found = await asyncio.wait_for(asyncio.wrap_future(work), _OVERRUN_SECONDS)
                lasts = _FAILURE_LASTS_SECONDS if isinstance(found, Verdict) else math.inf
                until = time.monotonic() + lasts
                self._amendments[view.graph.key] = _Amendment(_basis(view.graph), found, until)
            return found

    def known_amendment(self, view: GraphView) -> SearchResult | None:
        last = self._last_amendment(view.graph)
        return None if isinstance(last, Proposal) and not view.accepts(last.placement) else last

    def due_in(self, key: GraphKey) -> float:
        """The seconds until a search that was put off may run."""
        return max(self._due.get(key, math.inf) - time.monotonic(), 0.0)

    def abandon_outdated(self, graph: Graph, gone: bool) -> None:
        """End a search for an earlier spec, which could otherwise take its whole time limit."""
        running = self._running.get(graph.key)
        if running and (gone or graph.generation > running.graph.generation):
            running.abandoned = True
            running.stop.set()

    def forget(self, key: GraphKey) -> None:
        for memory in self._last, self._due, self._amendments:
            memory.pop(key, None)

    def _last_amendment(self, graph: Graph) -> SearchResult | None:
        last = self._amendments.get(graph.key)
        is_current = last and last.basis == _basis(graph) and time.monotonic() < last.good_until
        return last.found if last and is_current else None

    async def _can_wait(self, view: GraphView, last: _Last, inputs: _Inputs) -> bool:
        graphs = len(view.snapshot.graphs)
        same_nodes = last.inputs.nodes == inputs.nodes
        turns = graphs / _SHARE_FOR_ROOM if same_nodes else (graphs - 1) / _SHARE_FOR_NODES
        due = last.ended + turns * last.seconds
        if last.inputs.graph != inputs.graph or due <= time.monotonic():
            return False
        if await asyncio.to_thread(planner.standing_plan, view) is None:
            return False
        self._due[view.graph.key] = due
        return True

    async def _search(
        self, view: GraphView, inputs: _Inputs, running: _Running
    ) -> SearchResult | NoSearch:
        key, solver = view.graph.key, view.spec.solver
        # A search on every core would use up the container's share, and the webhook's with it.
        threads = max(usable_cores() - 1, 1)
        async with self._tenants[key.namespace], self._turn():
            started = time.monotonic()
            search = asyncio.get_running_loop().run_in_executor(
                self._threads,
                lambda: planner.search(search_problem(view), solver, running.stop, threads=threads),
            )
            while not (await asyncio.wait([search], timeout=_POLL_SECONDS))[0]:
                elapsed = time.monotonic() - started
                if self._waiting and elapsed > _FAIR_TURN_SECONDS:
                    running.stop.set()
                if elapsed > seconds(solver.time_limit) + _OVERRUN_SECONDS:
                    raise TimeoutError("the solver has overrun its time limit")
        found, ended = search.result(), time.monotonic()
        if running.abandoned:
            return NoSearch.ABANDONED
        self._last[key] = _Last(inputs, found, ended - started, ended)
        self._metrics.solve_seconds.labels(*key).observe(ended - started)
        return found

    @contextlib.asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        self._waiting += 1
        try:
            await self._turns.acquire()
        finally:
            self._waiting -= 1
        try:
            yield
        finally:
            self._turns.release()


def _basis(graph: Graph) -> object:
    return graph.uid, graph.generation, graph.status.placement


def _inputs_of(view: GraphView) -> _Inputs:
    members = [(m.name, m.workload.replicas, sorted(m.demand.items())) for m in view.movable]
    where = [sorted(at.items()) for at in (*present(view).values(), *view.fixed.values())]
    limits = [(hash(each.allowed), *each[1:]) for each in view.limits.values()]
    latency = view.snapshot.latency
    return _Inputs(
        _digest(view.graph.uid, view.graph.generation, members, where, view.calls),
        _digest(limits, latency.identity, [(a.name, b.name) for a, b in view.conflicts]),
        hashlib.sha256(view.capacity.tobytes()).digest(),
    )


def _digest(*parts: object) -> bytes:
    return hashlib.sha256(repr(parts).encode()).digest()


def _yield_to_the_webhook() -> None:
    """On Linux a thread has a priority of its own, which the threads that it starts inherit."""
    if sys.platform == "linux":
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), min(os.nice(0) + _NICENESS, 19))
