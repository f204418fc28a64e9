"""The search where some Services may have hints.

Placements are searched on an estimate of what tables will do. The best few are then given real
tables, and the rest of the time goes into the tables of the cheapest.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgpga.algorithms.annealer import Annealer
from fgpga.algorithms.run import Run
from fgpga.algorithms.tuned.effort import nominal_seconds
from fgpga.diagnose import explain_overload
from fgpga.hints import Tables
from fgpga.pricing.evaluation import machine_costs, parse_routing
from fgpga.pricing.sites import sites_of_genes
from fgpga.problem import HINTS, LOAD_SLACK, NOWHERE, Ints, offsets, overload_steps
from fgpga.reduction import with_estimated_hints
from fgpga.routing.call_graph import State
from fgpga.routing.refining import refine
from fgpga.routing.router import Router

_SHARE_FOR_TABLES, _MOST_FINALISTS = 0.25, 8
# What routing a placement afresh takes, at a nominal speed.
_SECONDS_PER_SERVICE, _SECONDS_PER_REPLICA = 1.5e-3, 2e-4
_NEXT_TO_NOTHING = 1e-6


class _Routed(NamedTuple):
    machines: Ints
    moves: int
    router: Router
    state: State
    rent: float

    @property
    def cost(self) -> float:
        return self.state.cost + self.rent


class HintedSearch:
    def __init__(self, run: Run, packer: Annealer) -> None:
        """The packer says whether a placement fits its machines."""
        self._run, self._problem, self._packer = run, run.problem, packer
        self._best: _Routed | None = None
        self._tolerated = run.problem.max_load.copy()
        """Single connections may exceed a cap, but a move should not make that worse."""

    def search(self, start: Ints, place: Callable[[Run, Ints, int], list[Ints]]) -> None:
        """`place` is a search that takes the estimate, and gives up to so many of its best."""
        run, problem, seconds = self._run, self._problem, nominal_seconds(self._run)[0]
        hinted = problem.choices[:, HINTS]
        may_place = problem.max_moves != 0 or (problem.homes == NOWHERE).any()
        to_route = _SECONDS_PER_SERVICE * len(problem.fixed) + _SECONDS_PER_REPLICA * len(start)
        # A hurried search that only adds replicas just mends the tables in force.
        afresh = not (seconds < 2 * to_route and problem.hints and problem.max_moves == 0)
        share = afresh * (min(max(to_route / seconds, _SHARE_FOR_TABLES), 0.5) if may_place else 1)
        routings, plans = seconds * share / to_route, [(start, problem.routing)]
        if (start == problem.homes).all():
            self._consider(start, problem.routing, problem.hints)
            for index, outcome in self._best.state.outcomes.items() if self._best else ():
                self._tolerated[index] = max(self._tolerated[index], outcome.busiest)
        if may_place:
            inner = replace(run, problem=with_estimated_hints(problem), on_improvement=None)
            inner.reserved = (run.time_limit or 0.0) * share
            inner.time_limit = run.time_limit and run.time_limit - inner.reserved
            inner.work = run.work and run.work * (1 - share)
            finalists = place(inner, start, min(int(routings / 3) + 1, _MOST_FINALISTS))
            plans = [*{p[0].tobytes(): p for p in map(inner.problem.split, finalists)}.values()]
            run.generation = inner.generation
        for nth, (machines, levels) in enumerate(plans):
            if not (nth and self._best and run.is_over()):
                routing = np.where(hinted, HINTS if afresh else problem.routing, levels)
                self._consider(machines, routing, {} if afresh else problem.hints)
        if not self._best:
            raise explain_overload(problem, np.append(plans[0][0], problem.choices.argmax(axis=1)))
        if afresh:
            self._send_home(int(routings / 2))
            self._refine(seconds * share / (1 + may_place))
        run.best, run.best_moves = self._best.machines, self._best.moves
        run.routed = self._best.router.write(self._best.state)

    def _consider(self, machines: Ints, routing: Ints, tables: Tables) -> bool:
        """Route a placement if it fits, as near as is safe to this routing and these tables."""
        _, moves, fits = self._packer.price(machines)
        if fits:
            router = Router(self._problem, sites := sites_of_genes(self._problem, machines))
            if router.is_safe(state := router.mend(router.read(routing, tables))):
                rent = machine_costs(self._problem, sites)
                self._offer(_Routed(machines, moves, router, state, rent))
        return fits

    def _offer(self, routed: _Routed) -> None:
        best, price = self._best, self._problem.move_cost
        if best:
            price = max(price, _NEXT_TO_NOTHING * best.cost, 1e-200)
            dearer = routed.cost - best.cost - price * (best.moves - routed.moves)
            if (*self._overload(routed), dearer) >= (*self._overload(best), 0):
                return
        self._best = routed
        self._run.report(routed.cost)

    def _overload(self, routed: _Routed) -> tuple[float, int]:
        """What it adds to the present overloads, and then the worst one in whole steps."""
        limits, outcomes = self._tolerated * LOAD_SLACK, routed.state.outcomes.items()
        added = sum(max(each.busiest - limits[index], 0) for index, each in outcomes)
        steps = (overload_steps(each.busiest, self._problem.max_load[i]) for i, each in outcomes)
        return round(added, 9), max(steps, default=0)

    def _send_home(self, tries: int) -> None:
        """The estimate may have seen a gain in a move that real tables do as well without."""
        assert self._best
        zone, returns = self._problem.zone, list(self._ways_home(self._best.machines))
        within = [(g, home) for g, home in returns if zone[home] == zone[self._best.machines[g]]]
        written = None
        for going in [within] * (len(within) > 1) + [[each] for each in returns]:
            best, machines = self._best, self._best.machines.copy()
            machines[[gene for gene, _ in going]] = [home for _, home in going]
            if tries > 0 and not self._run.is_over() and (machines != best.machines).any():
                if not written or written[0] is not best:
                    written = best, parse_routing(self._problem, *best.router.write(best.state))
                tries -= self._consider(machines, *written[1])

    def _ways_home(self, machines: Ints) -> Iterator[tuple[int, int]]:
        """Each moved replica, and a machine that its component has left: if it can, nearby."""
        zone, homes = self._problem.zone, self._problem.homes
        for start, end in itertools.pairwise(offsets(self._problem.replicas).tolist()):
            vacant, away = [home for home in homes[start:end] if home != NOWHERE], []
            for gene in range(start, end):
                if machines[gene] in vacant:
                    vacant.remove(machines[gene])
                else:
                    away.append(gene)
            for gene in away[: len(vacant)]:
                yield gene, vacant.pop((zone[vacant] != zone[machines[gene]]).argmin())

    def _refine(self, seconds: float) -> None:
        run, best = self._run, self._best
        assert best
        by_clock = run.work is None and run.generations is None
        seconds = math.inf if by_clock else seconds if run.work else seconds / 10
        for state in refine(best.router, best.state, run.seed, run.threads, seconds, run.is_over):
            self._offer(best._replace(state=state))
