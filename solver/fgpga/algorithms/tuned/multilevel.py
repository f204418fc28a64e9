"""Anneals a plain graph from its coarsest level down to its finest.

Temperatures are given as heats: shares of what a typical move costs at that level.
"""

import math

import numpy as np

from fgpga.algorithms.tuned.levels import Level
from fgpga.algorithms.tuned.task import HARD_SQUEEZE, Task, polishing, squeeze
from fgpga.kernels.graph import Graph, Layout, Machines
from fgpga.kernels.graph_annealing import ODDS, Proposals, anneal
from fgpga.kernels.graph_start import pack, sample_rises
from fgpga.kernels.schedule import FORBIDDEN, Schedule, new_roster
from fgpga.problem import Floats, Ints

_SAMPLES = 200
_QUENCH_SWEEPS = 10
_COOLING_OF_A_COARSE_LEVEL = 5
_MOST_TABLE_CELLS = 1_000_000
_MOST_TABLE_COLUMNS = 512
_TABLE_COLUMNS_PER_NEIGHBOUR = 12

_WITHIN_ZONES = Proposals(neighbour=40, zone=20, exchanges=0.0)
_ANYWHERE = Proposals(neighbour=20, zone=0, exchanges=0.0)
_SEEKING_ROOM = Proposals(neighbour=16, zone=32, exchanges=0.0)
_QUENCHING = Proposals(neighbour=ODDS // 2, zone=ODDS // 2, exchanges=0.0)


class Annealer:
    """One task's way down the levels. Prices on overload carry over from level to level."""

    def __init__(
        self, machines: Machines, task: Task, floor: float, swaps_suffice: bool = False
    ) -> None:
        """Swaps suffice if all vertices are of one size. Overload is then never allowed.

        Prices stay above about `floor` times what a typical move costs.
        """
        self._machines, self._task, self._swaps_suffice = machines, task, swaps_suffice
        self._floor = floor
        self._price: Floats | None = None
        self._relief = self._least_price = 0.0
        self._zoned = len(machines.first_in_zone) > 2

    def descend(
        self, levels: list[Level], start: Ints, zones: Ints, heats: tuple[float, float]
    ) -> Ints:
        """Improve on `start`, in which -1 means anywhere in that vertex's zone (itself maybe -1).

        The heats are the coarsest level's and the others'. The result is overloaded only if
        nothing else was found.
        """
        top = levels[-1]
        where = self._fill_in(top.graph, start[top.witness], zones[top.witness])
        # With few tenants to a machine, all machines must fit at once far more deliberately.
        tenants = len(start) / len(self._machines.zone)
        self._relief = self._task.around(min(tenants / 36, 0.8), 2)
        self._least_price = self._task.around(max(0.3 / tenants, self._floor), 4)
        shares = np.array([len(level.witness) for level in levels]) ** 0.2
        shares[-1] *= 2 if heats[0] > heats[1] else 1
        shares /= shares.sum()
        for depth, level in reversed(list(enumerate(levels))):
            # The last tenth of the time is for making everything fit.
            part = self._task.part(shares[depth], 1.1 * shares[: depth + 1].sum())
            if depth == 0 or not part.is_late():
                heat = heats[0] if level is top else heats[1]
                where = self._anneal(level.graph, where, part, heat, finest=depth == 0)
            where = where[level.label]
        return where

    def _fill_in(self, graph: Graph, where: Ints, zones: Ints) -> Ints:
        layout, task, from_scratch = self._layout(graph, where), self._task, (where < 0).all()
        largest_first = np.argsort(-graph.demand.sum(axis=1), kind="stable").astype(np.int32)
        pack(graph, self._machines, layout, task.stream, largest_first, zones)
        if from_scratch:
            # In a random layout moves cost little, which would make the temperatures too low.
            layout.price[:] = FORBIDDEN
            quench = Schedule(1e-300, 1e-300, _QUENCH_SWEEPS, task.finish_by, 0.0, 0.0, 0.0, 0.0)
            anneal(
                graph,
                self._machines,
                layout,
                task.stream,
                quench,
                _QUENCHING,
                where.copy(),
                0.0,
                task.deadline,
            )
        return where

    def _anneal(self, graph: Graph, where: Ints, part: Task, heat: float, finest: bool) -> Ints:
        layout, best, best_cost = self._layout(graph, where), where.copy(), math.inf
        schedule = self._schedule(graph, layout, part, heat, finest)
        proposals = self._proposals(graph)

        def run(schedule: Schedule) -> float:
            nonlocal best_cost
            mix = _SEEKING_ROOM if schedule.price_step >= HARD_SQUEEZE else proposals
            best_cost, _ = anneal(
                graph,
                self._machines,
                layout,
                part.stream,
                schedule,
                mix,
                best,
                best_cost,
                part.deadline,
            )
            return best_cost

        found = run(schedule) < math.inf
        if finest and not self._swaps_suffice:
            found = squeeze(self._task, schedule, run)
        if not (finest and found):
            return where
        where[:], layout.price[:] = best, FORBIDDEN
        run(polishing(self._task, schedule))
        return best

    def _schedule(
        self, graph: Graph, layout: Layout, part: Task, heat: float, finest: bool
    ) -> Schedule:
        rises = np.empty(_SAMPLES)
        found = sample_rises(graph, self._machines, layout, part.stream, self._swaps_suffice, rises)
        rises = np.sort(rises[:found]) if found else np.ones(1)
        typical, slight = float(rises.mean()), float(rises[found // 10])
        mean_size = max(float(graph.demand.sum()) / len(layout.where), 1e-9)
        fair_price = typical / mean_size
        if self._price is None:
            layout.price[:] = FORBIDDEN if self._swaps_suffice else 0.3 * fair_price
            self._price = layout.price
        hot, sweeps = heat * typical, max(int(part.steps / len(layout.where)), 2)
        frozen = min(slight * part.around(0.12, 2), hot / 2)
        return Schedule(
            hot=hot,
            cold=frozen if finest else hot / _COOLING_OF_A_COARSE_LEVEL,
            sweeps=sweeps,
            finish_by=part.finish_by,
            price_step=0.0 if self._swaps_suffice else min(max(2 / math.sqrt(sweeps), 0.01), 0.3),
            relief=self._relief,
            least_price=self._least_price * fair_price,
            stiffness=0.2 / mean_size,
        )

    def _proposals(self, graph: Graph) -> Proposals:
        # Within a zone an exchange is free, and would only chase the lower price.
        if self._zoned:
            return _WITHIN_ZONES
        if self._swaps_suffice:
            return _ANYWHERE
        degree = len(graph.peer) / len(graph.demand)
        return _ANYWHERE._replace(
            exchanges=self._task.around(len(self._machines.zone) / (1 + degree), 3)
        )

    def _layout(self, graph: Graph, where: Ints) -> Layout:
        capacity, vertices = self._machines.capacity, len(where)
        machines, degree = len(capacity), max(len(graph.peer) / vertices, 4)
        tabled = (
            self._machines.link.size > 0
            and machines * vertices <= _MOST_TABLE_CELLS
            and machines <= min(_TABLE_COLUMNS_PER_NEIGHBOUR * degree, _MOST_TABLE_COLUMNS)
        )
        return Layout(
            where=where,
            load=np.empty_like(capacity),
            price=np.ones_like(capacity) if self._price is None else self._price,
            table=np.empty((vertices, machines) if tabled else (0, 0)),
            roster=new_roster(machines, vertices),
        )
