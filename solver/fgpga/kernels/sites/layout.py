"""One placement and routing, and a trial change to it that is either kept or undone.

A trial saves each component as it first touches it, and gathers its changes to the machines' use
on the side. So its price and its undoing take time only for what it touched.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fgpga.kernels.by_address import by_address
from fgpga.kernels.jit import Records, helper, inline, record_type
from fgpga.kernels.machines import Roster, enrol, new_roster, withdraw
from fgpga.kernels.sites.network import Network
from fgpga.problem import NOWHERE, Flags, Floats, Ints, Longs

# `share` is the site's part of its component's calls, and `fresh` the next value of that.
_SITE = record_type("machine replicas zone closest", "share fresh")
# `cost` is of the calls that the component gets; `excess` is the part of them beyond its cap.
_STATUS = record_type("sites routing moves touched shifted queued held", "cost excess")
_ZONE = record_type("replicas dealt", "calls wanted room surcharge part")
_TALLY = record_type("moves broken touched charged queued work", "cost")

_GRID = 2.0**36

Survey: TypeAlias = tuple[int, int, int, int]
"""A component's replicas on each of two machines, and in each one's zone."""


@by_address
class Layout(NamedTuple):
    genes: Ints  # trials leave them behind
    sites: Records  # a component's are adjacent, from its first_site
    status: Records  # [component]
    used: Floats  # [machine, resource]
    roster: Roster  # of sites
    tally: Records  # the first record; `broken` counts capacities and caps that are exceeded

    saved_sites: Records
    saved_status: Records
    touched: Ints
    change: Floats  # [machine, resource], to `used`
    charged: Ints  # the machines that have a change
    is_charged: Flags

    queue: Longs
    site_on: Ints  # [machine], for the component in hand; otherwise -1
    zones: Records  # likewise; otherwise zeros
    calls_on: Floats  # [machine], likewise: the calls that start there and follow hints
    sources: Ints  # a caller's site on each of those machines


def new_layout(network: Network) -> Layout:
    components, machines, sites = map(len, (network.members, network.closest, network.site_owner))
    return Layout(
        genes=np.full(len(network.owner) + network.is_proxy * components, NOWHERE, np.int32),
        sites=np.zeros(sites, dtype=_SITE),
        status=np.zeros(components, dtype=_STATUS),
        used=np.zeros_like(network.machines.capacity),
        roster=new_roster(machines, sites),
        tally=np.zeros(4, dtype=_TALLY),  # longer than a cache line, which threads would share
        saved_sites=np.zeros(sites, dtype=_SITE),
        saved_status=np.zeros(components, dtype=_STATUS),
        touched=np.zeros(components, dtype=np.int32),
        change=np.zeros_like(network.machines.capacity),
        charged=np.zeros(machines, dtype=np.int32),
        is_charged=np.zeros(machines, dtype=np.bool_),
        queue=np.zeros(components, dtype=np.int64),
        site_on=np.full(machines, -1, dtype=np.int32),
        zones=np.zeros(max(machines, len(network.zone_share)), dtype=_ZONE),
        calls_on=np.zeros(machines),
        sources=np.zeros(machines, dtype=np.int32),
    )


@inline
def sites_of(network: Network, layout: Layout, component: int) -> range:
    first = network.members[component].first_site
    return range(first, first + layout.status[component].sites)


@inline
def find_site(network: Network, layout: Layout, component: int, machine: int) -> int:
    """-1 if the component has no replica there."""
    for slot in sites_of(network, layout, component):
        if layout.sites[slot].machine == machine:
            return slot
    return -1


@inline
def replicas_on(network: Network, layout: Layout, component: int, machine: int) -> int:
    slot = find_site(network, layout, component, machine)
    return layout.sites[slot].replicas if slot >= 0 else 0


@inline
def survey(network: Network, layout: Layout, component: int, source: int, target: int) -> Survey:
    here, there, near_here, near_there, zone = 0, 0, 0, 0, network.machines.zone
    for slot in sites_of(network, layout, component):
        site = layout.sites[slot]
        here += site.replicas * (site.machine == source)
        there += site.replicas * (site.machine == target)
        near_here += site.replicas * (site.zone == zone[source])
        near_there += site.replicas * (site.zone == zone[target])
    return here, there, near_here, near_there


@inline
def links_to(network: Network, layout: Layout, component: int, source: Any, near: bool) -> float:
    """Summed over the component's replicas, or if `near`, over those in the source's zone."""
    total, machines = 0.0, network.machines
    if not machines.zoned:
        for slot in sites_of(network, layout, component):
            site = layout.sites[slot]
            counted = site.replicas * ((site.zone == source.zone) | (not near))
            total += counted * machines.link[source.machine, site.machine]
        return total
    slot, in_zone = layout.site_on[source.machine], layout.zones[source.zone].replicas
    total = machines.same_zone * (in_zone - (layout.sites[slot].replicas if slot >= 0 else 0))
    if not near:
        total += machines.cross_zone * (network.members[component].replicas - in_zone)
    return total


@inline
def open_site(network: Network, layout: Layout, component: int, machine: int) -> int:
    slot = network.members[component].first_site + layout.status[component].sites
    layout.status[component].sites += 1
    site = layout.sites[slot]
    site.machine, site.replicas, site.share = machine, 0, 0.0
    site.zone, site.closest = network.machines.zone[machine], network.closest[machine]
    return slot


@inline
def running_now(network: Network, component: int, machine: int) -> int:
    member = network.members[component]
    return int(member.home == machine) if member.row < 0 else network.current[member.row, machine]


@inline
def growth(network: Network, component: int, site: Any, resource: int) -> float:
    """What a site uses beyond its demand. On a grid, so that adding and removing never drifts."""
    beyond = max(site.share * network.members[component].replicas - site.replicas, 0.0)
    return np.floor(beyond * network.load_demand[component, resource] * _GRID) / _GRID


@inline
def is_feasible(network: Network, layout: Layout) -> bool:
    return layout.tally[0].broken == 0 and layout.tally[0].moves <= network.max_moves


@inline
def touch(network: Network, layout: Layout, component: int) -> None:
    if layout.status[component].touched:
        return
    layout.saved_status[component] = layout.status[component]
    for slot in sites_of(network, layout, component):
        layout.saved_sites[slot] = layout.sites[slot]
    layout.status[component].touched = 1
    layout.touched[layout.tally[0].touched] = component
    layout.tally[0].touched += 1


@inline
def charge(layout: Layout, machine: int, resource: int, amount: float) -> None:
    if not layout.is_charged[machine]:
        layout.is_charged[machine] = True
        layout.charged[layout.tally[0].charged] = machine
        layout.tally[0].charged += 1
    layout.change[machine, resource] += amount


@inline
def add_use(network: Network, layout: Layout, machine: int, resource: int, amount: float) -> None:
    before, capacity = layout.used[machine, resource], network.machines.capacity[machine, resource]
    layout.used[machine, resource] = before + amount
    layout.tally[0].broken += int(before + amount > capacity) - int(before > capacity)


@inline
def undo(network: Network, layout: Layout) -> None:
    tally = layout.tally[0]
    for nth in range(tally.touched):
        component = layout.touched[nth]
        layout.status[component] = layout.saved_status[component]
        for slot in sites_of(network, layout, component):
            layout.sites[slot] = layout.saved_sites[slot]
    for nth in range(tally.charged):
        machine = layout.charged[nth]
        layout.is_charged[machine] = False
        for r in range(layout.used.shape[1]):
            layout.change[machine, r] = 0.0
    tally.touched = tally.charged = 0


@helper
def keep(network: Network, layout: Layout) -> None:
    tally = layout.tally[0]
    for nth in range(tally.touched):
        component = layout.touched[nth]
        now, before = layout.status[component], layout.saved_status[component]
        tally.cost += now.cost - before.cost
        tally.moves += now.moves - before.moves
        tally.broken += int(now.excess > 0) - int(before.excess > 0)
        if now.shifted:
            first = network.members[component].first_site
            for slot in range(first, first + before.sites):
                withdraw(layout.roster, slot, layout.saved_sites[slot].machine)
            for slot in range(first, first + now.sites):
                enrol(layout.roster, slot, layout.sites[slot].machine)
        now.touched = now.shifted = now.held = 0
    for nth in range(tally.charged):
        machine = layout.charged[nth]
        layout.is_charged[machine] = False
        for r in range(layout.used.shape[1]):
            add_use(network, layout, machine, r, layout.change[machine, r])
            layout.change[machine, r] = 0.0
    tally.touched = tally.charged = 0
