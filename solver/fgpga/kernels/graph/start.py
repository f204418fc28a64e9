"""What annealing a plain graph needs first: a packing, and a scale for its temperatures."""

import math

from fgpga.kernels.graph.partition import Board, penalty, rebuild, shift_delta, swap_excess
from fgpga.kernels.jit import inline, kernel
from fgpga.kernels.machines import next_tenant, span
from fgpga.kernels.rng import Stream, below
from fgpga.problem import Floats, Ints

_MOST_MACHINES_TO_TRY = 256


@inline
def _roomiest(board: Board, stream: Stream, vertex: int, zone: int) -> int:
    """A random allowed machine of the zone with room, else the least overloaded, else -1."""
    start, size = span(board.machines, zone)
    chosen, least, offset = -1, math.inf, below(stream, size)
    for step in range(size):
        machine = board.machines.by_zone[start + (offset + step) % size]
        if board.machines.allowed[board.graph.allowed_row[vertex], machine]:
            burden = penalty(board, machine, vertex, -1)
            if burden < least:
                chosen, least = machine, burden
            if burden == 0 or step >= _MOST_MACHINES_TO_TRY:
                break
    return chosen


@kernel
def pack(board: Board, stream: Stream, order: Ints, zones: Ints) -> None:
    """On a new board, give a machine to each vertex that has none, in its zone if not -1."""
    for placed in (True, False):
        for vertex in order:
            if (board.where[vertex] >= 0) != placed:
                continue
            if not placed:
                board.where[vertex] = _roomiest(board, stream, vertex, zones[vertex])
            for r in range(board.load.shape[1]):
                board.load[board.where[vertex], r] += board.graph.demand[vertex, r]


@kernel
def sample_rises(board: Board, stream: Stream, swap: bool, rises: Floats) -> int:
    """Fill `rises` with the size of random moves or swaps within a zone. Returns how many.

    If all of those are free, it goes on with moves to any machine.
    """
    rebuild(board)
    machines, found, within_zone = board.machines, 0, True
    for attempt in range(4 * len(rises)):
        within_zone &= found > 0 or attempt < len(rises)
        vertex = below(stream, len(board.where))
        source = board.where[vertex]
        start, size = span(machines, machines.zone[source] if within_zone else -1)
        target = machines.by_zone[start + below(stream, size)]
        if target == source or found == len(rises):
            continue
        rise = shift_delta(board, vertex, target)
        partner = next_tenant(board.roster, target) if swap else -1
        if partner >= 0:
            rise += shift_delta(board, partner, source)
            rise += swap_excess(board, vertex, partner)
        if rise != 0:
            rises[found] = abs(rise)
            found += 1
    return found
