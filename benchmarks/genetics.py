"""What each part of the genetic loop is worth to `tuned`: python -m benchmarks.genetics.

Every variant gets the same number of annealing steps, so the clock has no part in the result.
"""

import argparse
import contextlib
import dataclasses
import functools
import statistics
from unittest import mock

import numpy as np

import fgpga
from benchmarks import applications, problems
from fgpga.algorithms.evolution import Population
from fgpga.algorithms.tuned import operators, parcels
from fgpga.algorithms.tuned.breeder import PlainBreeder, SiteBreeder

_BREEDERS = PlainBreeder, SiteBreeder
_OFTEN = 2


def _a_tenth_may_move(problem):
    return problem | {"maxMoves": sum(c["replicas"] for c in problem["components"]) // 10}


KINDS = {
    "Routed": lambda seed: applications.generate("mixed", 40, seed),
    "Routed, budget": lambda seed: _a_tenth_may_move(applications.generate("mixed", 150, seed)),
    "Replicas": lambda seed: problems.replicas("node", seed),
    "Teams": lambda seed: problems.replicated_teams(300, seed),
    "Teams, routed": lambda seed: problems.replicated_teams(300, seed, proxy=True),
    "`paper-200`": lambda seed: fgpga.generate_paper_problem(200, seed),
    "`gqap`": lambda seed: problems.gqap(40, 15, 95, seed),
}


def _wrapped(owner, name, wrapper):
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *a, **k: wrapper(original, *a, **k))


def _independent_runs():
    def breed(self, population):
        fresh = Population(population.genes.copy(), population.costs.copy())
        self.renew(fresh, np.ones(len(fresh.costs), dtype=np.bool_))
        return fresh

    return [mock.patch.object(operators.TunedOperators, "breed", breed)]


def _one_long_run():
    def all_at_once(original, *arguments):
        effort = original(*arguments)
        return effort._replace(steps=effort.all_steps, variety=0.0)

    return [_wrapped(operators, "share_out", all_at_once)]


def _no_crossover():
    def alone(original, self, task, first, second):
        return original(self, task, first, first)

    return [_wrapped(breeder, "recombine", alone) for breeder in _BREEDERS]


def _no_mutation():
    """A child is only made to fit. It is charged in full, so this has as many children."""

    def unannealed(original, self, task, first, second):
        return original(self, dataclasses.replace(task, steps=0), first, second)

    return [_wrapped(breeder, "recombine", unannealed) for breeder in _BREEDERS]


def _no_selection():
    def shuffled(original, self, population):
        order = np.random.default_rng(self._batches).permutation(len(population.costs))
        return original(self, Population(population.genes[order], population.costs[order]))

    return [_wrapped(operators.TunedOperators, "breed", shuffled)]


def _loop(**changes):
    def evolve(original, run, operators, parameters, generations):
        return original(run, operators, dataclasses.replace(parameters, **changes), generations)

    return [_wrapped(operators, "evolve", evolve)]


VARIANTS = {
    "Independent runs": _independent_runs,
    "One long run": _one_long_run,
    "No crossover": _no_crossover,
    "No mutation": _no_mutation,
    "No selection": _no_selection,
    "With twin removal": functools.partial(_loop, twin_removal_interval=_OFTEN),
    "Earlier restarts": functools.partial(_loop, restart_interval=_OFTEN),
    "No restarts": functools.partial(_loop, restart_interval=10**9),
    "No coarsening of replicas": lambda: [mock.patch.object(parcels, "_FEWEST_COMPONENTS", 10**9)],
}


def mean_cost(instances, work, patches=()):
    with contextlib.ExitStack() as stack:
        for patch in patches:
            stack.enter_context(patch)
        return statistics.geometric_mean(fgpga.solve(p, work=work).cost for p in instances)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=float, default=10, help="in seconds of one core")
    parser.add_argument("--seeds", type=int, default=3, help="problems of each kind")
    options = parser.parse_args()
    kinds = [
        [fgpga.parse_problem(make(seed)) for seed in range(100, 100 + options.seeds)]
        for make in KINDS.values()
    ]
    genetic = [mean_cost(instances, options.work) for instances in kinds]
    print("| Cost ÷ `tuned`'s |", " | ".join(KINDS), "|")
    for name, patches in VARIANTS.items():
        costs = (mean_cost(instances, options.work, patches()) for instances in kinds)
        ratios = (f"{cost / ours:.3f}" for cost, ours in zip(costs, genetic, strict=True))
        print(f"| {name} |", " | ".join(ratios), "|", flush=True)


if __name__ == "__main__":
    main()
