"""A placement of a plain weighted graph: one replica a vertex, and no move budget.

Such a graph can be contracted, and its moves are several times cheaper than the general ones.
"""

from typing import NamedTuple

from fgpga.kernels.jit import inline, kernel, wide
from fgpga.kernels.schedule import Roster, enrol, penalty_change, withdraw
from fgpga.problem import Flags, Floats, Ints


class Graph(NamedTuple):
    first_edge: Ints
    peer: Ints
    weight: Floats
    demand: Floats  # [vertex, resource]
    allowed_row: Ints
    machine_cost: Floats  # [row, machine]; row 0 is free
    machine_cost_row: Ints


class Machines(NamedTuple):
    capacity: Floats
    allowed: Flags
    link: Floats  # empty for a large zoned problem
    same_zone: float
    cross_zone: float
    zone: Ints
    first_in_zone: Ints  # [zone + 1], into by_zone
    by_zone: Ints


class Layout(NamedTuple):
    where: Ints  # [vertex] -> machine
    load: Floats
    price: Floats  # [machine, resource], of a unit of overload
    # [vertex, machine]: what the vertex would cost there. It makes a delta two look-ups, and is
    # left empty where keeping it up to date would cost more than that saves.
    table: Floats
    roster: Roster


@inline
def link_between(machines: Machines, a: int, b: int) -> float:
    if machines.link.shape[0]:
        return machines.link[a, b]
    near = machines.same_zone if a != b else 0.0
    return near if machines.zone[a] == machines.zone[b] else machines.cross_zone


@inline
def shift_delta(graph: Graph, machines: Machines, layout: Layout, vertex: int, to: int) -> float:
    source = layout.where[vertex]
    if layout.table.shape[0]:
        return layout.table[vertex, to] - layout.table[vertex, source]
    row = graph.machine_cost_row[vertex]
    change = graph.machine_cost[row, to] - graph.machine_cost[row, source]
    for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
        there = layout.where[graph.peer[edge]]
        change += graph.weight[edge] * (
            link_between(machines, to, there) - link_between(machines, source, there)
        )
    return change


@inline
def swap_correction(graph: Graph, machines: Machines, layout: Layout, u: int, v: int) -> float:
    """Swapped neighbours stay as far apart as before, though each one's delta says they meet."""
    if (
        graph.first_edge[u + 1] - graph.first_edge[u]
        > graph.first_edge[v + 1] - graph.first_edge[v]
    ):
        u, v = v, u
    for edge in range(graph.first_edge[u], graph.first_edge[u + 1]):
        if graph.peer[edge] == v:
            return 2 * graph.weight[edge] * link_between(machines, layout.where[u], layout.where[v])
    return 0.0


@inline
def penalty(
    graph: Graph,
    machines: Machines,
    layout: Layout,
    machine: int,
    comes: int,
    goes: int,
    stiffness: float,
) -> float:
    """The change in a machine's price for overload. Either vertex may be -1."""
    change = 0.0
    for r in range(graph.demand.shape[1]):
        added = graph.demand[comes, r] if comes >= 0 else 0.0
        added -= graph.demand[goes, r] if goes >= 0 else 0.0
        excess = layout.load[machine, r] - machines.capacity[machine, r]
        change += penalty_change(excess, added, layout.price[machine, r], stiffness)
    return change


@inline
def shift(graph: Graph, machines: Machines, layout: Layout, vertex: int, to: int) -> int:
    """Returns the change in the number of capacities exceeded."""
    source, exceeded = layout.where[vertex], 0
    layout.where[vertex] = to
    withdraw(layout.roster, vertex, source)
    enrol(layout.roster, vertex, to)
    for r in range(graph.demand.shape[1]):
        for machine, sign in ((wide(source), -1.0), (to, 1.0)):
            before, limit = layout.load[machine, r], machines.capacity[machine, r]
            layout.load[machine, r] = after = before + sign * graph.demand[vertex, r]
            exceeded += int(after > limit) - int(before > limit)
    if layout.table.shape[0]:
        farther, nearer = machines.link[to], machines.link[source]
        for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
            row, weight = layout.table[graph.peer[edge]], graph.weight[edge]
            for machine in range(len(row)):
                row[machine] += weight * (farther[machine] - nearer[machine])
    return exceeded


@kernel
def rebuild(graph: Graph, machines: Machines, layout: Layout) -> tuple[float, int]:
    """Derive the layout from its `where`. Returns the cost and the capacities exceeded."""
    cost, exceeded = 0.0, 0
    for machine in range(len(machines.zone)):
        layout.roster.cursor[machine] = -1
        for r in range(layout.load.shape[1]):
            layout.load[machine, r] = 0.0
    for vertex in range(len(layout.where)):
        here, row = layout.where[vertex], graph.machine_cost_row[vertex]
        enrol(layout.roster, vertex, here)
        for r in range(layout.load.shape[1]):
            layout.load[here, r] += graph.demand[vertex, r]
        cost += graph.machine_cost[row, here]
        for machine in range(layout.table.shape[1]):
            layout.table[vertex, machine] = graph.machine_cost[row, machine]
        for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
            there, weight = layout.where[graph.peer[edge]], graph.weight[edge]
            cost += 0.5 * weight * link_between(machines, here, there)
            for machine in range(layout.table.shape[1]):
                layout.table[vertex, machine] += weight * machines.link[there, machine]
    for machine in range(len(machines.zone)):
        for r in range(layout.load.shape[1]):
            exceeded += layout.load[machine, r] > machines.capacity[machine, r]
    return cost, exceeded
