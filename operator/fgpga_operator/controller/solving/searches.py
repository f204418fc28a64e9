"""Decides when a graph is searched, and runs the search.

A search takes seconds and a graph is reconciled far more often, so its last result is reused while
the input is the same. If only the nodes or the free room have changed and the plan in status still
holds, the next search is postponed, so that a busy cluster does not keep the solver running.
"""

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fgpga_operator.api.spec import seconds
from fgpga_operator.controller.solving import threads
from fgpga_operator.controller.solving.amendments import Amendments
from fgpga_operator.controller.solving.digests import Digests, digests_of
from fgpga_operator.controller.solving.turns import Turns
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.planning import planner, search
from fgpga_operator.planning.candidates import holds
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.next_replicas import NextReplicas, plan_ahead
from fgpga_operator.planning.plan import Suggestions, Verdict
from fgpga_operator.planning.proposal import NoSearch, Proposal, SearchResult
from fgpga_operator.report.metrics import Metrics

_AT_ONCE, _AT_ONCE_IN_A_NAMESPACE = 3, 2
_FAIR_TURN_SECONDS = 5.0
"""While another search waits, one that has run this long stops with its best placement so far."""
_POLL_SECONDS = 0.1
# The share of the time that all graphs' postponed searches may take, by what has changed.
_SHARE_FOR_ROOM, _SHARE_FOR_NODES = 0.01, 0.1
_NICENESS = 10


class _Last(NamedTuple):
    inputs: Digests
    found: SearchResult
    seconds: float
    ended: float


@dataclass
class _Running:
    graph: Graph
    stop: threading.Event = field(default_factory=threading.Event)
    abandoned: bool = False


class Searches:
    def __init__(
        self,
        metrics: Metrics,
        clock: Callable[[], float] = time.monotonic,
        is_in_the_way: Callable[[], bool] = lambda: False,
        on_caught_up: Callable[[], None] = lambda: None,
    ) -> None:
        self._metrics, self._clock, self._is_in_the_way = metrics, clock, is_in_the_way
        self.interrupted: set[GraphKey] = set()
        """The graphs whose search was given up for new pods. Their next one is not."""
        self._turns = Turns(_AT_ONCE, _AT_ONCE_IN_A_NAMESPACE, on_caught_up)
        self._last: dict[GraphKey, _Last] = {}
        self._postponed_until: dict[GraphKey, float] = {}
        self._running: dict[GraphKey, _Running] = {}
        self._held_turns: dict[GraphKey, contextlib.AsyncExitStack] = {}
        self.amendments = Amendments(clock)

    @property
    def is_backlogged(self) -> bool:
        return self._turns.is_backlogged

    def is_queued_unseen(self, graph: Graph) -> bool:
        """A new graph needs a search. In a backlog, a look that finds this out only delays all."""
        is_new = graph.spec is not None and graph.status.observed_generation is None
        return is_new and self.is_backlogged and graph.key not in self._held_turns

    @contextlib.asynccontextmanager
    async def turn(self, key: GraphKey) -> AsyncIterator[None]:
        """Inside, the graph's search is not QUEUED. The turn ends when that search does.

        Graphs wait here and not in `result`, where each would hold on to an ageing snapshot.
        """
        async with contextlib.AsyncExitStack() as held:
            await held.enter_async_context(self._turns.take(key.namespace))
            held.callback(self._held_turns.pop, key)
            self._held_turns[key] = held
            yield

    async def result(self, view: GraphView) -> SearchResult | NoSearch:
        key = view.graph.key
        if await asyncio.to_thread(planner.needs_amendment, view):
            amended = await self.amendments.result(view)
            if not isinstance(amended, Verdict):
                return amended
        running = self._running[key] = _Running(view.graph)
        try:
            if not await asyncio.to_thread(planner.needs_search, view):
                return NoSearch.NOT_NEEDED
            inputs, last = await asyncio.to_thread(digests_of, view), self._last.get(key)
            if last and (await self._is_current(view, last, inputs)):
                return await self._follow_up(view, last, running)
            return await self._search(view, inputs, running)
        finally:
            running.stop.set()  # when the task is cancelled, the thread must end too
            del self._running[key]

    def take_postponement(self, key: GraphKey) -> float:
        """The seconds until the search that `result` just postponed may run. Infinite if none."""
        return max(self._postponed_until.pop(key, math.inf) - self._clock(), 0.0)

    def abandon_outdated(self, graph: Graph, gone: bool) -> None:
        """Ends a search for an earlier spec, which could otherwise take its whole time limit."""
        running = self._running.get(graph.key)
        if running and (gone or graph.generation > running.graph.generation):
            running.abandoned = True
            running.stop.set()

    def forget(self, key: GraphKey) -> None:
        self._last.pop(key, None)
        self.interrupted.discard(key)
        self._postponed_until.pop(key, None)
        self.amendments.forget(key)

    async def _is_current(self, view: GraphView, last: _Last, inputs: Digests) -> bool:
        if last.inputs == inputs and await asyncio.to_thread(_holds, view, last.found):
            return True
        return await self._postpone(view, last, inputs)

    async def _follow_up(self, view: GraphView, last: _Last, running: _Running) -> SearchResult:
        """Suggestions and next replicas take searches too, so they yield to any plan."""
        key, found, cores = view.graph.key, last.found, threads.solver_cores()
        if isinstance(found, Verdict) or found.suggestions is not None or self._turns.waiting:
            return found
        is_busy = view.snapshot.is_backlogged or not self._turns.is_free(key.namespace)
        if is_busy or not await asyncio.to_thread(holds, view, found):
            return found
        async with self._turns.take(key.namespace):
            searching = threads.start(lambda: _extras(view, found, running.stop, cores), _NICENESS)
            suggestions, self.amendments.ahead[key] = await asyncio.wait_for(
                searching, threads.OVERRUN_SECONDS
            )
        if running.stop.is_set():
            return found
        self._last[key] = last._replace(found=replace(found, suggestions=suggestions))
        return self._last[key].found

    async def _postpone(self, view: GraphView, last: _Last, inputs: Digests) -> bool:
        graphs = len(view.snapshot.graphs)
        same_nodes = last.inputs.nodes == inputs.nodes
        # A cluster's only graph follows a change in the nodes at once.
        durations = graphs / _SHARE_FOR_ROOM if same_nodes else (graphs - 1) / _SHARE_FOR_NODES
        due = last.ended + durations * last.seconds
        if last.inputs.graph != inputs.graph or due <= self._clock():
            return False
        if await asyncio.to_thread(planner.standing_placement, view) is None:
            return False
        self._postponed_until[view.graph.key] = due
        return True

    async def _search(
        self, view: GraphView, inputs: Digests, running: _Running
    ) -> SearchResult | NoSearch:
        key, solver, cores = view.graph.key, view.spec.solver, threads.solver_cores()
        last = self._last.get(key)
        earlier = last.found if last and last.inputs.graph == inputs.graph else None
        if key not in self._held_turns and not self._turns.is_free(key.namespace):
            return NoSearch.QUEUED
        async with self._held_turns.get(key) or self._turns.take(key.namespace):
            started = self._clock()
            solving = threads.start(
                lambda: _explained(view, running.stop, cores, earlier), _NICENESS
            )
            while not (await asyncio.wait([solving], timeout=_POLL_SECONDS))[0]:
                elapsed = self._clock() - started
                if key not in self.interrupted and self._is_in_the_way():
                    self.interrupted.add(key)
                    running.abandoned = True
                    running.stop.set()
                if self._turns.waiting and elapsed > _FAIR_TURN_SECONDS:
                    running.stop.set()
                if elapsed > seconds(solver.time_limit) + threads.OVERRUN_SECONDS:
                    raise TimeoutError("the solver has overrun its time limit")
        found, ended = solving.result(), self._clock()
        if running.abandoned:
            return NoSearch.ABANDONED
        self.interrupted.discard(key)
        self._last[key] = _Last(inputs, found, ended - started, ended)
        self._metrics.solve_seconds.labels(*key).observe(ended - started)
        return await self._follow_up(view, self._last[key], running)


def _explained(
    view: GraphView, stop: threading.Event, cores: int, earlier: SearchResult | None
) -> SearchResult:
    found = search.search(view, stop, cores)
    if isinstance(found, Verdict):
        return found
    return planner.explained(view, found, earlier if isinstance(earlier, Proposal) else None)


def _extras(
    view: GraphView, found: Proposal, stop: threading.Event, cores: int
) -> tuple[Suggestions, NextReplicas | None]:
    ahead = plan_ahead(view, found.insights[0], cores) if found.insights else None
    return planner.suggested(view, found, stop, cores), ahead


def _holds(view: GraphView, found: SearchResult) -> bool:
    """The digests leave out a little, such as the pods beyond a workload's replica count."""
    return isinstance(found, Verdict) or holds(view, found)
