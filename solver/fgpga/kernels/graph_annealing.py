"""Anneals a plain graph with moves and swaps, paying a price for overload instead of barring it."""

from typing import NamedTuple

from fgpga.kernels.clock import kernel_now
from fgpga.kernels.exchange import try_exchanges
from fgpga.kernels.graph import (
    Graph,
    Layout,
    Machines,
    penalty,
    rebuild,
    shift,
    shift_delta,
    swap_correction,
)
from fgpga.kernels.jit import inline, kernel, wide
from fgpga.kernels.rng import Stream, random_bits, scaled
from fgpga.kernels.schedule import (
    EXPONENTIAL,
    Schedule,
    follow_overload,
    next_tenant,
    progress,
    temperature,
)
from fgpga.kernels.state import copy_genes
from fgpga.problem import Floats, Ints

_STEPS_PER_CLOCK_READING = 2048
_MOST_VERTICES_TO_COPY_OFTEN = 256
ODDS = 64


class Proposals(NamedTuple):
    """Where a vertex is invited to, out of ODDS. The rest goes to any machine."""

    neighbour: int
    """To a neighbour's machine."""
    zone: int
    """To another machine in a neighbour's zone."""
    exchanges: float
    """How many exchanges of two machines' contents to try in a sweep."""


@inline
def _propose(
    graph: Graph, machines: Machines, layout: Layout, vertex: int, bits: int, proposals: Proposals
) -> int:
    first = graph.first_edge[vertex]
    degree, kind = graph.first_edge[vertex + 1] - first, bits & (ODDS - 1)
    if kind >= proposals.neighbour + proposals.zone:
        return scaled(bits >> 16, len(machines.zone))
    near = layout.where[graph.peer[first + scaled(bits >> 16, degree)] if degree else vertex]
    if kind < proposals.neighbour and degree:
        return near
    start = machines.first_in_zone[machines.zone[near]]
    size = machines.first_in_zone[machines.zone[near] + 1] - start
    return machines.by_zone[start + scaled(bits >> 40, size)]


@kernel
def anneal(
    graph: Graph,
    machines: Machines,
    layout: Layout,
    stream: Stream,
    schedule: Schedule,
    proposals: Proposals,
    best: Ints,
    best_cost: float,
    deadline: Floats,
) -> tuple[float, float]:
    """Copies each feasible layout below `best_cost` into `best`.

    Returns that best cost, and the tracked cost of the last layout.
    A schedule without relief is only there to end overload, and stops when it has.
    """
    cost, exceeded = rebuild(graph, machines, layout)
    vertices, started, done, steps = len(layout.where), kernel_now(), 0.0, _STEPS_PER_CLOCK_READING
    if cost < best_cost and not exceeded:
        best_cost = cost
        copy_genes(layout.where, best)
    exchanges_due = 0.0
    stiffness = schedule.stiffness
    for sweep in range(schedule.sweeps):
        if steps >= _STEPS_PER_CLOCK_READING:
            done, steps = progress(schedule, sweep / schedule.sweeps, started, deadline), 0
            if done >= 1:
                break
        heat = temperature(schedule, max(done, sweep / schedule.sweeps))
        steps += vertices

        for vertex in range(vertices):
            bits, source = random_bits(stream), wide(layout.where[vertex])
            target = wide(_propose(graph, machines, layout, vertex, bits, proposals))
            if target == source or not machines.allowed[graph.allowed_row[vertex], target]:
                continue
            tolerated = heat * EXPONENTIAL[(bits >> 6) & 1023]
            change = shift_delta(graph, machines, layout, vertex, target)
            relief = penalty(graph, machines, layout, source, -1, vertex, stiffness)
            # Without the table, a swap that needs its partner's gain is the partner's to find.
            if change + relief > tolerated and not layout.table.shape[0]:
                continue
            burden = penalty(graph, machines, layout, target, vertex, -1, stiffness)
            partner = -1
            if change + (relief + burden) > tolerated:
                partner = next_tenant(layout.roster, target) if burden > 0 else -1
                if partner < 0 or not machines.allowed[graph.allowed_row[partner], source]:
                    continue
                tolerated -= penalty(graph, machines, layout, source, partner, vertex, stiffness)
                tolerated -= penalty(graph, machines, layout, target, vertex, partner, stiffness)
                change += shift_delta(graph, machines, layout, partner, source)
                if change > tolerated:
                    continue
                change += swap_correction(graph, machines, layout, vertex, partner)
                if change > tolerated:
                    continue
            for mover, to in ((vertex, target), (partner, source)):
                if mover >= 0:
                    exceeded += shift(graph, machines, layout, mover, to)
            cost += change
            if cost < best_cost and not exceeded and vertices <= _MOST_VERTICES_TO_COPY_OFTEN:
                best_cost = cost
                copy_genes(layout.where, best)

        exchanges_due += proposals.exchanges
        if exchanges_due >= 1:
            tries, exchanges_due = int(exchanges_due), exchanges_due % 1
            change, more = try_exchanges(graph, machines, layout, stream, tries, heat, stiffness)
            cost, exceeded = cost + change, exceeded + more
        if cost < best_cost and not exceeded:
            best_cost = cost
            copy_genes(layout.where, best)
        if schedule.price_step > 0:
            follow_overload(schedule, layout.load, machines.capacity, layout.price)
            if schedule.relief <= 0 and not exceeded:
                break
    return best_cost, cost
