"""Exchanges the whole contents of two machines of a plain graph."""

import math

from fgpga.kernels.graph import Graph, Layout, Machines, link_between, shift
from fgpga.kernels.jit import helper, inline, wide
from fgpga.kernels.rng import Stream, below
from fgpga.kernels.schedule import EXPONENTIAL, penalty_change


@inline
def _penalty(machines: Machines, layout: Layout, a: int, b: int, stiffness: float) -> float:
    change = 0.0
    for r in range(layout.load.shape[1]):
        for here, there in ((a, b), (b, a)):
            excess = layout.load[here, r] - machines.capacity[here, r]
            added = layout.load[there, r] - layout.load[here, r]
            change += penalty_change(excess, added, layout.price[here, r], stiffness)
    return change


@inline
def _delta(graph: Graph, machines: Machines, layout: Layout, here: int, there: int) -> float:
    """For the tenants of one of the two. Infinite if one of them may not go."""
    change = 0.0
    vertex = first = layout.roster.cursor[here]
    while vertex >= 0:
        if not machines.allowed[graph.allowed_row[vertex], there]:
            return math.inf
        row = graph.machine_cost_row[vertex]
        change += graph.machine_cost[row, there] - graph.machine_cost[row, here]
        for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
            far = layout.where[graph.peer[edge]]
            if far != here and far != there:
                farther = link_between(machines, there, far) - link_between(machines, here, far)
                change += graph.weight[edge] * farther
        vertex = layout.roster.following[vertex]
        if vertex == first:
            break
    return change


@helper
def try_exchanges(
    graph: Graph,
    machines: Machines,
    layout: Layout,
    stream: Stream,
    tries: int,
    heat: float,
    stiffness: float,
) -> tuple[float, int]:
    """Returns the changes in cost and in the number of capacities exceeded."""
    cost, exceeded, roster = 0.0, 0, layout.roster
    for _ in range(tries):
        a, b = below(stream, len(machines.zone)), below(stream, len(machines.zone))
        if a == b:
            continue
        change = 0.0
        for here, there in ((a, b), (b, a)):
            change += _delta(graph, machines, layout, here, there)
        tolerated = heat * EXPONENTIAL[below(stream, len(EXPONENTIAL))]
        if change + _penalty(machines, layout, a, b, stiffness) > tolerated:
            continue
        cost += change
        # Newcomers join the end of a ring, so b's own tenants are those before a's first.
        first_newcomer = roster.cursor[a]
        for here, there, end in ((a, b, -1), (b, a, wide(first_newcomer))):
            while roster.cursor[here] != end:
                exceeded += shift(graph, machines, layout, roster.cursor[here], there)
    return cost, exceeded
