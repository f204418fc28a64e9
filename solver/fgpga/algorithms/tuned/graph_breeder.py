"""Makes individuals for problems with one replica a component and no move budget."""

import numpy as np

from fgpga.algorithms.tuned.knobs import k
from fgpga.algorithms.tuned.levels import Level, coarsen, graph_of, machines_of, zones_as_machines
from fgpga.algorithms.tuned.multilevel import Annealer
from fgpga.algorithms.tuned.task import Task
from fgpga.algorithms.worker import Worker
from fgpga.kernels.graph import Graph, Machines
from fgpga.kernels.model import Model
from fgpga.problem import Ints, Longs


class GraphBreeder:
    steps_per_second = k("speed", 60e6)

    def __init__(self, model: Model) -> None:
        self._graph, self._machines = graph_of(model), machines_of(model)
        self.size = self._vertices = len(model.owner)
        self._one_size = bool((model.demand == model.demand[0]).all()) and self._vertices <= 2 * len(model.zone)
        self._has_zones = 1 < model.zones <= len(model.zone) / 2
        self._zone_problem = zones_as_machines(self._graph, self._machines) if self._has_zones else None

    @staticmethod
    def suits(model: Model) -> bool:
        return bool((model.row < 0).all()) and model.max_moves >= model.running

    def create(self, worker: Worker, task: Task) -> Ints:
        nowhere = np.full(self.size, -1, dtype=np.int32)
        zones = nowhere
        if self._zone_problem:
            zones, task = self._choose_zones(task, nowhere, nowhere, k("zhot", 0.4))
        levels = self._levels(task, zones.astype(np.int64))
        if levels[-1].graph.weight.sum() > k("flat", 0.3) * self._graph.weight.sum():
            levels = levels[:1]
        annealer = Annealer(self._machines, task, self._one_size)
        top = levels[-1]
        where = annealer.scatter(top.graph, nowhere[top.witness], zones[top.witness])
        return annealer.descend(levels, where, k("qhot", 0.15) if self._one_size else k("hot", 0.3), k("heat", 0.05))

    def _choose_zones(self, task: Task, fitter: Ints, other: Ints, heat: float):
        graph, zones = self._zone_problem
        part = task.part(k("zshare", 0.35))
        need = graph.demand.sum(axis=0) / np.maximum(zones.capacity.sum(axis=0), 1e-300)
        fill = need + (1 - need) * task.random.uniform(k("fill0", 0.75), k("fill1", 0.95))
        zones = zones._replace(capacity=zones.capacity * np.minimum(fill, 1))
        limit = np.minimum(self._machines.capacity.mean(axis=0) * k("zbig", 8), zones.capacity.mean(axis=0) / 4)
        group = fitter.astype(np.int64) * len(zones.zone) + other
        levels = coarsen(graph, group, limit, task.random, task.stream)
        annealer, top = Annealer(zones, part, False), levels[-1]
        where = annealer.scatter(top.graph, fitter[top.witness], np.full_like(top.witness, -1))
        rest = 1 - k("zshare", 0.35)
        return annealer.descend(levels, where, heat, min(heat, k("zheat", 0.06))), task.part(rest, rest)

    def _levels(self, task: Task, group: Longs) -> list[Level]:
        limit = self._machines.capacity.mean(axis=0) * k("big", 0.65) * (not self._one_size)
        return coarsen(self._graph, group, limit, task.random, task.stream)

    def recombine(self, worker: Worker, task: Task, fitter: Ints, other: Ints) -> Ints:
        machines, random = self._machines, task.random
        start, zones = fitter.copy(), machines.zone[fitter]
        heat = task.log_uniform(k("rlo", 0.03), k("rhi", 0.2))
        if self._one_size:
            heat = task.log_uniform(k("qlo", 0.04), k("qhi", 0.12))
            taken = (fitter != other) & (random.random(len(start)) < k("mix", 0.5))
            holder = np.empty(len(machines.zone), dtype=np.int32)
            holder[:] = -1
            holder[start] = np.arange(len(start))
            for vertex in np.flatnonzero(taken).tolist():
                a, b = start[vertex], other[vertex]
                partner = holder[b]
                if partner >= 0 and start[partner] == b and machines.allowed[self._graph.allowed_row[partner], a]:
                    start[vertex], start[partner], holder[a], holder[b] = b, a, partner, vertex
        elif self._zone_problem:
            if random.random() < k("zcross", 0.6):
                zones, task = self._choose_zones(task, zones, machines.zone[other], task.log_uniform(k("zlo", 0.05), k("zhi", 0.3)))
                start[zones != machines.zone[fitter]] = -1
        elif random.random() < k("exch", 0.5):
            a = start[random.integers(len(start))]
            b = random.integers(len(machines.zone))
            swapped = np.where(start == a, b, np.where(start == b, a, start)).astype(np.int32)
            start = np.where(machines.allowed[self._graph.allowed_row, swapped], swapped, start)
        group = np.where(start < 0, -1 - zones, start.astype(np.int64) * len(machines.zone) + other)
        levels = self._levels(task, group)
        if levels[-1].graph.weight.sum() > k("flat", 0.3) * self._graph.weight.sum() and random.random() < k("rflat", 0.7):
            levels = levels[:1]
        annealer, top = Annealer(machines, task, self._one_size), levels[-1]
        where = annealer.scatter(top.graph, start[top.witness], zones[top.witness])
        return annealer.descend(levels, where, heat, min(heat, k("heat", 0.05)))
