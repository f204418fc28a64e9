"""What annealing a plain graph needs first: a packing, and a scale for its temperatures."""

import math

from fgpga.kernels.graph import (
    Graph,
    Layout,
    Machines,
    penalty,
    rebuild,
    shift_delta,
    swap_correction,
)
from fgpga.kernels.jit import inline, kernel
from fgpga.kernels.rng import Stream, below
from fgpga.kernels.schedule import next_tenant
from fgpga.problem import Floats, Ints

_MOST_MACHINES_TO_TRY = 256


@inline
def _span(machines: Machines, zone: int) -> tuple[int, int]:
    """A zone's start and size in by_zone. Zone -1 is all the machines."""
    if zone < 0:
        return 0, len(machines.zone)
    return machines.first_in_zone[zone], machines.first_in_zone[zone + 1] - machines.first_in_zone[
        zone
    ]


@inline
def _roomiest(
    graph: Graph, machines: Machines, layout: Layout, stream: Stream, vertex: int, zone: int
) -> int:
    """A random allowed machine of the zone with room, else the least overloaded, else -1."""
    start, size = _span(machines, zone)
    chosen, least, offset = -1, math.inf, below(stream, size)
    for step in range(size):
        machine = machines.by_zone[start + (offset + step) % size]
        if machines.allowed[graph.allowed_row[vertex], machine]:
            burden = penalty(graph, machines, layout, machine, vertex, -1, 0.0)
            if burden < least:
                chosen, least = machine, burden
            if burden == 0 or step >= _MOST_MACHINES_TO_TRY:
                break
    return chosen


@kernel
def pack(
    graph: Graph, machines: Machines, layout: Layout, stream: Stream, order: Ints, zones: Ints
) -> None:
    """Give a machine to each vertex that has none, in its zone if that is not -1."""
    for machine in range(len(machines.zone)):
        for r in range(layout.load.shape[1]):
            layout.load[machine, r] = 0.0
    for placed in (True, False):
        for vertex in order:
            if (layout.where[vertex] >= 0) != placed:
                continue
            if not placed:
                layout.where[vertex] = _roomiest(
                    graph, machines, layout, stream, vertex, zones[vertex]
                )
            for r in range(layout.load.shape[1]):
                layout.load[layout.where[vertex], r] += graph.demand[vertex, r]


@kernel
def sample_rises(
    graph: Graph, machines: Machines, layout: Layout, stream: Stream, swap: bool, rises: Floats
) -> int:
    """Fill `rises` with the size of random moves or swaps within a zone. Returns how many.

    If all of those are free, it goes on with moves to any machine.
    """
    rebuild(graph, machines, layout)
    found, within_zone = 0, True
    for attempt in range(4 * len(rises)):
        within_zone &= found > 0 or attempt < len(rises)
        vertex = below(stream, len(layout.where))
        source = layout.where[vertex]
        start, size = _span(machines, machines.zone[source] if within_zone else -1)
        target = machines.by_zone[start + below(stream, size)]
        if target == source or found == len(rises):
            continue
        rise = shift_delta(graph, machines, layout, vertex, target)
        partner = next_tenant(layout.roster, target) if swap else -1
        if partner >= 0:
            rise += shift_delta(graph, machines, layout, partner, source)
            rise += swap_correction(graph, machines, layout, vertex, partner)
        if rise != 0:
            rises[found] = abs(rise)
            found += 1
    return found
