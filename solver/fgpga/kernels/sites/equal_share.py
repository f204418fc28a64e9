"""Costs under the equal-share rule, and what moving some replicas changes in them."""

from typing import TypeAlias

from fgpga.kernels.jit import helper, inline
from fgpga.kernels.machines import farther, link_between
from fgpga.kernels.sites.layout import Layout, Survey, replicas_on, sites_of, survey
from fgpga.kernels.sites.network import Network
from fgpga.problem import ANY, NODE

Shift: TypeAlias = tuple[int, int, int]  # source, target, replicas


@inline
def _unmatched(own: float, other: float) -> float:
    """The part of one end's traffic in a zone that the other end has no share for there."""
    return max(own - other, 0.0) / own if own else 1.0


@helper
def _unit_cost(network: Network, layout: Layout, caller: int, callee: int, routing: int) -> float:
    """Of one unit of traffic, in time quadratic in the machines that the ends use."""
    for is_caller in range(2):
        end, other = (caller, callee) if is_caller else (callee, caller)
        for slot in sites_of(network, layout, end):
            site = layout.sites[slot]
            site.fresh = site.replicas / network.members[end].replicas  # what leaves its machine
            if routing == NODE:
                met = replicas_on(network, layout, other, site.machine)
                site.fresh = max(site.fresh - met / network.members[other].replicas, 0.0)
            layout.zones[site.zone].calls += site.fresh * (routing != ANY) * is_caller
            layout.zones[site.zone].room += site.fresh * (routing != ANY) * (1 - is_caller)
    nearby, abroad, spilt = 0.0, 0.0, 0.0
    for origin in sites_of(network, layout, caller):
        source = layout.sites[origin]
        home = layout.zones[source.zone]
        leaving = source.fresh * _unmatched(home.calls, home.room)
        spilt += leaving
        layout.tally[0].work += 8 + 4 * layout.status[callee].sites
        for slot in sites_of(network, layout, callee):
            site = layout.sites[slot]
            zone = layout.zones[site.zone]
            price = site.fresh * link_between(network.machines, source.machine, site.machine)
            abroad += leaving * _unmatched(zone.room, zone.calls) * price
            if site.zone == source.zone and home.calls:
                nearby += source.fresh * price / max(home.calls, home.room)
    for end in caller, callee:
        for slot in sites_of(network, layout, end):
            zone = layout.zones[layout.sites[slot].zone]
            zone.calls = zone.room = 0.0
    return nearby + (abroad / spilt if spilt > 1e-12 else 0.0)


@helper
def flow_costs(network: Network, layout: Layout, component: int, only_recomputed: bool) -> float:
    """Of its flows that have no short form for a move, or else of those to later components."""
    member, cost = network.members[component], 0.0
    for edge in range(member.first_peer, member.end_peer):
        peer = network.peers[edge]
        if peer.recomputed if only_recomputed else peer.component >= component:
            unit = _unit_cost(network, layout, component, peer.component, peer.routing)
            cost += peer.weight * unit / (1 + (peer.component == component))
    return cost


@inline
def _matched_gain(left: int, joined: int, theirs_left: int, theirs_joined: int, step: int) -> int:
    """The change in the lesser of the two ends' shares, over the place left and the one joined."""
    after = min(left - step, theirs_left) + min(joined + step, theirs_joined)
    return after - min(left, theirs_left) - min(joined, theirs_joined)


@inline
def _routed_change(
    network: Network, layout: Layout, component: int, edge: int, move: Shift, own: Survey
) -> float:
    """Over zoned links, a unit costs cross - (cross - same) * kept in a zone - same * on a machine.

    Shares are scaled by the product of the ends' replicas, which makes them whole numbers.
    """
    (source, target, count), machines, peer = move, network.machines, network.peers[edge]
    mine, theirs = peer.replicas, network.members[component].replicas
    here, there, left, joined, step = own[0], own[1], own[2] * mine, own[3] * mine, count * mine
    lost, won, their_left, their_joined = survey(network, layout, peer.component, source, target)
    their_left, their_joined = their_left * theirs, their_joined * theirs
    crosses = machines.zone[source] != machines.zone[target]
    in_zone = _matched_gain(left, joined, their_left, their_joined, step) * crosses
    if peer.routing == NODE:
        met = _matched_gain(here * mine, there * mine, lost * theirs, won * theirs, step)
        on_machine = met / (mine * theirs)
    elif not crosses:
        on_machine = count * (won - lost) / max(left, their_left)
    else:
        pairs_left, pairs_joined = 0, 0  # of a caller and a callee on one machine
        for slot in sites_of(network, layout, component):
            site = layout.sites[slot]
            pairs = site.replicas * replicas_on(network, layout, peer.component, site.machine)
            pairs_left += pairs * (site.zone == machines.zone[source])
            pairs_joined += pairs * (site.zone == machines.zone[target])
        on_machine = (pairs_left - count * lost) / max(left - step, their_left, 1)
        on_machine += (pairs_joined + count * won) / max(joined + step, their_joined)
        on_machine -= pairs_left / max(left, their_left)
        on_machine -= pairs_joined / max(joined, their_joined, 1)
    in_zone_saves = (machines.cross_zone - machines.same_zone) * in_zone / (mine * theirs)
    return -in_zone_saves - machines.same_zone * on_machine


@inline
def cost_change(network: Network, layout: Layout, component: int, move: Shift) -> float:
    """It leaves out the flows that are recomputed."""
    member, machines, spread, routed = network.members[component], network.machines, 0.0, 0.0
    (source, target, count), work = move, 3 * (member.end_peer - member.first_peer)
    own = survey(network, layout, component, source, target)
    for edge in range(member.first_peer, member.end_peer):
        peer = network.peers[edge]
        if peer.replicas == 1 and not peer.recomputed:
            there = layout.sites[peer.first_site].machine
            spread += peer.weight * farther(machines, source, target, there)
        elif peer.routing == ANY and not peer.recomputed:
            links, work = 0.0, work + layout.status[peer.component].sites
            for slot in sites_of(network, layout, peer.component):
                site = layout.sites[slot]
                links += site.replicas * farther(machines, source, target, site.machine)
            spread += peer.weight * links / peer.replicas
        elif not peer.recomputed:
            work += 5 + layout.status[peer.component].sites
            routed += peer.weight * _routed_change(network, layout, component, edge, move, own)
    layout.tally[0].work += work
    rents = network.machine_cost[member.cost_row]
    return routed + count * (rents[target] - rents[source] + spread / member.replicas)
