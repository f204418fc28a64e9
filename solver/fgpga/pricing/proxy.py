"""The proxy rule: local calls never spill over, and a replica calls as much as it is called.

A leg is the part of a flow that starts on one of its caller's sites. Where a leg ends depends on
the placement alone. How much it carries depends on its caller's load, so loads are found by
passing calls down every leg again and again, from even loads, until nothing changes.
"""

from typing import NamedTuple

import numpy as np

from fgpga.hints import Caller, Tables, match_by_machine, replicas_by_place
from fgpga.pricing.auto import deal, routings_in_force
from fgpga.pricing.sites import Carried, Sites, link_of, ratio, sites_of_each, sums
from fgpga.problem import ANY, AUTO, CHOSEN, HINTS, LEVELS, NODE, Floats, Ints, Longs, Problem

MOST_ROUNDS = 200
SETTLED = 1e-12


class Pools(NamedTuple):
    """The sets of a callee's replicas that a call may go to, by each site's part in them."""

    cell: Longs  # [site] -> its component and zone, as one number that counts from 0
    of_zone: Floats
    of_all: Floats
    of_lent: Floats  # under `auto`, of the replicas that are dealt to a zone other than their own


class Legs(NamedTuple):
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


class _Hinted(NamedTuple):
    """The legs that a table sends to some replicas only, once for each of those."""

    leg: Longs
    replica: Longs  # counted through all sites
    site: Longs
    part: Floats


def proxy_traffic(problem: Problem, sites: Sites, chosen: Ints, tables: Tables) -> Carried:
    pools, legs = lay_legs(problem, sites, np.where(chosen == HINTS, ANY, chosen))
    hinted = _follow_tables(problem, sites, legs, tables)
    legs.to_all[hinted.leg] = 0.0
    sent, share, load = _settle(problem, sites, pools, legs, hinted)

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
    source, target = sites.machine[legs.source[hinted.leg]], sites.machine[hinted.site]
    cost += sums(hinted.leg, hinted.part * link_of(problem, source, target), len(cost))
    cross_machine += sums(hinted.leg, hinted.part * (source != target), len(cost))
    abroad = problem.zone[source] != problem.zone[target]
    cross_zone += sums(hinted.leg, hinted.part * abroad, len(cost))
    of_legs, flows = (cost, cross_machine, cross_zone), len(problem.flow_weight)
    cost, cross_machine, cross_zone = (sums(legs.flow, sent * each, flows) for each in of_legs)
    return Carried(cost, cross_machine, cross_zone, load, share)


def callers_of(problem: Problem, flows: Longs, machines: Longs, calls: Floats) -> list[Caller]:
    """Legs as a table sees them. One whose routing is fixed honours no hint."""
    offered = problem.closest_hints[problem.flow_ends[flows, 1]]
    is_chosen = problem.flow_routing[flows] == CHOSEN
    closest = np.minimum(problem.closest[machines], offered) * is_chosen
    columns = machines, problem.zone[machines], calls, closest, problem.single[flows]
    return [
        Caller(problem.machines[machine], problem.zones[zone], sent, LEVELS[level], single)
        for machine, zone, sent, level, single in zip(*(c.tolist() for c in columns), strict=True)
    ]


def _follow_tables(problem: Problem, sites: Sites, legs: Legs, tables: Tables) -> _Hinted:
    site_of = np.repeat(np.arange(len(sites.machine)), sites.replicas) if tables else legs.site[:0]
    listed, sizes, replicas = [], [], []
    for callee, table in tables.items():
        first, end = np.searchsorted(site_of, sites.first[callee : callee + 2]).tolist()
        at = sites.machine[site_of[first:end]].tolist()
        matched = match_by_machine(table, (problem.machines[machine] for machine in at))
        zones = [problem.zones[zone] for zone in problem.zone[at]]
        by_zone, by_machine = replicas_by_place(matched, zones)
        own = np.flatnonzero(legs.callee == callee)
        sources = sites.machine[legs.source[own]]
        callers = callers_of(problem, legs.flow[own], sources, legs.stays[own])
        for leg, (name, zone, _, closest, _) in zip(own.tolist(), callers, strict=True):
            serving = (closest == "node" and by_machine.get(name)) or by_zone.get(zone)
            if closest != "any" and serving:
                listed.append(leg)
                sizes.append(len(serving))
                replicas.append(np.add(serving, first))
    reached, size = np.concatenate([site_of[:0], *replicas]), np.array(sizes, dtype=np.int64)
    of_leg = np.repeat(listed, size).astype(np.int64)
    return _Hinted(of_leg, reached, site_of[reached], np.repeat(1 / size, size))


def lay_legs(problem: Problem, sites: Sites, chosen: Ints) -> tuple[Pools, Legs]:
    callers, callees = problem.flow_ends.astype(np.int64).T
    flow, source = sites_of_each(sites, callers)
    answered = problem.replicas[callees[flow]] > 0
    flow, source = flow[answered], source[answered]
    callee, machine = callees[flow], sites.machine[source]
    routing = routings_in_force(problem)[flow]
    routing = np.where(routing == CHOSEN, chosen[callee], routing)
    closest = problem.closest[machine]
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
        running = sums(site_zone[own], sites.replicas[own], len(problem.zone_share))
        dealt = deal(running, problem.zone_share)
        kept = np.minimum(running, dealt)
        to_zone[calls] = ratio(kept, dealt)[zone[calls]]
        to_lent[calls] = ratio(dealt - kept, dealt)[zone[calls]]
        of_lent[own] = of_zone[own] * (running - kept)[site_zone[own]]
        of_lent[own] /= max((running - kept).sum(), 1)
    to_all = 1.0 * (stays + to_zone + to_lent == 0)
    pools = Pools(site_cell, of_zone, sites.replicas / problem.replicas[sites.component], of_lent)
    return pools, Legs(flow, source, callee, site, cell, 1.0 * stays, to_zone, to_all, to_lent)


def _find(ascending: Longs, wanted: Longs) -> Longs:
    """Each wanted key's place, or one past the last."""
    place = np.searchsorted(ascending, wanted)
    return np.where(np.append(ascending, -1)[place] == wanted, place, len(ascending))


def _settle(
    problem: Problem, sites: Sites, pools: Pools, legs: Legs, hinted: _Hinted
) -> tuple[Floats, Floats, Floats]:
    """The part of its flow that each leg carries, and each site's share and highest load."""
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
        by_table = calls[hinted.leg] * hinted.part
        before, share = share, np.where(called, got + sums(hinted.site, by_table, size), share)
        if np.abs(share - before).max(initial=0) < SETTLED:
            break
    most = np.zeros(size)
    np.maximum.at(most, hinted.site, sums(hinted.replica, by_table, 0)[hinted.replica])
    return sent, share, np.where(called, got + most * sites.replicas, share) / pools.of_all


def parts_of(pools: Pools, legs: Legs, leg: Longs, site: Longs) -> Floats:
    """The part of each leg that reaches each site, which must be its callee's."""
    parts: Floats = legs.to_zone[leg] * pools.of_zone[site] * (pools.cell[site] == legs.cell[leg])
    parts += legs.to_all[leg] * pools.of_all[site] + legs.to_lent[leg] * pools.of_lent[site]
    parts += legs.stays[leg] * (site == legs.site[leg])
    return parts


def _mean_links(link: Floats, sites: Sites, pools: Pools, legs: Legs) -> Floats:
    cost = np.zeros(len(legs.flow))
    # A few at a time, since every leg is paired with every site of its callee.
    step = max(1_000_000 // int(np.diff(sites.first).max(initial=1)), 1)
    for start in range(0, len(cost), step):
        leg, target = sites_of_each(sites, legs.callee[start : start + step])
        leg += start
        links = link[sites.machine[legs.source[leg]], sites.machine[target]]
        cost += sums(leg, parts_of(pools, legs, leg, target) * links, len(cost))
    return cost
