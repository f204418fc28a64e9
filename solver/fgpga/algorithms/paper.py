"""FGPGA as published (Islam, Nurain, Shatabda and Rahman)."""

import numpy as np

from fgpga.algorithms.evolution import Population, evolve
from fgpga.algorithms.run import SAME_COST, Run
from fgpga.algorithms.starts import Packer
from fgpga.kernels.paper import breed
from fgpga.parameters import PaperParameters
from fgpga.problem import Flags


class PaperOperators:
    def __init__(self, run: Run, parameters: PaperParameters) -> None:
        self._run, self._packer, self._stream = run, Packer(run), run.task(0, 3).stream
        self._layout = run.annealer.lay_out(run.best)
        self._pair = np.empty((2, len(run.best)), np.int32), np.empty((2, len(run.best)))
        rate, sweeps_all = parameters.greedy_mutation_rate, parameters.greedy_sweeps_all_genes
        self._settings = parameters.tournament_size, float(rate), bool(sweeps_all)

    def renew(self, population: Population, chosen: Flags) -> None:
        for index in np.flatnonzero(chosen):
            if self._run.is_over():
                break
            if (cost := self._run.offer(genes := self._packer.at_random())) < np.inf:
                population.genes[index], population.costs[index] = genes, cost
        # A tracked cost gathers rounding error.
        self._layout = self._run.annealer.lay_out(self._run.best)

    def breed(self, population: Population) -> Population:
        run, genes, costs = self._run, population.genes.copy(), population.costs.copy()
        brood = (*population, genes, costs), self._settings
        breed(run.annealer.network, self._layout, self._stream, brood, self._pair, run.deadline)
        if costs[fittest := costs.argmin()] < run.best_cost * (1 - SAME_COST):
            costs[fittest] = run.offer(genes[fittest])
        return Population(genes, costs)


def search(run: Run) -> None:
    published = 6000 if len(run.best) <= 500 else 3000
    parameters = run.parameters or PaperParameters()
    evolve(run, PaperOperators(run, parameters), parameters, published)
