"""Coarser views of a plain graph, and of its machines."""

from typing import NamedTuple

import numpy as np

from fgpga.algorithms.task import Task
from fgpga.kernels.graph.coarsening import cluster, merge_edges
from fgpga.kernels.graph.partition import Graph
from fgpga.kernels.machines import Machines
from fgpga.problem import Floats, Ints, Longs

_LEAST_SHRINKAGE = 0.9


class Level(NamedTuple):
    graph: Graph
    label: Ints
    """For each vertex of the next finer level, its vertex here."""
    witness: Ints
    """For each vertex here, one vertex of the finest level that it contains."""


def zones_as_machines(graph: Graph, machines: Machines) -> tuple[Graph, Machines]:
    """The problem of choosing only a zone for each vertex."""
    starts, order = machines.first_in_zone[:-1], machines.by_zone
    zones, sizes = len(starts), np.diff(machines.first_in_zone)
    link = np.full((zones, zones), machines.cross_zone)
    if machines.link.size:
        sums = np.add.reduceat(np.add.reduceat(machines.link[order][:, order], starts), starts, 1)
        link[:] = sums / np.outer(sizes, sizes)
    np.fill_diagonal(link, 0.0)
    cheapest = np.minimum.reduceat(graph.machine_cost[:, order], starts, axis=1)
    return graph._replace(machine_cost=np.ascontiguousarray(cheapest)), machines._replace(
        capacity=np.add.reduceat(machines.capacity[order], starts),
        allowed=np.ascontiguousarray(np.logical_or.reduceat(machines.allowed[:, order], starts, 1)),
        link=link,
        zone=np.zeros(zones, dtype=np.int32),
        first_in_zone=np.array([0, zones], dtype=np.int32),
        by_zone=np.arange(zones, dtype=np.int32),
    )


def coarsen(graph: Graph, group: Longs, limit: Floats, task: Task) -> list[Level]:
    """Ever coarser levels, the graph itself first. No cluster spans groups or exceeds the limit."""
    everyone = np.arange(len(group), dtype=np.int32)
    levels = [Level(graph, everyone, everyone)]
    limit = np.maximum(limit, 1e-300)
    while not task.is_late():
        graph, _, witness = levels[-1]
        vertices = len(witness)
        label, sizes = np.full(vertices, -1, dtype=np.int32), np.zeros_like(graph.demand)
        order, room = task.random.permutation(everyone[:vertices]), np.zeros(2 * vertices)
        count = cluster(graph, task.stream, order, group[witness], limit, (label, sizes, room))
        if count > _LEAST_SHRINKAGE * vertices:
            break
        representative = np.empty(count, dtype=np.int32)
        representative[label] = np.arange(vertices, dtype=np.int32)
        coarse = _contract(graph, label, representative, sizes[:count])
        levels.append(Level(coarse, label, witness[representative]))
    return levels


def _contract(graph: Graph, label: Ints, representative: Ints, demand: Floats) -> Graph:
    count, priced = len(representative), np.flatnonzero(graph.machine_cost_row)
    clusters, row = np.unique(label[priced], return_inverse=True)
    cost_row, rents = np.zeros(count, np.int32), graph.machine_cost[[0] * (len(clusters) + 1)]
    cost_row[clusters] = np.arange(1, len(clusters) + 1)
    np.add.at(rents, row + 1, graph.machine_cost[graph.machine_cost_row[priced]])
    edges = np.zeros(count + 1, np.int32), np.empty_like(graph.peer), np.empty_like(graph.weight)
    coarse = Graph(*edges, demand, graph.allowed_row[representative], rents, cost_row)
    members, slot = np.argsort(label).astype(np.int32), np.full(count, -1, dtype=np.int32)
    used = merge_edges(graph, label, members, coarse, slot)
    return coarse._replace(peer=coarse.peer[:used], weight=coarse.weight[:used])
