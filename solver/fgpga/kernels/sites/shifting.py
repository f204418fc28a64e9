"""Moves replicas from one machine to another, as part of a trial."""

from fgpga.kernels.jit import helper, inline
from fgpga.kernels.sites.equal_share import Shift, cost_change, flow_costs
from fgpga.kernels.sites.layout import Layout, charge, find_site, open_site, running_now
from fgpga.kernels.sites.network import Network


@inline
def seats(network: Network, component: int, source: int, target: int, there: int, near: int) -> int:
    """How many replicas the rules let go to the target, given those there and in its zone."""
    member, zone = network.members[component], network.machines.zone
    if member.fixed or not network.machines.allowed[member.allowed_row, target]:
        return 0
    if source >= 0 and zone[source] == zone[target]:
        return member.per_machine - there
    zone_cap = network.zone_cap[member.zone_cap_row, zone[target]]
    return min(member.per_machine - there, zone_cap - near)


@inline
def has_room(network: Network, layout: Layout, component: int, machine: int) -> bool:
    fits = True
    for r in range(network.demand.shape[1]):
        needed = layout.used[machine, r] + network.demand[component, r]
        fits &= needed <= network.machines.capacity[machine, r]
    return fits


@helper
def shift(network: Network, layout: Layout, component: int, move: Shift) -> None:
    """The component must be touched. Under the equal-share rule this prices the move too."""
    member, status = network.members[component], layout.status[component]
    source, target, count = move
    if not network.is_proxy:
        status.cost += cost_change(network, layout, component, move)
        if member.recomputes:
            status.cost -= flow_costs(network, layout, component, True)
    giver = find_site(network, layout, component, source)
    taker = find_site(network, layout, component, target)
    here, there = layout.sites[giver].replicas, layout.sites[taker].replicas if taker >= 0 else 0
    left, found = running_now(network, component, source), running_now(network, component, target)
    status.moves += min(here, left) - min(here - count, left)
    status.moves -= min(there + count, found) - min(there, found)
    for r in range(network.demand.shape[1]):
        charge(layout, source, r, -count * network.demand[component, r])
        charge(layout, target, r, count * network.demand[component, r])
    # Shares go along, as a first guess for a cycle.
    share, status.shifted = layout.sites[giver].share * count / here, 1
    layout.sites[giver].share -= share
    layout.sites[giver].replicas -= count
    if count == here:
        status.sites -= 1
        last = member.first_site + status.sites
        layout.sites[giver] = layout.sites[last]
        taker = giver if taker == last else taker
    if taker < 0:
        taker = open_site(network, layout, component, target)
    layout.sites[taker].share += share
    layout.sites[taker].replicas += count
    if member.recomputes and not network.is_proxy:
        status.cost += flow_costs(network, layout, component, True)
