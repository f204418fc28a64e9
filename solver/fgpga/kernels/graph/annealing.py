"""Anneals a plain graph with moves and swaps, paying a price for overload instead of barring it."""

import math
from typing import NamedTuple

from fgpga.kernels.clock import kernel_now
from fgpga.kernels.graph.exchange import try_exchange
from fgpga.kernels.graph.partition import Board, penalty, rebuild, shift, shift_delta, swap_excess
from fgpga.kernels.jit import copy, inline, kernel, wide
from fgpga.kernels.machines import next_tenant, span
from fgpga.kernels.rng import EXPONENTIAL, Stream, random_bits, scaled, uniform
from fgpga.kernels.schedule import Schedule, heat_at, progress, reprice
from fgpga.problem import Floats

_STEPS_PER_CLOCK_READING = 2048
_MOST_VERTICES_TO_COPY_OFTEN = 256
ODDS = 64


class Proposals(NamedTuple):
    """Where a vertex is invited to, out of ODDS. The rest goes to any machine."""

    neighbour: int
    """To a neighbour's machine."""
    zone: int
    """To another machine in a neighbour's zone."""
    exchanges: float = 0.0
    """How many exchanges of two machines' contents to try in a sweep."""


@inline
def _propose(board: Board, vertex: int, bits: int, proposals: Proposals) -> int:
    graph, machines, first = board.graph, board.machines, board.graph.first_edge[vertex]
    degree, kind = graph.first_edge[vertex + 1] - first, bits & (ODDS - 1)
    if kind >= proposals.neighbour + proposals.zone:
        return scaled(bits >> 16, len(machines.zone))
    near = board.where[graph.peer[first + scaled(bits >> 16, degree)] if degree else vertex]
    if kind < proposals.neighbour and degree:
        return near
    start, size = span(machines, machines.zone[near])
    return machines.by_zone[start + scaled(bits >> 40, size)]


@kernel
def anneal(
    board: Board, stream: Stream, schedule: Schedule, proposals: Proposals, deadline: Floats
) -> tuple[float, float]:
    """Returns the lowest feasible cost that it met, and the tracked cost of the last placement.

    A schedule without relief is only there to end overload, and stops when it has.
    """
    cost, exceeded = rebuild(board)
    vertices, started, done, steps = len(board.where), kernel_now(), 0.0, _STEPS_PER_CLOCK_READING
    graph, machines = board.graph, board.machines
    best_cost = math.inf if exceeded else cost
    copy(board.where, board.best)
    for sweep in range(schedule.sweeps):
        if steps >= _STEPS_PER_CLOCK_READING:
            done, steps = progress(schedule, sweep / schedule.sweeps, started, deadline), 0
            if done >= 1:
                break
        heat = heat_at(schedule, max(done, sweep / schedule.sweeps))
        steps += vertices

        for vertex in range(vertices):
            bits, source = random_bits(stream), wide(board.where[vertex])
            target = wide(_propose(board, vertex, bits, proposals))
            if target == source or not machines.allowed[graph.allowed_row[vertex], target]:
                continue
            tolerated = heat * EXPONENTIAL[(bits >> 6) & 1023]
            change = shift_delta(board, vertex, target)
            relief = penalty(board, source, -1, vertex)
            # Without the table, a swap that needs its partner's gain is the partner's to find.
            if change + relief > tolerated and not board.table.shape[0]:
                continue
            burden = penalty(board, target, vertex, -1)
            partner = -1
            if change + (relief + burden) > tolerated:
                partner = next_tenant(board.roster, target) if burden > 0 else -1
                if partner < 0 or not machines.allowed[graph.allowed_row[partner], source]:
                    continue
                tolerated -= penalty(board, source, partner, vertex)
                tolerated -= penalty(board, target, vertex, partner)
                change += shift_delta(board, partner, source)
                if change > tolerated:
                    continue
                change += swap_excess(board, vertex, partner)
                if change > tolerated:
                    continue
            for mover, to in ((vertex, target), (partner, source)):
                if mover >= 0:
                    exceeded += shift(board, mover, to)
            cost += change
            if cost < best_cost and not exceeded and vertices <= _MOST_VERTICES_TO_COPY_OFTEN:
                best_cost = cost
                copy(board.where, board.best)

        for _ in range(int(proposals.exchanges + uniform(stream))):
            change, more = try_exchange(board, stream, heat)
            cost, exceeded = cost + change, exceeded + more
        if cost < best_cost and not exceeded:
            best_cost = cost
            copy(board.where, board.best)
        if schedule.price_step > 0:
            reprice(schedule, board.load, machines.capacity, board.price)
            if schedule.relief <= 0 and not exceeded:
                break
    return best_cost, cost
