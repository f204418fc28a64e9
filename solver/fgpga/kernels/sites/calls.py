"""Where one component's calls go, given its callers' loads. It agrees with `pricing/proxy.py`."""

from typing import Any

from fgpga.kernels.jit import helper, inline
from fgpga.kernels.machines import link_between
from fgpga.kernels.sites.layout import Layout, links_to, sites_of
from fgpga.kernels.sites.network import Network
from fgpga.kernels.sites.spilling import spill
from fgpga.pricing.auto import ROUNDING
from fgpga.problem import ANY, AUTO, CHOSEN, HINTS, NODE

# Counted for any excess at all, or a replica just over its cap would be too cheap to mend.
_LEAST_EXCESS = 0.01
_ROUNDING = 1e-11


@helper
def _deal(network: Network, layout: Layout, replicas: int) -> int:
    """As `auto.deal`. Returns how many replicas serve a zone other than their own."""
    zones, shares = layout.zones, network.zone_share
    for zone in range(len(shares)):
        zones[zone].dealt = zones[zone].replicas
    lent = 0
    while True:
        giver, taker, most, least = 0, 0, 0.0, 0.0
        for zone in range(len(shares)):
            surplus = zones[zone].dealt - shares[zone] * replicas
            if surplus > most + ROUNDING:
                giver, most = zone, surplus
            if surplus < least - ROUNDING:
                taker, least = zone, surplus
        if min(most, -least) < 0.5 - ROUNDING or max(most, -least) < 1 - ROUNDING:
            return lent
        zones[giver].dealt -= 1
        zones[taker].dealt += 1
        lent += 1


@helper
def _send_by_hints(
    network: Network, layout: Layout, component: int, source: Any, calls: float, lent: int
) -> float:
    """Add the calls to the sites that get them, and return their cost."""
    home, cost = layout.zones[source.zone], 0.0
    kept = min(home.replicas, home.dealt) / home.dealt
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        zone = layout.zones[site.zone]
        lends = (1 - kept) * max(zone.replicas - zone.dealt, 0) / max(lent, 1)
        got = calls * site.replicas / zone.replicas * (kept if site.zone == source.zone else lends)
        site.fresh += got
        cost += got * link_between(network.machines, source.machine, site.machine)
    return cost


@helper
def receive(network: Network, layout: Layout, component: int) -> None:
    """Set a component's cost and excess, and its sites' fresh shares."""
    member, status = network.members[component], layout.status[component]
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        layout.site_on[site.machine] = slot
        layout.zones[site.zone].replicas += site.replicas
        site.fresh = 0.0
    lent = _deal(network, layout, member.replicas) if member.is_auto else 0

    each, cost, visits = 1 / member.replicas, 0.0, status.sites
    anywhere, sources = 0.0 if member.inflow else 1.0, 0
    for index in range(member.first_call, member.end_call):
        call = network.calls[index]
        asked = status.routing if call.routing == CHOSEN else call.routing
        visits += layout.status[call.caller].sites
        for origin in sites_of(network, layout, call.caller):
            source = layout.sites[origin]
            calls, zone = call.part * source.share, layout.zones[source.zone]
            routing = min(asked, source.closest)
            if asked == HINTS and routing != ANY:
                if calls > 0 and layout.calls_on[source.machine] == 0:
                    layout.sources[sources] = origin
                    sources += 1
                layout.calls_on[source.machine] += max(calls, 0.0)
                continue
            if asked == AUTO:
                if routing != ANY and zone.dealt:
                    cost += _send_by_hints(network, layout, component, source, calls, lent)
                    continue
                routing = ANY
            if routing == NODE and layout.site_on[source.machine] >= 0:
                layout.sites[layout.site_on[source.machine]].fresh += calls
                continue
            near = routing != ANY and zone.replicas > 0
            links = links_to(network, layout, component, source, near)
            if near:
                calls /= zone.replicas
                zone.calls += calls
                cost += calls * links
            else:
                anywhere += calls
                cost += calls * each * links

    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        site.fresh += site.replicas * (layout.zones[site.zone].calls + anywhere * each)
    if sources:
        cost += spill(network, layout, component, sources)
        visits += 2 * status.sites + sources
    if status.routing != HINTS:
        cost += member.lump_price  # or `any` would be a way round it
    cost, excess = cost * member.inflow, 0.0
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        excess += max(site.fresh - site.replicas * member.max_share - _ROUNDING, 0.0)
        if member.cost_row:
            cost += site.replicas * network.machine_cost[member.cost_row, site.machine]
        layout.site_on[site.machine] = -1
        layout.zones[site.zone].replicas, layout.zones[site.zone].calls = 0, 0.0
    status.cost, status.excess = cost, excess + _LEAST_EXCESS if excess else 0.0
    layout.tally[0].work += 4 + visits * (1 + (0 if network.machines.zoned else status.sites // 4))


@inline
def take_fresh_shares(network: Network, layout: Layout, component: int) -> float:
    """Returns the largest change."""
    largest = 0.0
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        largest = max(largest, abs(site.fresh - site.share))
        site.share = site.fresh
    return largest
