"""The genetic loop of the paper's Algorithm 5, for any set of operators."""

from typing import NamedTuple, Protocol

import numpy as np

from fgpga.algorithms.run import SAME_COST, Run
from fgpga.parameters import PaperParameters
from fgpga.problem import Flags, Floats, Ints


class Population(NamedTuple):
    genes: Ints  # [individual, gene]
    costs: Floats


class Operators(Protocol):
    """Operators make only feasible individuals, and offer each new best to the run."""

    def renew(self, population: Population, chosen: Flags) -> None:
        """Replace the chosen individuals by fresh ones, as far as time allows."""

    def breed(self, population: Population) -> Population:
        """Select, recombine and mutate. The population comes sorted, fittest first."""


def evolve(run: Run, operators: Operators, parameters: PaperParameters, usual: float) -> Population:
    """Improve on the run's best until a limit is reached, or else the `usual` generations."""
    generations = usual if run.generations is None else run.generations
    rank = np.arange(size := parameters.population_size)
    population = Population(np.tile(run.best, (size, 1)), np.full(size, run.best_cost))
    operators.renew(population, rank >= 0)
    population = _with_elite(run, population)
    stalled, cost_to_beat = 0, run.best_cost
    while run.generation < generations and not run.is_over():
        run.generation += 1
        population = _with_elite(run, operators.breed(_sorted(population)))

        if run.generation % parameters.twin_removal_interval == 0:
            twins = find_twins(population.genes, parameters.similarity_threshold)
            operators.renew(population, twins)

        stalled += 1
        if run.best_cost < cost_to_beat * (1 - parameters.restart_threshold):
            stalled, cost_to_beat = 0, run.best_cost
        elif stalled >= parameters.restart_interval:
            operators.renew(population, rank >= size / 2)
            stalled, cost_to_beat = 0, run.best_cost
    return population


def equal_share(genes: Ints, others: Ints) -> Floats:
    """The paper's similarity, of one individual to each of several."""
    shares: Floats = (others == genes).mean(axis=1)
    return shares


def find_twins(genes: Ints, threshold: float) -> Flags:
    """Algorithm 4: the individuals that are too like an earlier, fitter one."""
    twins = np.zeros(len(genes), dtype=np.bool_)
    for index in range(len(genes) - 1):
        if not twins[index]:
            twins[index + 1 :] |= equal_share(genes[index], genes[index + 1 :]) >= threshold
    return twins


def _sorted(population: Population) -> Population:
    order = population.costs.argsort(kind="stable")
    return Population(population.genes[order], population.costs[order])


def _with_elite(run: Run, population: Population) -> Population:
    """Mutation may have spoiled every copy of the best; it then replaces the worst."""
    if population.costs.min() > run.best_cost * (1 + SAME_COST):
        worst = population.costs.argmax()
        population.genes[worst], population.costs[worst] = run.best, run.best_cost
    return _sorted(population)
