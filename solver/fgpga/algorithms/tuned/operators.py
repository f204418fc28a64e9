"""Plugs a breeder into the genetic loop, and spreads its work over threads."""

import functools
import math
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fgpga.algorithms.evolution import Population, equal_share, evolve
from fgpga.algorithms.run import SAME_COST, Run
from fgpga.algorithms.task import Task
from fgpga.algorithms.tuned import parcels
from fgpga.algorithms.tuned.breeder import PlainBreeder, SiteBreeder
from fgpga.algorithms.tuned.effort import share_out
from fgpga.algorithms.tuned.tidying import Individual, offer_sorted, offer_tidied
from fgpga.parameters import PaperParameters
from fgpga.problem import Flags, Ints

# Individuals with this share of equal genes are relatives.
_CROWDING = 0.9
# Only small problems get so far. Their fresh starts then agree, which ends the search early.
_GENERATIONS_BEFORE_RESTART = 12
_MOST_GENES_TO_TIDY_OFTEN = 300
# With its coarsening, a sketch takes as long as some hundred sweeps, while the other threads wait.
_SKETCH_SWEEPS, _SWEEPS_WORTH_A_SKETCH, _LONG_WAIT_SECONDS = 60, 2000, 1.0
_WRAP_UP_SECONDS_PER_GENE = 2e-6
# A later stage may price finalists better, but does not find them wrong by more than this.
_WITHIN_REACH = 1.15


class TunedOperators:
    def __init__(self, run: Run, breeder: PlainBreeder | SiteBreeder, pool: ThreadPoolExecutor):
        self._run, self._breeder, self._pool = run, breeder, pool
        self.effort = share_out(run, breeder.size, breeder.steps_per_second, breeder.most_sweeps)
        # A batch's number is part of its seeds. The lower ones are left to tasks outside the loop.
        self._batches, self._steps_left = 3, self.effort.all_steps
        self._fresh_costs: list[float] = []

    def sketch(self) -> None:
        """A rough answer soon, in case the run is interrupted before its first real one."""
        size, long_wait = self._breeder.size, _LONG_WAIT_SECONDS * self._breeder.steps_per_second
        if self.effort.steps > max(long_wait, _SWEEPS_WORTH_A_SKETCH * size):
            self._make([self._breeder.create], _SKETCH_SWEEPS * size)

    def renew(self, population: Population, chosen: Flags) -> None:
        indexes, run = np.flatnonzero(chosen), self._run
        fresh = self._make([self._breeder.create] * len(indexes), self.effort.steps)
        for index, (genes, cost) in zip(indexes, fresh, strict=False):
            population.genes[index], population.costs[index] = genes, cost
            self._fresh_costs.append(cost)
        # A problem is plainly solved when start after fresh start ends at the same best cost.
        agreeing = sum(cost <= run.best_cost * (1 + SAME_COST) for cost in self._fresh_costs)
        is_unanimous = self._breeder.trusts_unanimity and agreeing == len(self._fresh_costs)
        run.solved |= agreeing >= (6 + self._breeder.size if run.best_cost else 10)
        run.solved |= is_unanimous and agreeing >= 10

    def breed(self, population: Population) -> Population:
        """A child takes the place of a close relative, or else of the worst, if it is fitter."""
        size, random = len(population.costs), np.random.default_rng((self._run.seed, self._batches))
        # The population is sorted, so a tournament of two goes to the lower index.
        firsts = random.integers(size, size=(2, size)).min(axis=0)
        seconds = (firsts + random.integers(1, size, size)) % size
        genes, costs = population.genes.copy(), population.costs.copy()
        pairs = zip(genes[firsts], genes[seconds], strict=True)
        recipes = [functools.partial(self._breeder.recombine, first=a, second=b) for a, b in pairs]
        for child, cost in self._make(recipes, self.effort.steps):
            likeness = equal_share(child, genes)
            loser = likeness.argmax() if likeness.max() >= _CROWDING else costs.argmax()
            if cost < costs[loser]:
                genes[loser], costs[loser] = child, cost
        return Population(genes, costs)

    def _make(self, recipes: Sequence[Callable[[Task], Ints]], steps: float) -> list[Individual]:
        """The feasible results. Each recipe has its own seed, so threads make no difference."""
        run, variety = self._run, self.effort.variety
        cost_to_match = run.best_cost * (1 + SAME_COST)
        margin = min(0.02 * (run.time_limit or 0), 0.2) + _WRAP_UP_SECONDS_PER_GENE * len(run.best)

        def follow(number: int) -> Individual:
            if run.solved or run.seconds_left() <= 0:
                return run.best, math.inf
            task = run.task(steps, self._batches, number, variety=variety, margin=margin)
            genes, cost = offer_sorted(run, recipes[number](task))
            if cost <= cost_to_match and len(genes) <= _MOST_GENES_TO_TIDY_OFTEN:
                return offer_tidied(run, genes, task.stream, run.deadline)
            return genes, cost

        self._batches += 1
        affordable = int(min(self._steps_left / steps + 0.5, len(recipes)))
        self._steps_left -= affordable * steps
        made = list(self._pool.map(follow, range(affordable)))
        run.solved |= affordable < len(recipes)
        return [individual for individual in made if individual[1] < math.inf]


def search(run: Run, most: int) -> list[Ints]:
    """Returns the best genes, and the next best that differ in cost, up to `most` in all."""
    others: list[Ints] = []
    if not run.is_over() and len(run.annealer.turns):
        is_plain = parcels.are_exact(run.problem)
        breeder = PlainBreeder(run.annealer) if is_plain else SiteBreeder(run.annealer, run.best)
        others = _evolve(run, breeder) if breeder.size else []
    stream = run.task(0, 2).stream
    offer_tidied(run, run.best, stream, run.last_deadline())
    deadline = run.last_deadline()
    tidied = [offer_tidied(run, genes, stream, deadline) for genes in others[1:most]]
    return [run.best, *(genes for genes, cost in tidied if cost <= _WITHIN_REACH * run.best_cost)]


def _evolve(run: Run, breeder: PlainBreeder | SiteBreeder) -> list[Ints]:
    with ThreadPoolExecutor(run.threads, "fgpga-breed") as pool:
        operators = TunedOperators(run, breeder, pool)
        parameters = PaperParameters(
            population_size=operators.effort.population,
            # A child replaces its nearest relative, so no twins arise that would need removing.
            twin_removal_interval=sys.maxsize,
            restart_interval=_GENERATIONS_BEFORE_RESTART,
            restart_threshold=0.0,
        )
        operators.sketch()
        last = evolve(run, operators, parameters, math.inf)
    rounded = np.round(last.costs / (run.best_cost or 1.0), 7)
    return list(last.genes[np.unique(rounded, return_index=True)[1]])
