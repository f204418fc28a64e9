"""Makes individuals for any problem: replicas, routing, caps and a move budget."""

import math

import numpy as np

from fgpga.algorithms.tuned.knobs import k
from fgpga.algorithms.tuned.task import Task
from fgpga.algorithms.worker import Worker, current_genes
from fgpga.kernels.bundles import Compound
from fgpga.kernels.construct import construct, place_the_rest
from fgpga.kernels.cost import total_cost
from fgpga.kernels.delta import move
from fgpga.kernels.model import Model
from fgpga.kernels.replica_annealing import MOST_EJECTIONS, Market, anneal
from fgpga.kernels.schedule import Schedule, new_roster
from fgpga.kernels.state import NOWHERE, become
from fgpga.problem import Ints

_SAMPLES = 100


class ReplicaBreeder:
    steps_per_second = k("bspeed", 9e6)

    def __init__(self, model: Model) -> None:
        self._model = model
        self._budgeted = model.max_moves < model.running
        self._homes = current_genes(model)
        talks = (np.diff(model.first_edge) > 0) | (model.machine_cost_row > 0)
        self._talkers = np.flatnonzero(talks[model.owner]).astype(np.int32)
        self._everyone = np.arange(len(model.owner), dtype=np.int32)
        self._mean_size = max(float(model.demand.sum(axis=1)[model.owner].mean()), 1e-9)
        self.size = len(self._everyone if self._budgeted else self._talkers)

    def create(self, worker: Worker, task: Task) -> Ints:
        start = self._homes if self._budgeted else np.full_like(self._homes, NOWHERE)
        return self._improve(worker, task, start, k("bhot", 1.0))

    def recombine(self, worker: Worker, task: Task, fitter: Ints, other: Ints) -> Ints:
        start = fitter
        if task.random.random() < k("bcross", 0.5):
            start = np.where(self._neighbourhood(task)[self._model.owner], other, fitter)
        return self._improve(worker, task, start, task.log_uniform(k("blo", 0.05), k("bhi", 1.0)))

    def _neighbourhood(self, task: Task):
        model = self._model
        chosen = np.zeros(len(model.replicas), dtype=np.bool_)
        chosen[model.owner[task.random.choice(self._talkers)]] = True
        source = np.repeat(np.arange(len(chosen)), np.diff(model.first_edge))
        for _ in range(task.random.integers(1, 5)):
            chosen[model.peer[chosen[source]]] = True
        return chosen

    def _improve(self, worker: Worker, task: Task, start: Ints, heat: float) -> Ints:
        model, state = self._model, worker.state
        construct(model, state, task.stream, worker.order, start)
        typical, slight = self._rises(worker, task)
        hot = heat * typical
        cold = min(max(slight * k("bcold", 0.15), hot / k("brange", 1e3)), hot / 2)
        if self._budgeted or len(self._talkers) == len(start):
            return self._anneal(worker, task, self._everyone, hot, cold, typical)
        # Replicas that talk to nobody only get in the way, so they fill the gaps afterwards.
        talkers_only = np.full_like(start, NOWHERE)
        talkers_only[self._talkers] = state.genes[self._talkers]
        become(model, state, talkers_only)
        become(model, state, self._anneal(worker, task.part(0.9), self._talkers, hot, cold, typical))
        if place_the_rest(model, state, task.stream, worker.order, self._homes):
            return state.genes.copy()
        return self._anneal(worker, task.part(0.1, 0.1), self._everyone, cold * 10, cold, typical)

    def _anneal(self, worker: Worker, task: Task, turns: Ints, hot: float, cold: float, typical: float) -> Ints:
        model, state = self._model, worker.state
        genes, components = len(model.owner), len(model.replicas)
        fair_price = typical / self._mean_size
        lists = (np.empty(genes + MOST_EJECTIONS + 1, dtype=np.int32) for _ in range(3))
        market = Market(
            turns=turns,
            homes=self._homes,
            price=np.full_like(model.capacity, k("bp0", 0.3) * fair_price),
            move_price=np.full(2, hot * k("mp0", 1.0) if self._budgeted else 0.0),
            roster=new_roster(len(model.zone), genes),
            compound=Compound(*lists, *np.zeros((2, components), dtype=np.int32)),
            odds=(k("bundle", 100), k("exchange", 4)),
        )
        sweeps = max(int(task.steps / len(turns)), 2)
        step = min(k("bstep", 2.0) / math.sqrt(sweeps), 0.3)
        least, stiffness = k("bleast", 0.01) * fair_price, k("bstiff", 0.1) / self._mean_size
        best, costs = state.genes.copy(), (math.inf, total_cost(model, state))

        def run(hot: float, cold: float, sweeps: int, finish_by: float, step: float, relief: float):
            schedule = Schedule(hot, cold, sweeps, finish_by, step, relief, least, stiffness)
            return anneal(model, state, market, task.stream, schedule, best, costs, task.deadline)

        costs = run(hot, cold, sweeps, task.part(0.9).finish_by, step, float(k("brelief", 0.5)))
        costs = run(cold, cold, max(sweeps // 5, 20), math.inf, 1.5 * step, -0.5)
        if math.isinf(costs[0]):
            costs = run(cold, cold, 200, math.inf, 0.5, -0.5)
        if math.isinf(costs[0]):
            return state.genes.copy()
        become(model, state, best)
        market.price[:], market.move_price[:] = 1e6 * fair_price, (0.0, 1e6 * typical)
        costs = costs[0], costs[0]
        run(cold, cold / 100, max(sweeps // 20, 10), task.finish_by, 0.0, 0.0)
        return best

    def _rises(self, worker: Worker, task: Task) -> tuple[float, float]:
        """What tearing a replica from a peer typically costs, and a slight such cost."""
        model = self._model
        link = model.link[model.link > 0]
        near = model.same_zone or model.cross_zone if model.zoned else (np.quantile(link, 0.25) if len(link) else 0)
        source = np.repeat(np.arange(len(model.replicas)), np.diff(model.first_edge))
        strength = np.bincount(source, model.weight, len(model.replicas)) / np.maximum(model.replicas, 1) * near
        strength = strength + model.machine_cost.std(axis=1)[model.machine_cost_row]
        rises = strength[model.owner]
        rises = rises[rises > 0]
        return (float(rises.mean()), float(np.quantile(rises, 0.1))) if len(rises) else (1.0, 1.0)
