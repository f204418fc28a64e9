"""Places a plain graph from scratch, or from two placements of it."""

import numpy as np

from fgpga.algorithms.task import Task
from fgpga.algorithms.tuned.levels import Level, coarsen, zones_as_machines
from fgpga.algorithms.tuned.multilevel import Descent
from fgpga.kernels.graph.partition import Graph
from fgpga.kernels.machines import Machines
from fgpga.problem import NOWHERE, Ints, Longs

STEPS_PER_SECOND = 45e6

_SHARE_FOR_ZONES = 0.35
_MACHINES_PER_ZONE_CLUSTER = 20
# Low prices let clusters pass through full machines. But where a few large machines or zones are
# near each other, their whole contents then pour back and forth.
_LOW_FLOOR, _HIGH_FLOOR = 0.01, 0.25
_CHANCE_OF_HIGH_FLOOR = 0.5
# Annealing puts the densest cluster on the most central machine, though a larger one may be better.
_CHANCE_OF_EXCHANGE = 0.35


class Partitioner:
    def __init__(self, graph: Graph, machines: Machines) -> None:
        self.size = len(graph.demand)
        self._graph, self._machines = graph, machines
        self._nowhere = np.full(self.size, NOWHERE, dtype=np.int32)
        hosts, zones = len(machines.zone), len(machines.first_in_zone) - 1
        is_uniform = bool((graph.demand == graph.demand[0]).all())
        self._is_assignment = self.size <= 2 * hosts and is_uniform
        self._has_few_tenants = self.size <= 8 * hosts
        zones_first = 1 < zones <= hosts / 2 and not self._is_assignment
        self._zone_problem = zones_as_machines(graph, machines) if zones_first else None

    def partition(self, task: Task, zones: Ints | None = None, homes: Ints | None = None) -> Ints:
        """From scratch, within the vertices' `zones` if given. Clusters start at `homes`."""
        if zones is None:
            zones = self._nowhere
            if self._zone_problem:
                zones, task = self._zones(task, zones, zones, task.around(0.45, 2))
        start = self._nowhere
        if homes is not None:
            in_zone = (zones == NOWHERE) | (zones == self._machines.zone[homes])
            allowed = self._machines.allowed[self._graph.allowed_row, homes]
            start = np.where(in_zone & allowed, homes, start)
        levels = self._levels(task, zones.astype(np.int64))
        heats = 0.15 if self._is_assignment else task.around(0.35, 2), task.around(0.06, 2)
        return self._descent(task).descend(levels, start, zones, *heats)

    def cross(self, task: Task, first: Ints, second: Ints) -> Ints:
        """Contract what both parents keep together, and anneal from the first one's placement."""
        zone_of, start = self._machines.zone, first
        zones, heat = zone_of[first], task.between(0.07, 0.28)
        if self._is_assignment:
            start, heat = self._mix_by_swaps(task, first, second), task.between(0.04, 0.12)
        elif self._zone_problem:
            heat = task.between(0.025, 0.15)
            if task.chance(0.7):
                zones, task = self._zones(task, zones, zone_of[second], task.between(0.05, 0.3))
                start = np.where(zones == zone_of[first], first, self._nowhere)
        elif self._has_few_tenants and task.chance(0.25):
            start = np.where(task.random.random(self.size) < 0.5, first, second)
        elif task.chance(_CHANCE_OF_EXCHANGE):
            start, heat = self._exchange_two_machines(task, first), heat / 2
        group = np.where(start == NOWHERE, -1 - zones, self._pairs(start, second))
        levels = self._levels(task, group)
        return self._descent(task).descend(levels, start, zones, heat, min(heat, 0.05))

    def _descent(self, task: Task) -> Descent:
        is_high = self._zone_problem or task.chance(_CHANCE_OF_HIGH_FLOOR)
        floor = _HIGH_FLOOR if is_high else _LOW_FLOOR
        return Descent(self._machines, task, floor, self._is_assignment)

    def _zones(self, task: Task, first: Ints, second: Ints, heat: float) -> tuple[Ints, Task]:
        """Zones cost most, and clusters far larger than a machine must move between them.

        Also returns what is left of the task.
        """
        assert self._zone_problem is not None
        graph, zones = self._zone_problem
        need = graph.demand.sum(axis=0) / np.maximum(zones.capacity.sum(axis=0), 1e-300)
        # A zone that is filled to the brim cannot be packed onto its machines cheaply.
        fill = np.minimum(need + (1 - need) * task.around(0.83, 1.3), 1)
        zones = zones._replace(capacity=zones.capacity * fill)
        limit = zones.capacity.mean(axis=0) * task.around(0.25, 2)
        limit = np.minimum(limit, self._machines.capacity.mean(axis=0) * _MACHINES_PER_ZONE_CLUSTER)
        levels = coarsen(graph, self._pairs(first, second), limit, task)
        descent = Descent(zones, task.part(_SHARE_FOR_ZONES), _HIGH_FLOOR, swaps_suffice=False)
        heats = heat, min(heat, task.around(0.035, 3))
        chosen = descent.descend(levels, first, self._nowhere, *heats)
        return chosen, task.part(1 - _SHARE_FOR_ZONES, 1 - _SHARE_FOR_ZONES)

    def _levels(self, task: Task, group: Longs) -> list[Level]:
        limit = self._machines.capacity.mean(axis=0) * task.around(0.65, 2)
        levels = coarsen(self._graph, group, limit * (not self._is_assignment), task)
        # Where clusters leave much of the traffic outside, they only bias the search.
        tolerated = task.around(0.25, 3) * self._graph.weight.sum()
        is_faithful = self._zone_problem or levels[-1].graph.weight.sum() <= tolerated
        return levels if is_faithful else levels[:1]

    def _pairs(self, first: Ints, second: Ints) -> Longs:
        return first.astype(np.int64) * len(self._machines.zone) + second

    def _mix_by_swaps(self, task: Task, first: Ints, second: Ints) -> Ints:
        """Take half of the second parent's genes. Swapping with a tenant keeps the loads."""
        child, allowed = first.copy(), self._machines.allowed
        tenant = dict(zip(first.tolist(), range(self.size), strict=True))
        taken = (first != second) & (task.random.random(self.size) < 0.5)
        for vertex in np.flatnonzero(taken).tolist():
            here, there = int(child[vertex]), int(second[vertex])
            partner = tenant.get(there, vertex)
            if child[partner] == there and allowed[self._graph.allowed_row[partner], here]:
                child[vertex], child[partner] = there, here
                tenant[here], tenant[there] = partner, vertex
        return child

    def _exchange_two_machines(self, task: Task, genes: Ints) -> Ints:
        relabel = np.arange(len(self._machines.zone), dtype=np.int32)
        a = task.random.choice(genes)
        odds = self._machines.capacity.sum(axis=1) ** 2 * (relabel != a) + 1e-300
        b = task.random.choice(relabel, p=odds / odds.sum())
        relabel[a], relabel[b] = b, a
        permitted = self._machines.allowed[self._graph.allowed_row, relabel[genes]]
        return np.where(permitted, relabel[genes], genes)
