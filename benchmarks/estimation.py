"""What sampling latency costs on a simulated cluster: python -m benchmarks.estimation."""

import argparse
import itertools
import statistics
from dataclasses import replace

import numpy as np

import fgpga
from benchmarks.problems import zoned
from fgpga_operator.agents.sampling import SAMPLES_PER_ROUND, Sampler
from fgpga_operator.inputs.latency.agents import combine
from fgpga_operator.planning.links import round_trip_matrix
from tests.objects import node
from tests.operator.snapshots import snapshot_of

_RACK = 20
_ZONE_MS = np.array([[0.25, 0.7, 1.1], [0.7, 0.25, 0.9], [1.1, 0.9, 0.25]])
_COMPONENTS = 1500
_SECONDS = 10


def true_round_trips(nodes, rng):
    """Three zones, racks that no label reveals, unequal nodes, 2% slow ones, and unequal links."""
    zone = np.arange(nodes) % 3
    rack = zone + 3 * (rng.permutation(nodes) // (3 * _RACK))
    own = rng.exponential(0.015, nodes) + (rng.random(nodes) < 0.02) * rng.uniform(0.3, 2, nodes)
    base = np.where(rack[:, None] == rack, 0.12, _ZONE_MS[np.ix_(zone, zone)])
    upper = np.triu((base + own[:, None] + own) * rng.lognormal(0, 0.05, (nodes, nodes)), 1)
    return zone, upper + upper.T


def probe(truth, names, checkpoints, rng):
    """Runs the agents' own sampling. Every sample also waits in a queue."""
    index, samplers = {name: k for k, name in enumerate(names)}, [Sampler(name) for name in names]
    for sampler in samplers:
        sampler.meet(names)
    for rounds in range(1, max(checkpoints) + 1):
        for row, sampler in zip(truth, samplers, strict=True):
            peers = sampler.start_round() * SAMPLES_PER_ROUND
            figures = row[[index[peer] for peer in peers]] + rng.exponential(0.01, len(peers))
            for peer, figure in zip(peers, figures.tolist(), strict=True):
                sampler.add(peer, figure)
            sampler.end_round()
        if rounds in checkpoints:
            yield rounds, combine({n: s.figures() for n, s in zip(names, samplers, strict=True)})


def real_cost(problem, believed, truth, seeds):
    """Of plans made on one matrix, priced on the true one."""
    solutions = (
        fgpga.solve(problem | {"linkCost": believed}, time_limit=_SECONDS, seed=seed)
        for seed in range(seeds)
    )
    real = fgpga.parse_problem(problem | {"linkCost": truth})
    return statistics.mean(fgpga.cost(real, solution.placement) for solution in solutions)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=3, help="searches on each matrix")
    options = parser.parse_args()
    rng, names = np.random.default_rng(0), [f"n{k}" for k in range(options.nodes)]
    zone, truth = true_round_trips(options.nodes, rng)
    snapshot = snapshot_of(*(node(name, f"z{z}") for name, z in zip(names, zone, strict=True)))
    nodes = [snapshot.nodes[name] for name in names]
    room = rng.uniform(10, 60, len(nodes))
    machines = [
        {"name": n.name, "zone": n.zone, "capacity": [r]} for n, r in zip(nodes, room, strict=True)
    ]
    problem = zoned(_COMPONENTS) | {"machines": machines}
    full, apart = real_cost(problem, truth, truth, options.seeds), truth > 0

    print("| Latency from | Pairs known | Median error | 99th percentile | Cost ÷ full matrix's |")
    print("|---|--:|--:|--:|--:|")
    scouted = options.nodes // 12 + 6
    for rounds, latency in itertools.chain(
        [(0, snapshot.latency)], probe(truth, names, (6, scouted), rng)
    ):
        believed = round_trip_matrix(replace(snapshot, latency=latency), nodes)
        median, worst = np.quantile(np.abs(believed[apart] / truth[apart] - 1), [0.5, 0.99])
        source = f"the probe, after {rounds} rounds" if rounds else "zone labels"
        share, cost = (
            2 * len(latency.nodes) / apart.sum(),
            real_cost(problem, believed, truth, options.seeds),
        )
        print(
            f"| {source} | {share:.1%} | {median:.1%} | {worst:.0%} | {cost / full:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
