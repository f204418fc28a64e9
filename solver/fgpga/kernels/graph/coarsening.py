"""Merges vertices that belong together, so that a single move shifts a whole cluster."""

import math
from typing import TypeAlias

from fgpga.kernels.graph.partition import Graph
from fgpga.kernels.jit import kernel, wide
from fgpga.kernels.rng import Stream, uniform
from fgpga.problem import Floats, Ints, Longs

# A vertex joins only a cluster that takes this much of its traffic. A hub, which talks a little to
# everyone, thus stays free to move alone.
_SHARE_OF_HEAVIEST, _SHARE_OF_ALL = 0.8, 0.25
_NOISE = 0.2

Room: TypeAlias = tuple[Ints, Floats, Floats]
"""Each vertex's cluster, at first -1; each cluster's demand; and zeros, twice for each vertex."""


@kernel
def cluster(
    graph: Graph, stream: Stream, order: Ints, group: Longs, limit: Floats, room: Room
) -> int:
    """Join each lone vertex to the neighbouring cluster that pulls hardest for its size.

    Only vertices of one group merge. Returns the number of clusters.
    """
    (label, sizes, pull), vertices, clusters = room, len(order), 0
    for vertex in order:
        if label[vertex] >= 0:
            continue
        first, last = graph.first_edge[vertex], graph.first_edge[vertex + 1]
        heaviest, total = 0.0, 0.0
        for edge in range(first, last):
            peer = graph.peer[edge]
            pull[label[peer] if label[peer] >= 0 else vertices + peer] += graph.weight[edge]
            heaviest = max(heaviest, graph.weight[edge])
            total += graph.weight[edge]
        mate, best = -1, 0.0
        for edge in range(first, last):
            peer = graph.peer[edge]
            slot = label[peer] if label[peer] >= 0 else vertices + peer
            strength, pull[slot] = pull[slot], 0.0
            if strength < max(_SHARE_OF_HEAVIEST * heaviest, _SHARE_OF_ALL * total, 1e-300):
                continue
            if group[peer] != group[vertex] or graph.allowed_row[peer] != graph.allowed_row[vertex]:
                continue
            bulk = 1e-3
            for r in range(len(limit)):
                theirs = sizes[slot, r] if slot < vertices else graph.demand[peer, r]
                bulk = max(bulk, (theirs + graph.demand[vertex, r]) / limit[r])
            rating = strength / math.sqrt(bulk) * (1 + _NOISE * uniform(stream))
            if bulk <= 1 and rating > best:
                mate, best = peer, rating
        if mate >= 0 and label[mate] >= 0:
            label[vertex] = label[mate]
        else:
            label[vertex] = clusters
            clusters += 1
        for member in (wide(vertex), mate):
            if member == vertex or (member >= 0 and label[member] < 0):
                label[member] = label[vertex]
                for r in range(len(limit)):
                    sizes[label[vertex], r] += graph.demand[member, r]
    return clusters


@kernel
def merge_edges(graph: Graph, label: Ints, members: Ints, coarse: Graph, slot: Ints) -> int:
    """Write the edges between clusters. `members` is sorted by label, and `slot` comes as -1."""
    first_edge, peer, weight, edges = coarse.first_edge, coarse.peer, coarse.weight, 0
    for vertex in members:
        here = label[vertex]
        for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
            there = label[graph.peer[edge]]
            if there == here:
                continue
            if slot[there] < first_edge[here]:
                slot[there], peer[edges], weight[edges] = edges, there, 0.0
                edges += 1
            weight[slot[there]] += graph.weight[edge]
        first_edge[here + 1] = edges
    return edges
