"""Exchanges the whole contents of two machines of a plain graph."""

import math

from fgpga.kernels.graph.partition import Board, shift
from fgpga.kernels.jit import helper, wide
from fgpga.kernels.machines import farther
from fgpga.kernels.rng import Stream, below, chance_rise
from fgpga.kernels.schedule import penalty_change


@helper
def try_exchange(board: Board, stream: Stream, heat: float) -> tuple[float, int]:
    """Returns the changes in cost and in the number of capacities exceeded."""
    graph, machines, roster, load = board.graph, board.machines, board.roster, board.load
    a, b = below(stream, len(load)), below(stream, len(load))
    change, penalty, exceeded = 0.0, 0.0, 0
    for here, there in (a, b), (b, a):
        for r in range(load.shape[1]):
            excess = load[here, r] - machines.capacity[here, r]
            added = load[there, r] - load[here, r]
            penalty += penalty_change(excess, added, board.price[here, r], board.stiffness)
        vertex = roster.cursor[here]
        while vertex >= 0:
            penalty += 0.0 if machines.allowed[graph.allowed_row[vertex], there] else math.inf
            row = graph.machine_cost_row[vertex]
            change += graph.machine_cost[row, there] - graph.machine_cost[row, here]
            for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
                far = board.where[graph.peer[edge]]
                if far != here and far != there:
                    change += graph.weight[edge] * farther(machines, here, there, far)
            vertex = roster.following[vertex]
            if vertex == roster.cursor[here]:
                break
    if a == b or change + penalty > heat * chance_rise(stream):
        return 0.0, 0
    # Newcomers join the end of a ring, so b's own tenants are those before a's first.
    for here, there, end in (a, b, -1), (b, a, wide(roster.cursor[a])):
        while roster.cursor[here] != end:
            exceeded += shift(board, roster.cursor[here], there)
    return change, exceeded
