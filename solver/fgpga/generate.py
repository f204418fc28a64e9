"""Random problems by section 5.1 of the paper."""

from typing import Any

import numpy as np

from fgpga.errors import ProblemError
from fgpga.problem import Floats

_MEAN_DEMAND, _MEAN_WEIGHT = 1 / 0.1, 1 / 0.005
_CAPACITIES = range(100, 801, 100)
_SPARE_CAPACITY = 1.5
# The paper says only "sparse".
_EDGES_PER_VERTEX = 2
_REWIRINGS_PER_EDGE = 50


def generate_paper_problem(components: int, seed: int = 0) -> dict[str, Any]:
    """A problem document with a power-law application graph and a sparse machine graph."""
    if components < 1:
        raise ProblemError(f"components: expected 1 or more, got {components}")
    rng = np.random.default_rng(seed)
    demands = np.minimum(_exponential(rng, _MEAN_DEMAND, components), min(_CAPACITIES))
    capacities: list[int] = []
    while sum(capacities) < _SPARE_CAPACITY * demands.sum():
        capacities.append(int(rng.choice(_CAPACITIES)))
    edges, links = _eppstein_power_law(rng, components), _shortest_paths(rng, len(capacities))
    flows = zip(edges, _exponential(rng, _MEAN_WEIGHT, len(edges)).tolist(), strict=True)
    return {
        "resources": ["cpu"],
        "machines": [{"name": f"m{k}", "capacity": [size]} for k, size in enumerate(capacities)],
        "linkCost": links.tolist(),
        "components": [{"name": f"c{k}", "demand": [d]} for k, d in enumerate(demands.tolist())],
        "flows": [{"from": f"c{a}", "to": f"c{b}", "weight": weight} for (a, b), weight in flows],
    }


def _exponential(rng: np.random.Generator, mean: float, size: int) -> Floats:
    return np.maximum(1.0, rng.exponential(mean, size).round())


def _eppstein_power_law(rng: np.random.Generator, vertices: int) -> list[tuple[int, int]]:
    """Eppstein and Wang's steady state: rewire a random graph's edges towards busy vertices."""
    wanted = min(_EDGES_PER_VERTEX * vertices, vertices * (vertices - 1) // 2)
    edges: list[tuple[int, int]] = []
    incident: list[dict[int, int]] = [{} for _ in range(vertices)]  # neighbour -> edge
    while len(edges) < wanted:
        a, b = rng.integers(vertices, size=2).tolist()
        if a != b and b not in incident[a]:
            incident[a][b] = incident[b][a] = len(edges)
            edges.append((a, b))
    for draws in rng.random((_REWIRINGS_PER_EDGE * wanted, 5)):
        loser, pick, source, edge, end = draws.tolist()
        v, x = int(loser * vertices), int(source * vertices)
        # An end of a uniform edge is a vertex drawn in proportion to its degree.
        y = edges[int(edge * wanted)][end < 0.5]
        if incident[v] and x != y and y not in incident[x]:
            u = list(incident[v])[int(pick * len(incident[v]))]
            index = incident[v].pop(u)
            del incident[u][v]
            incident[x][y] = incident[y][x] = index
            edges[index] = (x, y)
    return edges


def _shortest_paths(rng: np.random.Generator, machines: int) -> Floats:
    """Link costs of a sparse, connected machine graph."""
    tree = [(k, int(rng.integers(k))) for k in range(1, machines)]
    extra = rng.integers(machines, size=((_EDGES_PER_VERTEX - 1) * machines, 2)).tolist()
    links = [*tree, *extra]
    cost = np.full((machines, machines), np.inf)
    for (a, b), weight in zip(links, _exponential(rng, _MEAN_WEIGHT, len(links)), strict=True):
        cost[a, b] = cost[b, a] = weight
    np.fill_diagonal(cost, 0.0)
    for via in range(machines):
        np.minimum(cost, cost[:, via, None] + cost[via], out=cost)
    return cost
