"""Divides a run's time into individuals: how many at once, and how much annealing for each."""

import math
from typing import NamedTuple

from fgpga.algorithms.run import Run
from fgpga.parameters import DEFAULT_SECONDS

# About five generations of four. Fewer lose the best of several starts, more cool too fast.
_INDIVIDUALS_WANTED = 22
# With fewer sweeps, one longer run is better than two. With more, a run gains nothing further.
_FEWEST_SWEEPS, _MOST_SWEEPS = 800, 60_000
_LARGEST_POPULATION = 40


class Effort(NamedTuple):
    population: int
    steps: float
    variety: float
    all_steps: float
    """Infinite unless the run has a limit on work."""


def nominal_seconds(run: Run) -> tuple[float, int]:
    """The time to plan for, and on how many threads."""
    if run.work is not None:
        return run.work, 1
    if run.generations is None and run.time_limit is not None:
        return run.time_limit, run.threads
    return DEFAULT_SECONDS, 2


def share_out(run: Run, genes: int, steps_per_second: float, most_sweeps_per_gene: int) -> Effort:
    """From a nominal speed, not a measured one, so that a run can be repeated."""
    seconds, threads = nominal_seconds(run)
    sweeps = seconds * threads * steps_per_second / genes
    most = min(_MOST_SWEEPS, most_sweeps_per_gene * genes, 0.85 * sweeps / threads)
    each = min(max(sweeps / _INDIVIDUALS_WANTED, _FEWEST_SWEEPS), most)
    individuals = sweeps / each
    population = max(min(int(math.sqrt(individuals)), _LARGEST_POPULATION, 8 + genes), 2)
    variety = min(max(math.log(individuals / 2) / 3, 0.0), 1.0)
    all_steps = (run.work or math.inf) * steps_per_second
    return Effort(math.ceil(population / threads) * threads, each * genes, variety, all_steps)
