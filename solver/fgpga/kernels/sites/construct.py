"""Builds a placement: the paper's Algorithm 1, after any machines that are wanted."""

import math

from fgpga.kernels.jit import inline, kernel
from fgpga.kernels.machines import span
from fgpga.kernels.rng import Stream, below
from fgpga.kernels.sites.layout import Layout
from fgpga.kernels.sites.network import Network
from fgpga.kernels.sites.shifting import has_room, seats
from fgpga.problem import NOWHERE, Ints, Longs

_BLIND_DRAWS = 8
_REGARDLESS, _WITH_ROOM, _IN_ZONE, _ANYWHERE = range(4)


@inline
def _count(network: Network, layout: Layout, machine: int, sign: int) -> None:
    """The component in hand is counted in space that only routing needs."""
    if machine != NOWHERE:
        layout.sources[machine] += sign
        layout.zones[network.machines.zone[machine]].replicas += sign


@inline
def _may_host(network: Network, layout: Layout, component: int, machine: int) -> bool:
    in_zone = layout.zones[network.machines.zone[machine]].replicas
    return seats(network, component, NOWHERE, machine, layout.sources[machine], in_zone) > 0


@inline
def _pick(network: Network, layout: Layout, stream: Stream, component: int, zone: int) -> int:
    """A random machine with room, or else the one that is overloaded least."""
    (start, size), best, least = span(network.machines, zone), NOWHERE, math.inf
    offset = below(stream, size)
    for attempt in range(_BLIND_DRAWS + size):
        nth = below(stream, size) if attempt < _BLIND_DRAWS else (offset + attempt) % size
        machine, overload = network.machines.by_zone[start + nth], 0.0
        if _may_host(network, layout, component, machine):
            for r in range(network.demand.shape[1]):
                room = max(network.machines.capacity[machine, r] - layout.used[machine, r], 0.0)
                overload += max(network.demand[component, r] - room, 0.0)
            if overload == 0:
                return machine
            if overload < least:
                best, least = machine, overload
    return best


@kernel
def construct(network: Network, layout: Layout, stream: Stream, order: Longs, wishes: Ints) -> None:
    """Fill the genes of a new layout. Allowed machines and caps always hold afterwards.

    A gene's wishes are a machine with room or not, a machine if it has room, and a zone.
    """
    genes = layout.genes
    for stage in range(_ANYWHERE + 1):
        for component in order:
            member = network.members[component]
            own = range(member.first_gene, member.first_gene + member.replicas)
            for gene in own:
                _count(network, layout, genes[gene], 1)
            for gene in own:
                machine = wishes[stage, gene] if stage < _ANYWHERE else NOWHERE
                if genes[gene] != NOWHERE or (machine == NOWHERE and stage < _ANYWHERE):
                    continue
                if stage == _WITH_ROOM and not has_room(network, layout, component, machine):
                    continue
                if member.fixed:
                    machine = network.homes[gene]
                elif stage >= _IN_ZONE:
                    machine = _pick(network, layout, stream, component, machine)
                elif not _may_host(network, layout, component, machine):
                    continue
                genes[gene] = machine
                _count(network, layout, machine, 1)
                for r in range(network.demand.shape[1] * (machine != NOWHERE)):
                    layout.used[machine, r] += network.demand[component, r]
            for gene in own:
                _count(network, layout, genes[gene], -1)
