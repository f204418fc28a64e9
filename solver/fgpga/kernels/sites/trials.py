"""Draws a trial: a change of routing, or replicas that go from one machine to another.

Local routing is safe only while callers and callees stand in proportion, which one replica's move
would often break. So a trial may take any part of a site, take the same part of its peers along, or
exchange what they have on two machines. Allowed machines and caps on replicas always hold.
"""

import math
from typing import NamedTuple

from fgpga.kernels.jit import helper, inline, wide
from fgpga.kernels.machines import link_between, next_tenant, span
from fgpga.kernels.rng import Stream, below, chance_rise, uniform
from fgpga.kernels.sites.layout import Layout, find_site, replicas_on, running_now, survey, touch
from fgpga.kernels.sites.network import Network
from fgpga.kernels.sites.shifting import seats, shift
from fgpga.problem import HINTS, NOWHERE

_LARGEST_GROUP, _MOST_EJECTIONS, _HOMES_TO_TRY = 16, 2, 12
_EXCHANGE = -1.0
# One in so many idle replicas moves all the same, which gathers the room that a large one needs.
_STIRRING = 16


class Mix(NamedTuple):
    """How likely each kind of trial is."""

    reroute: float
    abroad: float = 0.0  # that the target may be in another zone
    home: float = 0.0  # that the target is a current machine
    single: float = 0.0  # that one replica goes, not a whole site
    group: float = 0.0  # that its peers go along
    exchange: float = 0.0  # that a group exchanges what it has on the two machines
    exchange_all: float = 0.0
    loosen: float = 0.2  # that the components it reaches loosen a routing that breaks their cap
    closest: float = 0.3  # that they take the closest routing that keeps their caps


@helper
def reroute(network: Network, layout: Layout, component: int, step: int) -> None:
    """Take the next of its other choices, or at step 2 the one after that if there is one."""
    status, choices = layout.status[component], network.members[component].choices
    routing = status.routing + 0
    for ahead in range(1, HINTS + 1):
        other = (status.routing + ahead) % (HINTS + 1)
        if step and choices >> other & 1:
            routing, step = other, step - 1
    touch(network, layout, component)
    status.routing, status.held = routing, 1


@inline
def _vacant_home(network: Network, layout: Layout, stream: Stream, component: int) -> int:
    member = network.members[component]
    for _ in range(_HOMES_TO_TRY):
        home = wide(network.homes[member.first_gene + below(stream, member.replicas)])
        now = replicas_on(network, layout, component, home)
        if home != NOWHERE and now < running_now(network, component, home):
            return home
    return NOWHERE


@helper
def _pick_target(
    network: Network, layout: Layout, stream: Stream, mix: Mix, component: int, source: int
) -> int:
    """Mostly a machine where a peer runs; else a current one, one of its own, or any."""
    member, zone = network.members[component], network.machines.zone
    abroad, kind = uniform(stream) < mix.abroad, below(stream, 16)
    if kind < 13:
        kin, degree = component, member.end_peer - member.first_peer
        if kind < 11 and degree:
            one = network.peers[member.first_peer + below(stream, degree)]
            other = network.peers[member.first_peer + below(stream, degree)]
            kin = one.component if one.weight > other.weight else other.component
        sites = layout.status[kin].sites
        nth = below(stream, sites)
        for _ in range(sites):
            site = layout.sites[network.members[kin].first_site + nth]
            if site.machine != source and (abroad or site.zone == zone[source]):
                return site.machine
            nth = nth + 1 if nth + 1 < sites else 0
    start, size = span(network.machines, -1 if abroad else zone[source])
    return network.machines.by_zone[start + below(stream, size)]


@inline
def _shift_part(
    network: Network, layout: Layout, component: int, source: int, target: int, part: float
) -> float:
    """Move that part of a site, or at least one replica, as far as the caps allow.

    Returns the share of the component's calls that the two machines had at stake.
    """
    here, there, left, joined = survey(network, layout, component, source, target)
    count = here - there if part == _EXCHANGE else min(max(int(part * here + 0.5), 1), here)
    at_stake = max(here, there) if part == _EXCHANGE else count
    if count < 0:
        count, source, target, there, joined = -count, target, source, here, left
    count = min(count, seats(network, component, source, target, there, joined))
    if count > 0:
        shift(network, layout, component, (source, target, wide(count)))
    return at_stake / network.members[component].replicas


@helper
def _touch_tenants(network: Network, layout: Layout, machine: int) -> None:
    first = slot = layout.roster.cursor[machine]
    while slot >= 0:
        touch(network, layout, network.site_owner[slot])
        slot = layout.roster.following[slot]
        if slot == first:
            return


@inline
def _overflows(network: Network, layout: Layout, machine: int) -> bool:
    over, capacity = False, network.machines.capacity
    for r in range(capacity.shape[1]):
        change = layout.change[machine, r]
        over |= change > 0 and layout.used[machine, r] + change > capacity[machine, r]
    return over


@inline
def _is_content(network: Network, layout: Layout, component: int, machine: int) -> bool:
    """One that talks to nobody, fits and costs no move has no reason to go anywhere."""
    member = network.members[component]
    content = not (member.traffic or member.cost_row or layout.status[component].moves)
    for r in range(layout.used.shape[1]):
        content &= layout.used[machine, r] <= network.machines.capacity[machine, r]
    return content


@helper
def relocate(
    network: Network, layout: Layout, stream: Stream, mix: Mix, component: int, heat: float
) -> float:
    """Returns a guess at the most that the trial could save; 0 if nothing has moved.

    If the target overflows, some of its tenants make way.
    """
    tally, first = layout.tally[0], network.members[component].first_site
    homing = layout.status[component].moves > 0 and uniform(stream) < mix.home
    for _ in range(_HOMES_TO_TRY if homing else 1):
        site = layout.sites[first + below(stream, layout.status[component].sites)]
        source = wide(site.machine)
        if site.replicas > running_now(network, component, source):
            break
    if _is_content(network, layout, component, source) and below(stream, _STIRRING):
        return 0.0
    target = _vacant_home(network, layout, stream, component) if homing else NOWHERE
    if target == NOWHERE:
        target = wide(_pick_target(network, layout, stream, mix, component, source))
    origin, crowded, done, saving = source, target, 0, 0.0
    for leg in range(1 + _MOST_EJECTIONS):
        if source == target:
            break
        link, draw = link_between(network.machines, source, target), uniform(stream)
        part = 0.0 if draw < mix.single else min(4 * (draw - mix.single) / (1 - mix.single), 1.0)
        weakest_bond = math.inf
        touch(network, layout, component)
        if leg == 0 and uniform(stream) < mix.exchange_all:
            part = _EXCHANGE
            for machine in source, target:
                _touch_tenants(network, layout, machine)
        elif uniform(stream) < mix.group:
            weakest_bond = heat * math.exp(4.6 * uniform(stream))
            part = _EXCHANGE if leg == 0 and uniform(stream) < mix.exchange else part

        full = done + _LARGEST_GROUP
        while done < tally.touched:
            mover = layout.touched[done]
            member = network.members[mover]
            done += 1
            tally.work += 4 + layout.status[mover].sites
            pull = link * _shift_part(network, layout, mover, source, target, part)
            if layout.status[mover].shifted:
                saving += pull * member.traffic + (math.inf if member.cost_row else 1e-300)
            for edge in range(member.first_peer, member.end_peer * (weakest_bond < math.inf)):
                peer = network.peers[edge].component
                if pull * network.peers[edge].weight > weakest_bond * chance_rise(stream):
                    is_here = part == _EXCHANGE or find_site(network, layout, peer, source) >= 0
                    if is_here and tally.touched < full and not network.members[peer].still:
                        touch(network, layout, peer)

        if not _overflows(network, layout, crowded) or below(stream, 8) == 0:
            break
        rise = 0.0  # known by now only under the equal-share rule
        for mover in layout.touched[: tally.touched]:
            rise += layout.status[mover].cost - layout.saved_status[mover].cost
        slot = next_tenant(layout.roster, crowded)
        if rise > 2 * heat or slot < 0:
            break
        component = wide(network.site_owner[slot])
        other = wide(network.site_owner[layout.roster.following[slot]])
        # Where moves are scarce, a large tenant makes the most room for one.
        is_larger = network.members[other].size > network.members[component].size
        component = other if is_larger and network.max_moves < len(network.owner) else component
        if layout.status[component].touched:
            break
        source, target = crowded, origin
        if below(stream, 4) == 0:
            target = wide(_pick_target(network, layout, stream, mix, component, source))
    return saving
