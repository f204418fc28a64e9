"""Generates a problem of each kind that the solver is measured on."""

import itertools
import math
from functools import partial

import numpy as np

import fgpga


def _document(capacities, zones, link_cost, components, flows, resources=("cpu",)):
    return {
        "resources": list(resources),
        "machines": [
            {"name": f"m{k}", "capacity": np.atleast_1d(capacity).tolist(), "zone": f"z{zone}"}
            for k, (capacity, zone) in enumerate(zip(capacities, zones, strict=True))
        ],
        "linkCost": link_cost,
        "components": [{"name": f"c{k}", **fields} for k, fields in enumerate(components)],
        "flows": [{"from": f"c{a}", "to": f"c{b}", "weight": w} for a, b, w in flows],
    }


def zoned(size, seed=0):
    """Teams of services with shared hubs, on three zones of unequal machines that are 85% full."""
    rng = np.random.default_rng(seed)
    names, hubs = rng.permutation(size).tolist(), max(size // 100, 2)
    popularity = 1 / np.arange(1, hubs + 1)
    flows, start = {}, hubs

    def connect(a, b, mean_log):
        if a != b:
            flows[min(a, b), max(a, b)] = math.ceil(rng.lognormal(mean_log, 1.3))

    while start < size:
        team, ends = range(start, min(start + int(rng.integers(6, 60)), size)), [start]
        for member in team[1:]:
            for peer in rng.choice(ends, rng.integers(1, 4)).tolist():
                connect(member, peer, 4.2)
                ends += [member, peer]
        for member in team:
            if rng.random() < 0.2:
                connect(member, int(rng.choice(hubs, p=popularity / popularity.sum())), 3.0)
            if rng.random() < 0.1:
                connect(member, int(rng.integers(size)), 2.5)
        start = team.stop
    demands = rng.choice([1, 2, 5, 10, 20, 40], size, p=[0.25, 0.25, 0.26, 0.16, 0.06, 0.02])
    capacities = []
    while 0.85 * sum(capacities) < demands.sum():
        capacities.append(int(rng.choice([80, 160, 320])))
    return _document(
        capacities,
        [k % 3 for k in range(len(capacities))],
        {"sameZone": 1, "crossZone": 10},
        [{"demand": [demand]} for demand in demands.tolist()],
        [(names[a], names[b], weight) for (a, b), weight in flows.items()],
    )


def replicated_teams(size, seed=0, proxy=False):
    """As `zoned`, with one to three replicas each. Calls stay on their machine if they can."""
    document, rng = zoned(size, seed), np.random.default_rng(seed)
    components, counts = document["components"], rng.choice([1, 1, 2, 3], size)
    growth = np.average(counts, weights=[each["demand"][0] for each in components])
    for machine in document["machines"]:
        machine["capacity"][0] *= growth
    choices = {"routingChoices": ["any", "zone", "node"], "maxLoad": 1.25} if proxy else {}
    for component, count in zip(components, counts.tolist(), strict=True):
        component |= {"replicas": count, **choices}
    for flow in document["flows"]:
        flow["routing"] = "chosen" if proxy else "node"
    return document | ({"routingRule": "proxy"} if proxy else {})


def gqap(size, machines, fullness, seed=0):
    """Every pair talks, sites lie in a plane, and each site charges for hosting."""
    rng = np.random.default_rng(seed)
    sites, demands = rng.uniform(0, 100, (machines, 2)), rng.integers(1, 100, size)
    shares = rng.uniform(0.5, 1.5, machines)
    capacities = np.ceil(shares / shares.sum() * demands.sum() * 100 / fullness)
    components = [
        {"demand": [demand], "machineCost": rng.integers(0, 50_000, machines).tolist()}
        for demand in demands.tolist()
    ]
    pairs = itertools.combinations(range(size), 2)
    link = np.linalg.norm(sites[:, None] - sites, axis=2).round().tolist()
    flows = [(a, b, int(rng.integers(1, 200))) for a, b in pairs]
    return _document(capacities, [0] * machines, link, components, flows)


def qap(side, seed=0):
    """One component a machine on a grid. Flows join only neighbours of a hidden layout, so the
    optimum is known: the sum of the weights."""
    rng = np.random.default_rng(seed)
    cells = np.array(list(itertools.product(range(side), repeat=2)))
    link = np.abs(cells[:, None] - cells).sum(axis=2)
    names = rng.permutation(len(cells)).tolist()
    flows = [
        (names[a], names[b], int(rng.integers(1, 10))) for a, b in np.argwhere(np.triu(link == 1))
    ]
    ones = [1] * len(cells)
    return _document(ones, ones, link.tolist(), [{"demand": [1]} for _ in ones], flows)


def replicas(routing, seed=0, max_moves=None, spread=False):
    """400 services with about 3,000 replicas on machines 88% full. Most services talk to nobody."""
    rng = np.random.default_rng(seed)
    counts = np.minimum(rng.pareto(1.1, 400) * 2 + 1, 200).astype(int)
    demands = np.c_[rng.choice([1, 2, 3, 4, 8], 400), rng.choice([1, 2, 4], 400)]
    capacities = []
    while 0.88 * sum(cpu for cpu, _ in capacities) < counts @ demands[:, 0]:
        capacities.append([(48, 128), (96, 256), (128, 192)][rng.integers(3)])
    components = [
        {"demand": demand, "replicas": count}
        | ({"maxPerMachine": -(-count // 4), "maxPerZone": -(-count // 2)} if spread else {})
        for demand, count in zip(demands.tolist(), counts.tolist(), strict=True)
    ]
    zones = [k % 3 * spread for k in range(len(capacities))]
    links = {"sameZone": 1, "crossZone": 10}
    document = _document(capacities, zones, links, components, [], ("cpu", "memory"))
    scattered = fgpga.solve(document, algorithm="paper", seed=seed).placement
    for component in document["components"]:
        component["current"] = scattered[component["name"]]
    ends = (140 * rng.random((300, 2)) ** [1, 2.5]).astype(int).tolist()
    weights = rng.lognormal(0, 2.2, len(ends))
    document["flows"] = [
        {"from": f"c{a}", "to": f"c{b}", "weight": weight, "routing": routing}
        for (a, b), weight in zip(ends, (weights / weights.sum()).tolist(), strict=True)
        if a != b
    ]
    return document | ({"maxMoves": max_moves} if max_moves else {})


GENERATED = {
    **{f"paper-{n}": partial(fgpga.generate_paper_problem, n, n) for n in range(100, 1001, 100)},
    **{f"zoned-{n}": partial(zoned, n) for n in (200, 1500, 10_000, 100_000)},
    **{
        "gqap-{}-{}-{}".format(*s): partial(gqap, *s)
        for s in ((30, 20, 95), (40, 9, 95), (50, 10, 65))
    },
    **{f"qap-grid{side * side}": partial(qap, side) for side in (5, 6, 8)},
    "replicas-node": partial(replicas, "node"),
    "replicas-node-300-moves": partial(replicas, "node", max_moves=300),
    "replicas-any": partial(replicas, "any"),
    "replicas-zone-spread": partial(replicas, "zone", spread=True),
}
