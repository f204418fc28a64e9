"""Anneals a plain graph from its coarsest level down to its finest.

Temperatures are given as heats: shares of what a typical move costs at that level.
"""

import math

import numpy as np

from fgpga.algorithms.task import HARD_SQUEEZE, Task, polishing, squeeze
from fgpga.algorithms.tuned.levels import Level
from fgpga.kernels.graph.annealing import ODDS, Proposals, anneal
from fgpga.kernels.graph.partition import Board, Graph
from fgpga.kernels.graph.start import pack, sample_rises
from fgpga.kernels.machines import Machines, new_roster
from fgpga.kernels.schedule import FORBIDDEN, Schedule
from fgpga.problem import Floats, Ints

_SAMPLES, _QUENCH_SWEEPS, _COOLING_OF_A_COARSE_LEVEL = 200, 10, 5
_STIFFNESS = 0.2  # for each mean vertex of overload
_MOST_TABLE_CELLS, _MOST_TABLE_COLUMNS, _TABLE_COLUMNS_PER_NEIGHBOUR = 1_000_000, 512, 12

_WITHIN_ZONES = Proposals(neighbour=40, zone=20)
_ANYWHERE = Proposals(neighbour=20, zone=0)
_SEEKING_ROOM = Proposals(neighbour=16, zone=32)
_QUENCHING = Proposals(neighbour=ODDS // 2, zone=ODDS // 2)


class Descent:
    """One task's way down the levels. Prices on overload carry over from level to level."""

    def __init__(self, machines: Machines, task: Task, floor: float, swaps_suffice: bool) -> None:
        """Swaps suffice if all vertices are of one size. Overload is then never allowed.

        Prices stay above about `floor` times what a typical move costs.
        """
        self._machines, self._task, self._swaps_suffice = machines, task, swaps_suffice
        self._price: Floats | None = None
        self._relief = self._least_price = 0.0
        self._floor, self._zoned = floor, len(machines.first_in_zone) > 2

    def descend(self, levels: list[Level], start: Ints, zones: Ints, *heats: float) -> Ints:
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
        board, task, from_scratch = self._board(graph, where), self._task, (where < 0).all()
        largest_first = np.argsort(-graph.demand.sum(axis=1), kind="stable").astype(np.int32)
        pack(board, task.stream, largest_first, zones)
        if from_scratch:
            # In a random placement moves cost little, which would make the temperatures too low.
            board.price[:] = FORBIDDEN
            quench = Schedule(1e-300, 1e-300, _QUENCH_SWEEPS, task.finish_by)
            anneal(board, task.stream, quench, _QUENCHING, task.deadline)
        return where

    def _anneal(self, graph: Graph, where: Ints, part: Task, heat: float, finest: bool) -> Ints:
        board, best, best_cost = self._board(graph, where), where, math.inf
        schedule = self._schedule(board, part, heat, finest)
        # Within a zone an exchange is free, and would only chase the lower price.
        proposals = _WITHIN_ZONES if self._zoned else _ANYWHERE
        if not (self._zoned or self._swaps_suffice):
            exchanges = len(self._machines.zone) / (1 + len(graph.peer) / len(where))
            proposals = proposals._replace(exchanges=self._task.around(exchanges, 3))

        def run(schedule: Schedule) -> float:
            nonlocal best, best_cost
            mix = _SEEKING_ROOM if schedule.price_step >= HARD_SQUEEZE else proposals
            if (cost := anneal(board, part.stream, schedule, mix, part.deadline)[0]) < best_cost:
                best, best_cost = board.best.copy(), cost
            return best_cost

        found = run(schedule) < math.inf
        if finest and not self._swaps_suffice:
            found = squeeze(self._task, schedule, run)
        if not (finest and found):
            return where
        where[:], board.price[:] = best, FORBIDDEN
        run(polishing(self._task, schedule))
        return best

    def _schedule(self, board: Board, part: Task, heat: float, finest: bool) -> Schedule:
        rises = np.empty(_SAMPLES)
        found = sample_rises(board, part.stream, self._swaps_suffice, rises)
        rises = np.sort(rises[:found]) if found else np.ones(1)
        typical, slight = float(rises.mean()), float(rises[found // 10])
        fair_price = typical * board.stiffness / _STIFFNESS
        if self._price is None:
            board.price[:] = FORBIDDEN if self._swaps_suffice else 0.3 * fair_price
            self._price = board.price
        hot, sweeps = heat * typical, max(int(part.steps / len(board.where)), 2)
        frozen = min(slight * part.around(0.12, 2), hot / 2)
        cold = frozen if finest else hot / _COOLING_OF_A_COARSE_LEVEL
        step = 0.0 if self._swaps_suffice else min(max(2 / math.sqrt(sweeps), 0.01), 0.3)
        least = self._least_price * fair_price
        return Schedule(hot, cold, sweeps, part.finish_by, step, self._relief, least)

    def _board(self, graph: Graph, where: Ints) -> Board:
        machines, load, vertices = self._machines, 0 * self._machines.capacity, len(where)
        worthwhile = _TABLE_COLUMNS_PER_NEIGHBOUR * max(len(graph.peer) / vertices, 4)
        tabled = len(machines.link) <= min(worthwhile, _MOST_TABLE_COLUMNS)
        tabled &= 0 < len(machines.link) * vertices <= _MOST_TABLE_CELLS
        table = np.empty((vertices, len(load)) if tabled else (0, 0))
        price = load + 1 if self._price is None else self._price
        stiffness = _STIFFNESS / max(float(graph.demand.sum()) / vertices, 1e-9)
        roster = new_roster(len(load), vertices)
        return Board(graph, machines, where, where.copy(), load, price, table, roster, stiffness)
