"""FGPGA as published (Islam, Nurain, Shatabda and Rahman)."""

import numpy as np

from fgpga.algorithms.evolution import Population, evolve
from fgpga.algorithms.worker import Worker
from fgpga.kernels.paper import breed
from fgpga.kernels.state import become
from fgpga.parameters import PaperParameters
from fgpga.problem import Flags


class PaperOperators:
    def __init__(self, worker: Worker, parameters: PaperParameters) -> None:
        self._worker = worker
        self._settings = (
            parameters.tournament_size,
            float(parameters.greedy_mutation_rate),
            bool(parameters.greedy_sweeps_all_genes),
        )
        self._prices = (np.empty((2, len(worker.model.owner))), np.empty(len(worker.model.zone)))

    def renew(self, population: Population, chosen: Flags) -> None:
        worker = self._worker
        for index in np.flatnonzero(chosen):
            if not worker.run.is_over() and worker.start_at_random():
                population.genes[index] = worker.state.genes
                population.costs[index] = worker.offer_state()

    def breed(self, population: Population) -> Population:
        worker = self._worker
        genes, costs = population.genes.copy(), population.costs.copy()
        breed(
            worker.model,
            worker.state,
            worker.stream,
            (population.genes, population.costs),
            (genes, costs),
            self._settings,
            self._prices,
            worker.run.deadline,
        )
        fittest = costs.argmin()
        if costs[fittest] < worker.run.best_cost:
            # Tracked costs gather rounding error, which must not pass for an improvement.
            become(worker.model, worker.state, genes[fittest])
            costs[fittest] = worker.offer_state()
        return Population(genes, costs)


def search(worker: Worker, parameters: PaperParameters) -> None:
    run = worker.run
    published = 6000 if len(run.model.owner) <= 500 else 3000
    generations = published if run.generations is None else run.generations
    evolve(run, PaperOperators(worker, parameters), parameters, generations)
