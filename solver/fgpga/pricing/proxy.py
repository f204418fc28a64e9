"""The proxy rule: local calls never spill over, and a replica calls as much as it is called.

A leg is the part of a flow that starts on one of its caller's sites. Where a leg ends depends on
the placement alone. How much it carries depends on its caller's load, so loads are found by
passing calls down every leg again and again, from even loads, until nothing changes.
"""

from typing import NamedTuple

import numpy as np

from fgpga.pricing.hints import deal, routings_in_force
from fgpga.pricing.sites import Sites, Traffic, ratio, sites_of_each, sums
from fgpga.problem import ANY, AUTO, CHOSEN, NODE, Floats, Ints, Longs, Problem, ProxyRule

MOST_ROUNDS = 200
SETTLED = 1e-12


class _Pools(NamedTuple):
    """The sets of a callee's replicas that a call may go to, by each site's part in them."""

    cell: Longs  # [site] -> its component and zone, as one number that counts from 0
    of_zone: Floats
    of_all: Floats
    of_lent: Floats  # under `auto`, of the replicas that are dealt to a zone other than their own


class _Legs(NamedTuple):
    flow: Longs
    source: Longs  # the caller's site
    callee: Longs
    # The callee's site on the source's machine and cell in its zone. Both may be one past the last.
    site: Longs
    cell: Longs
    # The parts that stay on the machine, and that go to each pool.
    stays: Floats
    to_zone: Floats
    to_all: Floats
    to_lent: Floats


def proxy_traffic(problem: Problem, rule: ProxyRule, sites: Sites, chosen: Ints) -> Traffic:
    pools, legs = _route(problem, rule, sites, chosen)
    sent, share = _settle(problem, sites, pools, legs)

    def reaching(part_of_pool: Floats, groups: Longs, group: Longs) -> Floats:
        return sums(groups, part_of_pool, len(share) + 1)[group]

    def leaving(groups: Longs, group: Longs) -> Floats:
        """The part of each leg that goes to a pool and misses the given group of sites."""
        missing: Floats = legs.to_all * (1 - reaching(pools.of_all, groups, group))
        missing += legs.to_lent * (1 - reaching(pools.of_lent, groups, group))
        return np.where(missing > 1e-14, missing, 0.0)

    cross_zone = leaving(pools.cell, legs.cell)
    cross_machine = leaving(np.arange(len(share)), legs.site)
    cross_machine += legs.to_zone * (1 - np.append(pools.of_zone, 0.0)[legs.site])
    if problem.link is None:
        cost = problem.cross_zone * cross_zone + problem.same_zone * (cross_machine - cross_zone)
    else:
        cost = _mean_links(problem.link, sites, pools, legs)
    flows = len(problem.flow_weight)
    return Traffic(
        cost=sums(legs.flow, sent * cost, flows),
        cross_machine=sums(legs.flow, sent * cross_machine, flows),
        cross_zone=sums(legs.flow, sent * cross_zone, flows),
        load=share / pools.of_all,
    )


def _route(problem: Problem, rule: ProxyRule, sites: Sites, chosen: Ints) -> tuple[_Pools, _Legs]:
    callers, callees = problem.flow_ends.astype(np.int64).T
    flow, source = sites_of_each(sites, callers)
    answered = problem.replicas[callees[flow]] > 0
    flow, source = flow[answered], source[answered]
    callee, machine = callees[flow], sites.machine[source]
    routing = routings_in_force(problem)[flow]
    routing = np.where(routing == CHOSEN, chosen[callee], routing)
    closest = rule.closest[machine]
    hinted = (routing == AUTO) & (closest > ANY)
    routing = np.where(routing == AUTO, ANY, np.minimum(routing, closest))

    width, site_zone, zone = len(problem.zone), problem.zone[sites.machine], problem.zone[machine]
    cells, site_cell = np.unique(sites.component * width + site_zone, return_inverse=True)
    site = _find(sites.component * width + sites.machine, callee * width + machine)
    cell = _find(cells, callee * width + zone)
    stays = (routing == NODE) & (site < len(site_cell))
    to_zone = 1.0 * ((routing > ANY) & (cell < len(cells)) & ~stays)
    to_lent, of_lent = np.zeros(len(flow)), np.zeros(len(site_cell))
    of_zone = sites.replicas / sums(site_cell, sites.replicas, len(cells))[site_cell]
    for component in set(callee[hinted].tolist()):
        own, calls = sites.of(component), hinted & (callee == component)
        running = sums(site_zone[own].astype(np.int64), sites.replicas[own], len(rule.zone_share))
        dealt = deal(running, rule.zone_share)
        kept = np.minimum(running, dealt)
        to_zone[calls] = ratio(kept, dealt)[zone[calls]]
        to_lent[calls] = ratio(dealt - kept, dealt)[zone[calls]]
        of_lent[own] = of_zone[own] * (running - kept)[site_zone[own]]
        of_lent[own] /= max((running - kept).sum(), 1)
    to_all = 1.0 * (stays + to_zone + to_lent == 0)
    return (
        _Pools(site_cell, of_zone, sites.replicas / problem.replicas[sites.component], of_lent),
        _Legs(flow, source, callee, site, cell, 1.0 * stays, to_zone, to_all, to_lent),
    )


def _find(ascending: Longs, wanted: Longs) -> Longs:
    """Each wanted key's place, or one past the last."""
    place = np.searchsorted(ascending, wanted)
    return np.where(np.append(ascending, -1)[place] == wanted, place, len(ascending))


def _settle(problem: Problem, sites: Sites, pools: _Pools, legs: _Legs) -> tuple[Floats, Floats]:
    """The part of its flow that each leg carries, and of its component's calls that a site gets."""
    size, components, weight = len(pools.cell), len(sites.first), problem.flow_weight[legs.flow]
    inflow = sums(legs.callee, weight * pools.of_all[legs.source], components)
    weight = ratio(weight, inflow[legs.callee])
    share, called = pools.of_all, inflow[sites.component] > 0
    for _ in range(MOST_ROUNDS):
        sent = share[legs.source]
        calls = weight * sent
        got = sums(legs.site, calls * legs.stays, size + 1)[:size]
        got += pools.of_zone * sums(legs.cell, calls * legs.to_zone, size + 1)[pools.cell]
        for pool, part in (pools.of_all, legs.to_all), (pools.of_lent, legs.to_lent):
            got += pool * sums(legs.callee, calls * part, components)[sites.component]
        before, share = share, np.where(called, got, share)
        if np.abs(share - before).max(initial=0) < SETTLED:
            break
    return sent, share


def _mean_links(link: Floats, sites: Sites, pools: _Pools, legs: _Legs) -> Floats:
    cost = np.zeros(len(legs.flow))
    # A few at a time, since every leg is paired with every site of its callee.
    step = max(1_000_000 // int(np.diff(sites.first).max(initial=1)), 1)
    for start in range(0, len(cost), step):
        leg, target = sites_of_each(sites, legs.callee[start : start + step])
        leg += start
        part = legs.to_zone[leg] * pools.of_zone[target] * (pools.cell[target] == legs.cell[leg])
        part += legs.to_all[leg] * pools.of_all[target] + legs.to_lent[leg] * pools.of_lent[target]
        links = link[sites.machine[legs.source[leg]], sites.machine[target]]
        cost += sums(leg, part * links, len(cost))
    return cost
