"""Plugs the tuned breeders into the genetic loop, and spreads their work over threads."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np

from fgpga.algorithms.evolution import Population, evolve
from fgpga.algorithms.run import SAME_COST, Run
from fgpga.algorithms.tuned.graph_breeder import GraphBreeder
from fgpga.algorithms.tuned.knobs import k
from fgpga.algorithms.tuned.replica_breeder import ReplicaBreeder
from fgpga.algorithms.tuned.task import Task
from fgpga.algorithms.tuned.tidy import Tidier
from fgpga.algorithms.worker import Worker
from fgpga.kernels.clock import now
from fgpga.kernels.paper import tournament
from fgpga.kernels.rng import new_stream
from fgpga.kernels.state import MOVES, become
from fgpga.parameters import PaperParameters
from fgpga.problem import Flags, Floats, Ints

DEFAULT_SECONDS = 5.0


class Breeder(Protocol):
    steps_per_second: float
    size: int

    def create(self, worker: Worker, task: Task) -> Ints: ...
    def recombine(self, worker: Worker, task: Task, fitter: Ints, other: Ints) -> Ints: ...


class Effort(NamedTuple):
    population: int
    steps: float


def share_out(run: Run, breeder: Breeder) -> Effort:
    seconds, threads = (run.seconds_left(), run.threads) if run.generations is None else (DEFAULT_SECONDS, 2)
    sweeps = max(seconds, 1e-3) * threads * breeder.steps_per_second / breeder.size
    each = min(max(sweeps / k("evals", 100), k("minsw", 1500)), k("maxsw", 4000), k("persize", 100) * breeder.size)
    each = min(each, sweeps / threads * 0.85)
    population = int(min(max(math.sqrt(sweeps / each) * k("pop", 1.0), threads, 2), k("maxpop", 40)))
    population += -population % threads
    return Effort(population, each * breeder.size)


class TunedOperators:
    def __init__(self, run: Run, breeder: Breeder, steps: float, pool: ThreadPoolExecutor) -> None:
        self._run, self._breeder, self._steps, self._pool = run, breeder, steps, pool
        self._tidier = Tidier(run.model) if run.model.running else None
        self._workers = threading.local()
        self._batches = 0
        self._fresh_costs: list[float] = []
        model = run.model
        source = np.repeat(np.arange(len(model.replicas)), np.diff(model.first_edge))

    def renew(self, population: Population, chosen: Flags) -> None:
        indexes = np.flatnonzero(chosen)
        for index, made in zip(indexes, self._make([self._breeder.create] * len(indexes)), strict=True):
            if made:
                population.genes[index], population.costs[index] = made
                self._fresh_costs.append(made[1])
        run = self._run
        hits = sum(cost <= run.best_cost * (1 + SAME_COST) for cost in self._fresh_costs)
        run.solved |= hits >= 6 + self._breeder.size or (run.best_cost == 0 and hits >= 12)

    def breed(self, population: Population) -> Population:
        genes, costs = population
        stream, size = new_stream(self._run.seed, self._batches), len(costs)
        pairs = []
        for _ in range(size):
            a = tournament(costs, stream, k("tour", 2))
            b = tournament(costs, stream, 1)
            pairs.append((a, b if b != a else (a + 1) % size))

        def recipe(a: int, b: int):
            return lambda worker, task: self._breeder.recombine(worker, task, genes[a], genes[b])

        children = self._make([recipe(*pair) for pair in pairs])
        genes, costs = genes.copy(), costs.copy()
        for child in filter(None, children):
            alike = self.similarity(child[0], genes)
            nearest = alike.argmax()
            loser = nearest if alike[nearest] >= k("crowd", 0.8) else costs.argmax()
            if child[1] < costs[loser]:
                genes[loser], costs[loser] = child
        return Population(genes, costs)

    def similarity(self, genes: Ints, others: Ints) -> Floats:
        return (others == genes).mean(axis=1)

    def _make(self, recipes: Sequence[Callable[[Worker, Task], Ints]]) -> list[tuple[Ints, float] | None]:
        self._batches += 1
        cost_to_match = self._run.best_cost * (1 + SAME_COST)
        return list(self._pool.map(lambda item: self._follow(*item, cost_to_match), enumerate(recipes)))

    def _follow(self, number: int, recipe, cost_to_match: float) -> tuple[Ints, float] | None:
        run = self._run
        if run.is_over():
            return None
        if not hasattr(self._workers, "own"):
            self._workers.own = Worker(run)
        worker: Worker = self._workers.own
        seeds = run.seed, self._batches, number
        worker.stream = new_stream(*seeds)
        finish_by = float(run.deadline[0]) - min(0.03 * (run.deadline[0] - run.started), 0.2) - 2e-6 * len(run.best)
        genes = recipe(worker, Task(np.random.default_rng(seeds), worker.stream, self._steps, finish_by, run.deadline))
        if not become(run.model, worker.state, genes) and not worker.start_near(genes):
            return None
        cost = worker.price(worker.state.genes)
        if self._tidier and cost <= cost_to_match:
            self._tidier.tidy(worker, cost)
        return worker.state.genes.copy(), worker.offer_state()


def search(worker: Worker) -> None:
    run = worker.run
    breeder: Breeder = (GraphBreeder if GraphBreeder.suits(run.model) else ReplicaBreeder)(run.model)
    if not breeder.size:
        return
    effort = share_out(run, breeder)
    parameters = PaperParameters(
        population_size=effort.population, twin_removal_interval=k("twin", 10), restart_interval=k("restart", 6), restart_threshold=0.0
    )
    with ThreadPoolExecutor(run.threads, "fgpga-breed") as pool:
        operators = TunedOperators(run, breeder, effort.steps, pool)
        evolve(run, operators, parameters, math.inf if run.generations is None else run.generations)
