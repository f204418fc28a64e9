"""Anneals a plain graph from its coarsest level down to its finest."""

import math

import numpy as np

from fgpga.algorithms.tuned.knobs import k
from fgpga.algorithms.tuned.levels import Level
from fgpga.algorithms.tuned.task import Task
from fgpga.kernels.graph import Graph, Layout, Machines
from fgpga.kernels.graph_annealing import anneal, pack, sample_rises
from fgpga.kernels.schedule import FORBIDDEN, Schedule, new_roster
from fgpga.problem import Floats, Ints

_SAMPLES = 200
_MOST_TABLE_CELLS = 1_000_000
_MOST_TABLE_COLUMNS = 512


class Annealer:
    """One task's way down the levels. Prices on overload carry over from level to level."""

    def __init__(self, machines: Machines, task: Task, swaps_suffice: bool) -> None:
        """Swaps suffice if all vertices are of one size. Overload is then never allowed."""
        self._machines, self._task, self._hard = machines, task, swaps_suffice
        self._price: Floats | None = None
        self._scattered = False
        self._zoned = len(machines.first_in_zone) > 2

    def scatter(self, graph: Graph, where: Ints, zones: Ints) -> Ints:
        """A random packing, with each vertex in its zone if that is not -1."""
        layout = self._layout(graph, where)
        self._scattered = bool((where < 0).all())
        order = np.argsort(-graph.demand.sum(axis=1), kind="stable").astype(np.int32)
        pack(graph, self._machines, layout, self._task.stream, order, zones)
        return layout.where

    def descend(self, levels: list[Level], where: Ints, first_heat: float, heat: float) -> Ints:
        """`where` places the coarsest level. The result may be overloaded if nothing else was found."""
        shares = np.array([len(level.witness) for level in levels]) ** float(k("lev", 0.2))
        shares[-1] *= k("top", 2.0) if first_heat > heat else 1
        shares /= shares.sum()
        for depth in reversed(range(len(levels))):
            part = self._task.part(shares[depth], shares[: depth + 1].sum() * 1.1)
            is_top = depth == len(levels) - 1
            if depth == 0 or not part.is_late():
                where = self._anneal(levels[depth].graph, where, part, first_heat if is_top else heat, depth == 0)
            where = where[levels[depth].label]
        return where

    def _anneal(self, graph: Graph, where: Ints, part: Task, heat: float, finest: bool) -> Ints:
        layout, best, best_cost = self._layout(graph, where), where.copy(), math.inf
        if self._price is None and self._scattered:
            layout.price[:] = FORBIDDEN
            quench = Schedule(1e-300, 1e-300, 10, part.finish_by, 0.0, 0.0, 0.0, 0.0)
            anneal(graph, self._machines, layout, part.stream, quench, (32, 28), best, 0.0, part.deadline)
        typical, slight = self._rises(graph, layout)
        fair_price = typical / max(graph.demand.sum(axis=1).mean(), 1e-9)
        if self._price is None:
            layout.price[:] = FORBIDDEN if self._hard else k("p0", 0.3) * fair_price
            self._price = layout.price
        sweeps = max(int(part.steps / len(where)), 2)
        hot = heat * typical
        cold = min(slight * k("cold", 0.15), hot / 2) if finest else hot / k("mid", 5)
        step = 0.0 if self._hard else min(k("step", 2.0) / math.sqrt(sweeps), 0.3)
        stiffness = k("stiff", 0.3) / max(graph.demand.sum(axis=1).mean(), 1e-9)
        least = k("least", 0.01) * fair_price
        odds = (k("near", 40), k("zone", 20)) if self._zoned else (k("near1", 32), 0)
        odds = (0, 0) if self._hard and not self._zoned and len(graph.peer) > 8 * len(where) else odds

        def run(schedule: Schedule) -> float:
            return anneal(
                graph, self._machines, layout, part.stream, schedule, odds, best, best_cost, part.deadline
            )[0]

        best_cost = run(Schedule(hot, cold, sweeps, part.finish_by, step, float(k("relief", 0.5)), least, stiffness))
        if not finest:
            return layout.where
        end = self._task.finish_by
        if not self._hard:
            best_cost = run(Schedule(cold, cold, max(sweeps // 5, 20), math.inf, 1.5*step, -0.5, least, stiffness))
            if math.isinf(best_cost):
                odds = (16, 32) if self._zoned else (16, 0)
                best_cost = run(Schedule(cold, cold, 200, math.inf, 0.5, -0.5, least, stiffness))
        if math.isinf(best_cost):
            return layout.where
        layout.where[:], layout.price[:] = best, FORBIDDEN
        run(Schedule(cold, cold / 100, max(sweeps // 20, 10), end, 0.0, 0.0, least, stiffness))
        return best

    def _rises(self, graph: Graph, layout: Layout) -> tuple[float, float]:
        """What a typical move costs, and a slight one: the scale of temperatures."""
        rises = np.empty(_SAMPLES)
        found = sample_rises(graph, self._machines, layout, self._task.stream, self._hard, rises)
        rises = np.sort(rises[:found])
        return (float((rises ** k("mp", 1.0)).mean() ** (1 / k("mp", 1.0))), float(rises[found // 10])) if found else (1.0, 1.0)

    def _layout(self, graph: Graph, where: Ints) -> Layout:
        capacity, vertices = self._machines.capacity, len(where)
        machines, degree = len(capacity), len(graph.peer) / vertices
        tabled = (
            self._machines.link.size > 0
            and machines * vertices <= _MOST_TABLE_CELLS
            and machines <= min(k("tab", 12) * max(degree, 4), _MOST_TABLE_COLUMNS)
        )
        return Layout(
            where=where,
            load=np.empty_like(capacity),
            price=np.ones_like(capacity) if self._price is None else self._price,
            table=np.empty((vertices, machines) if tabled else (0, 0)),
            roster=new_roster(machines, vertices),
        )
