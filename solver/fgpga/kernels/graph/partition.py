"""A graph's vertices on machines, and what a move does."""

from typing import NamedTuple

from fgpga.kernels.by_address import by_address
from fgpga.kernels.jit import inline, kernel, wide
from fgpga.kernels.machines import Machines, Roster, enrol, farther, link_between, withdraw
from fgpga.kernels.schedule import penalty_change
from fgpga.problem import Floats, Ints


@by_address
class Graph(NamedTuple):
    first_edge: Ints
    peer: Ints
    weight: Floats
    demand: Floats  # [vertex, resource]
    allowed_row: Ints
    machine_cost: Floats  # [row, machine]; row 0 is free
    machine_cost_row: Ints


@by_address
class Board(NamedTuple):
    graph: Graph
    machines: Machines
    where: Ints  # [vertex] -> machine
    best: Ints  # likewise, the cheapest feasible placement of the last annealing
    load: Floats
    price: Floats  # [machine, resource], of a unit of overload
    # [vertex, machine]: what the vertex would cost there. It makes a delta two look-ups, and is
    # left empty where keeping it up to date would cost more than that saves.
    table: Floats
    roster: Roster
    stiffness: float


@inline
def shift_delta(board: Board, vertex: int, to: int) -> float:
    graph, machines, source = board.graph, board.machines, board.where[vertex]
    if board.table.shape[0]:
        return board.table[vertex, to] - board.table[vertex, source]
    row = graph.machine_cost_row[vertex]
    change = graph.machine_cost[row, to] - graph.machine_cost[row, source]
    for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
        change += graph.weight[edge] * farther(machines, source, to, board.where[graph.peer[edge]])
    return change


@inline
def swap_excess(board: Board, u: int, v: int) -> float:
    """Swapped neighbours stay as far apart as before, though each one's delta says they meet."""
    graph, first = board.graph, board.graph.first_edge
    if first[u + 1] - first[u] > first[v + 1] - first[v]:
        u, v = v, u
    for edge in range(first[u], first[u + 1]):
        if graph.peer[edge] == v:
            link = link_between(board.machines, board.where[u], board.where[v])
            return 2 * graph.weight[edge] * link
    return 0.0


@inline
def penalty(board: Board, machine: int, comes: int, goes: int) -> float:
    """The change in a machine's price for overload. Either vertex may be -1."""
    graph, change = board.graph, 0.0
    for r in range(graph.demand.shape[1]):
        added = graph.demand[comes, r] if comes >= 0 else 0.0
        added -= graph.demand[goes, r] if goes >= 0 else 0.0
        excess = board.load[machine, r] - board.machines.capacity[machine, r]
        change += penalty_change(excess, added, board.price[machine, r], board.stiffness)
    return change


@inline
def shift(board: Board, vertex: int, to: int) -> int:
    """Returns the change in the number of capacities exceeded."""
    graph, machines, source, exceeded = board.graph, board.machines, board.where[vertex], 0
    board.where[vertex] = to
    withdraw(board.roster, vertex, source)
    enrol(board.roster, vertex, to)
    for r in range(graph.demand.shape[1]):
        for machine, sign in ((wide(source), -1.0), (to, 1.0)):
            before, limit = board.load[machine, r], machines.capacity[machine, r]
            board.load[machine, r] = after = before + sign * graph.demand[vertex, r]
            exceeded += int(after > limit) - int(before > limit)
    if board.table.shape[0]:
        joined, left = machines.link[to], machines.link[source]
        for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
            row, weight = board.table[graph.peer[edge]], graph.weight[edge]
            for machine in range(len(row)):
                row[machine] += weight * (joined[machine] - left[machine])
    return exceeded


@kernel
def rebuild(board: Board) -> tuple[float, int]:
    """Derive the board from its `where`. Returns the cost and the capacities exceeded."""
    graph, machines, cost, exceeded = board.graph, board.machines, 0.0, 0
    for machine in range(len(machines.zone)):
        board.roster.cursor[machine] = -1
        for r in range(board.load.shape[1]):
            board.load[machine, r] = 0.0
    for vertex in range(len(board.where)):
        here, row = board.where[vertex], graph.machine_cost_row[vertex]
        enrol(board.roster, vertex, here)
        for r in range(board.load.shape[1]):
            board.load[here, r] += graph.demand[vertex, r]
        cost += graph.machine_cost[row, here]
        for machine in range(board.table.shape[1]):
            board.table[vertex, machine] = graph.machine_cost[row, machine]
        for edge in range(graph.first_edge[vertex], graph.first_edge[vertex + 1]):
            there, weight = board.where[graph.peer[edge]], graph.weight[edge]
            cost += 0.5 * weight * link_between(machines, here, there)
            for machine in range(board.table.shape[1]):
                board.table[vertex, machine] += weight * machines.link[there, machine]
    for machine in range(len(machines.zone)):
        for r in range(board.load.shape[1]):
            exceeded += board.load[machine, r] > machines.capacity[machine, r]
    return cost, exceeded
