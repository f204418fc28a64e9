"""Finds feasible genes for a search to start from."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from fgpga.algorithms import compiling
from fgpga.algorithms.annealer import Annealer, Stage, rehearse_annealing
from fgpga.algorithms.run import Run
from fgpga.algorithms.task import Task
from fgpga.diagnose import explain_failure, explain_overload
from fgpga.kernels.sites.trials import Mix
from fgpga.problem import NOWHERE, Ints
from fgpga.reduction import routing_matters, without_costs

_PACKING_ATTEMPTS, _ROUTING_ATTEMPTS = 30, 12
_FIRST_SWEEPS, _MOST_SWEEPS, _FEWEST_STEPS = 20, 2000, 2000
_TRIALS = Mix(0.1, abroad=0.7, home=0.1, single=0.7, group=0.2, exchange=0.3, loosen=0.5)
REPAIRING = Stage(0.1, 0.0, _TRIALS)


def with_sweeps(task: Task, annealer: Annealer, sweeps: int) -> Task:
    return replace(task, steps=max(min(sweeps, _MOST_SWEEPS) * len(annealer.turns), _FEWEST_STEPS))


class Packer:
    """Fits replicas onto machines, whatever that costs."""

    def __init__(self, run: Run) -> None:
        self._run, self._task = run, run.task(0)
        self._costless = functools.cache(lambda: Annealer(without_costs(run.problem)))
        self.annealer = self._costless() if routing_matters(run.problem) else run.annealer

    def first(self) -> Ints:
        """As near to the current placement as it finds one. Raises InfeasibleError."""
        run, machines = self._run, self._near(self._run.problem.homes)
        for attempt in itertools.count(1):
            if self.annealer.price(machines).is_feasible:
                break
            if run.is_over() or (attempt >= _PACKING_ATTEMPTS and run.time_limit is None):
                raise explain_failure(run.problem, machines)
            machines = self.at_random(2 ** (attempt % 4))
        return machines

    def at_random(self, warmth: float = 1.0) -> Ints:
        """It may fail to fit."""
        problem, random = self._run.problem, self._task.random
        wanted = problem.homes.copy()
        placed = np.flatnonzero(wanted != NOWHERE)
        spare_moves = self.annealer.network.max_moves - problem.current[:, 2].sum() + len(placed)
        if spare_moves < len(placed):
            placed = random.choice(placed, random.integers(spare_moves + 1), replace=False)
        wanted[placed] = NOWHERE
        return self._near(wanted, warmth)

    def _near(self, wanted: Ints, warmth: float = 1.0) -> Ints:
        machines = self.annealer.construct(self._task.stream, to=wanted)
        if self.annealer.price(machines).is_feasible:
            return machines
        # Many problems never need this kernel, so their first run does not wait for it.
        with self._run.paused():
            compiling.load(rehearse_annealing)
        task = with_sweeps(replace(self._task, finish_by=np.inf), self.annealer, 5 * _FIRST_SWEEPS)
        return self._costless().improve(task, machines, REPAIRING, warmth)


def offer_first(run: Run, machines: Ints) -> None:
    """Keep the routing if that is feasible; else loosen it; else move replicas as well."""
    annealer, task, attempt = run.annealer, run.task(0, 1), 0
    if run.offer(annealer.construct(task.stream, to=machines)) < np.inf:
        return
    genes = loosest = annealer.construct(task.stream, run.problem.choices.argmax(1), to=machines)
    while run.offer(genes) == np.inf:
        if run.is_over() or attempt >= _ROUTING_ATTEMPTS:
            raise explain_overload(run.problem, genes)
        longer = with_sweeps(task, annealer, _FIRST_SWEEPS << attempt)
        genes = annealer.improve(longer, loosest, REPAIRING, 2 ** (attempt % 4))
        attempt += 1
