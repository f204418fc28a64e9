"""Moves one gene at a time, as the paper's algorithm and its baseline do. They do not route."""

from fgpga.kernels.jit import helper, inline, wide
from fgpga.kernels.sites.equal_share import cost_change
from fgpga.kernels.sites.layout import Layout, add_use, keep, running_now, survey, touch, undo
from fgpga.kernels.sites.network import Network
from fgpga.kernels.sites.shifting import has_room, seats, shift


@inline
def may_move(network: Network, layout: Layout, gene: int, target: int) -> bool:
    """Whether the layout stays feasible if a gene goes to another machine."""
    component, source = network.owner[gene], wide(layout.genes[gene])
    if source == target or not has_room(network, layout, component, target):
        return False
    if network.members[component].replicas == 1 and layout.tally[0].moves < network.max_moves:
        return seats(network, component, source, target, 0, 0) > 0
    here, there, _, near = survey(network, layout, component, source, target)
    moves = layout.tally[0].moves + int(here <= running_now(network, component, source))
    moves -= int(there < running_now(network, component, target))
    return moves <= network.max_moves and seats(network, component, source, target, there, near) > 0


@inline
def price_move(network: Network, layout: Layout, gene: int, target: int) -> float:
    component, source = network.owner[gene], wide(layout.genes[gene])
    if not network.members[component].recomputes:
        return cost_change(network, layout, component, (source, target, wide(1)))
    touch(network, layout, component)
    shift(network, layout, component, (source, target, wide(1)))
    change = layout.status[component].cost - layout.saved_status[component].cost
    undo(network, layout)
    return change


@helper
def move(network: Network, layout: Layout, gene: int, target: int) -> None:
    """To an allowed machine. The tally counts any cap that this breaks or mends."""
    component, source = network.owner[gene], wide(layout.genes[gene])
    if source == target:
        return
    member, tally, zone = network.members[component], layout.tally[0], network.machines.zone
    layout.genes[gene] = target
    if member.running <= member.replicas == 1 and not member.recomputes:
        # The paper's own case takes half the time without a trial.
        tally.cost += cost_change(network, layout, component, (source, target, wide(1)))
        tally.moves += int(member.home == source) - int(member.home == target)
        site = layout.sites[member.first_site]
        site.machine, site.zone = target, zone[target]
        for r in range(layout.used.shape[1]):
            add_use(network, layout, source, r, -network.demand[component, r])
            add_use(network, layout, target, r, network.demand[component, r])
        return
    here, there, left, joined = survey(network, layout, component, source, target)
    tally.broken += int(there >= member.per_machine) - int(here > member.per_machine)
    if zone[source] != zone[target]:
        caps = network.zone_cap[member.zone_cap_row]
        tally.broken += int(joined >= caps[zone[target]]) - int(left > caps[zone[source]])
    touch(network, layout, component)
    shift(network, layout, component, (source, target, wide(1)))
    keep(network, layout)
