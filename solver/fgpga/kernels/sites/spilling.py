"""Estimates what a table of hints will do with the calls that follow it.

Searching a table for every trial would be far too slow. So calls stay on their machine, then in
their zone, as far as the cap allows, and the rest go wherever there is room. What keeps that honest
is that hints have no weights: a machine that needs k replicas gives each the same part.
Single connections cannot be split at all, so a machine pays for those that no replica could take.
"""

import math

from fgpga.kernels.jit import helper
from fgpga.kernels.sites.layout import Layout, links_to, sites_of
from fgpga.kernels.sites.network import Network
from fgpga.problem import NODE

# A full zone sheds whole parts, so on average it sheds this much of a part more than it must.
_OVERSHOOT = 0.3


@helper
def spill(network: Network, layout: Layout, component: int, sources: int) -> float:
    """Add the calls of `layout.sources` to the sites' fresh shares, and return their cost."""
    member = network.members[component]
    cap, cost, abroad, spare = min(member.max_share, 1.0), 0.0, 0.0, 0.0
    for nth in range(sources):
        source = layout.sites[layout.sources[nth]]
        calls, slot = layout.calls_on[source.machine], layout.site_on[source.machine]
        layout.calls_on[source.machine] = 0.0
        zone, own, needed = layout.zones[source.zone], 0, calls / cap
        has_own_hints = min(source.closest, member.closest_hints) == NODE
        if has_own_hints and calls > cap:
            cost += (calls - cap) * member.lump_price
        if slot >= 0 and has_own_hints:
            site = layout.sites[slot]
            own, room = site.replicas + 0, site.replicas * cap - site.fresh
            if calls <= room or own == member.replicas:
                site.fresh += calls
                continue
            needed = min(math.ceil(calls * own / max(room, 1e-9)), member.replicas)
            site.fresh += calls * own / needed
            calls -= calls * own / needed
        others = max(math.ceil(needed) - own, 1)
        nearby = calls * min(zone.replicas - own, others) / others
        near_links = links_to(network, layout, component, source, True)
        far_links = links_to(network, layout, component, source, False) - near_links
        near = near_links / max(zone.replicas - own, 1)
        far = far_links / (member.replicas - zone.replicas) if far_links > 0 else near
        cost += nearby * near + (calls - nearby) * far
        abroad += calls - nearby
        if nearby > 0:
            zone.wanted += nearby
            zone.surcharge += nearby * (far - near)
            zone.part = max(zone.part, calls / others)

    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        layout.zones[site.zone].room += max(site.replicas * cap - site.fresh, 1e-12)
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        zone = layout.zones[site.zone]
        if zone.wanted > zone.room:
            shed = min(zone.wanted - zone.room + _OVERSHOOT * zone.part, zone.wanted)
            cost += zone.surcharge * shed / zone.wanted
            abroad += shed
            zone.wanted -= shed
        site.fresh += max(site.replicas * cap - site.fresh, 1e-12) * zone.wanted / zone.room
        spare += max(site.replicas * cap - site.fresh, 1e-12)
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        site.fresh += max(site.replicas * cap - site.fresh, 1e-12) * abroad / spare
        zone = layout.zones[site.zone]
        zone.wanted = zone.room = zone.surcharge = zone.part = 0.0
    return cost
