"""Anneals a plain graph with moves and swaps, paying a price for overload instead of barring it."""

import math

from fgpga.kernels.clock import kernel_now
from fgpga.kernels.graph import (
    Graph,
    Layout,
    Machines,
    rebuild,
    shift,
    shift_delta,
    swap_correction,
)
from fgpga.kernels.jit import inline, kernel, wide
from fgpga.kernels.rng import Stream, below, random_bits, scaled
from fgpga.kernels.schedule import (
    EXPONENTIAL,
    Schedule,
    follow_overload,
    next_tenant,
    penalty_change,
    progress,
    temperature,
)
from fgpga.kernels.state import copy_genes
from fgpga.problem import Floats, Ints

_STEPS_PER_CLOCK_READING = 2048
_MOST_VERTICES_TO_COPY_OFTEN = 256


@inline
def _propose(
    graph: Graph, machines: Machines, layout: Layout, vertex: int, bits: int, odds: tuple[int, int]
) -> int:
    """A neighbour's machine, another in its zone, or any; `odds` are the first two, in 64ths."""
    first = graph.first_edge[vertex]
    degree, kind = graph.first_edge[vertex + 1] - first, bits & 63
    if kind >= odds[0] + odds[1]:
        return scaled(bits >> 16, len(machines.zone))
    near = layout.where[graph.peer[first + scaled(bits >> 16, degree)] if degree else vertex]
    if kind < odds[0] and degree:
        return near
    start = machines.first_in_zone[machines.zone[near]]
    size = machines.first_in_zone[machines.zone[near] + 1] - start
    return machines.by_zone[start + scaled(bits >> 40, size)]


@inline
def _penalty(
    graph: Graph, machines: Machines, layout: Layout, machine: int, comes: int, goes: int, stiffness: float
) -> float:
    """The change in a machine's price for overload. Either vertex may be -1."""
    change = 0.0
    for r in range(graph.demand.shape[1]):
        added = graph.demand[comes, r] if comes >= 0 else 0.0
        added -= graph.demand[goes, r] if goes >= 0 else 0.0
        excess = layout.load[machine, r] - machines.capacity[machine, r]
        change += penalty_change(excess, added, layout.price[machine, r], stiffness)
    return change


@kernel
def anneal(
    graph: Graph,
    machines: Machines,
    layout: Layout,
    stream: Stream,
    schedule: Schedule,
    odds: tuple[int, int],
    best: Ints,
    best_cost: float,
    deadline: Floats,
) -> tuple[float, float]:
    """Copies each feasible layout below `best_cost` into `best`.

    Returns that best cost, and the tracked cost of the last layout.
    A schedule without relief is only there to end overload, and stops when it has.
    """
    cost, exceeded = rebuild(graph, machines, layout)
    vertices, started, done, steps = len(layout.where), kernel_now(), 0.0, 0
    heat, stiffness = schedule.hot, schedule.stiffness
    for sweep in range(schedule.sweeps):
        if steps >= _STEPS_PER_CLOCK_READING:
            done, steps = progress(schedule, sweep, started, deadline), 0
            if done >= 1:
                break
            heat = temperature(schedule, done)
        elif vertices * schedule.sweeps < 64 * _STEPS_PER_CLOCK_READING:
            heat = temperature(schedule, max(done, sweep / schedule.sweeps))
        steps += vertices

        for vertex in range(vertices):
            bits, source = random_bits(stream), wide(layout.where[vertex])
            target = wide(_propose(graph, machines, layout, vertex, bits, odds))
            if target == source or not machines.allowed[graph.allowed_row[vertex], target]:
                continue
            tolerated = heat * EXPONENTIAL[(bits >> 6) & 1023]
            change = shift_delta(graph, machines, layout, vertex, target)
            relief = _penalty(graph, machines, layout, source, -1, vertex, stiffness)
            # Without the table, a swap that needs its partner's gain is left for the partner to find.
            if change + relief > tolerated and not layout.table.shape[0]:
                continue
            burden = _penalty(graph, machines, layout, target, vertex, -1, stiffness)
            partner = -1
            if change + (relief + burden) > tolerated:
                partner = next_tenant(layout.roster, target) if burden > 0 else -1
                if partner < 0 or not machines.allowed[graph.allowed_row[partner], source]:
                    continue
                tolerated -= _penalty(graph, machines, layout, source, partner, vertex, stiffness)
                tolerated -= _penalty(graph, machines, layout, target, vertex, partner, stiffness)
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

        if cost < best_cost and not exceeded:
            best_cost = cost
            copy_genes(layout.where, best)
        if schedule.price_step > 0:
            follow_overload(schedule, layout.load, machines.capacity, layout.price)
            if schedule.relief <= 0 and not exceeded:
                break
    return best_cost, cost


@kernel
def sample_rises(
    graph: Graph, machines: Machines, layout: Layout, stream: Stream, swap: bool, rises: Floats
) -> int:
    """Fill `rises` with what random moves or swaps within a zone would add. Returns how many."""
    rebuild(graph, machines, layout)
    found = 0
    for attempt in range(4 * len(rises)):
        vertex = below(stream, len(layout.where))
        source = layout.where[vertex]
        # Zones of one machine, or of machines that are as good as one, say nothing.
        odds = (0, 64 if found or attempt < len(rises) else 0)
        target = _propose(graph, machines, layout, vertex, random_bits(stream), odds)
        if target == source or machines.zone[target] != machines.zone[source] and odds[1]:
            continue
        rise = shift_delta(graph, machines, layout, vertex, target)
        partner = next_tenant(layout.roster, target) if swap else -1
        if partner >= 0:
            rise += shift_delta(graph, machines, layout, partner, source)
            rise += swap_correction(graph, machines, layout, vertex, partner)
        if abs(rise) > 0:
            rises[found] = abs(rise)
            found += 1
            if found == len(rises):
                break
    return found


@kernel
def pack(
    graph: Graph, machines: Machines, layout: Layout, stream: Stream, order: Ints, zones: Ints
) -> None:
    """Put each vertex, in order, on the best of a few random machines of its zone (or of any: -1)."""
    for machine in range(len(machines.zone)):
        for r in range(layout.load.shape[1]):
            layout.load[machine, r] = 0.0
    for vertex in order:
        for r in range(layout.load.shape[1] if layout.where[vertex] >= 0 else 0):
            layout.load[layout.where[vertex], r] += graph.demand[vertex, r]
    for vertex in order:
        if layout.where[vertex] >= 0:
            continue
        zone = zones[vertex]
        start = machines.first_in_zone[zone] if zone >= 0 else 0
        size = machines.first_in_zone[zone + 1] - start if zone >= 0 else len(machines.zone)
        chosen, least, offset = -1, math.inf, below(stream, size)
        for attempt in range(32 + len(machines.zone)):
            if attempt < 32:
                machine = machines.by_zone[start + below(stream, size)]
            elif chosen >= 0 and size > 256:
                break
            else:
                machine = machines.by_zone[(start + offset + attempt) % len(machines.zone)]
            if machines.allowed[graph.allowed_row[vertex], machine]:
                if chosen >= 0 and zone >= 0 and machines.zone[machine] != zone:
                    continue
                burden = _penalty(graph, machines, layout, machine, vertex, -1, 0.0)
                if burden < least:
                    chosen, least = machine, burden
                if burden == 0:
                    break
        layout.where[vertex] = chosen
        for r in range(layout.load.shape[1]):
            layout.load[chosen, r] += graph.demand[vertex, r]
