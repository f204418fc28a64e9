"""The paper's baseline: simulated annealing that makes only feasible moves."""

import math

from fgpga.algorithms.run import Run
from fgpga.kernels.metropolis import run_epoch

# The paper publishes no parameters. These did best in a grid search on generated problems.
# Temperatures are multiples of a random move's mean rise.
_EPOCHS, _STEPS_PER_GENE = 1000, 50
_HOTTEST, _COLDEST = 2.0, 1e-3


def search(run: Run) -> None:
    """Cool over the generation limit (in epochs) if there is one, else over the time limit."""
    layout, stream = run.annealer.lay_out(run.best), run.task(0, 3).stream
    steps, seconds = _STEPS_PER_GENE * len(run.best), run.seconds_left()
    timed = run.generations is None and math.isfinite(seconds)
    epochs = _EPOCHS if run.generations is None else run.generations

    def epoch(temperature: float, steps: int) -> float:
        rise = run_epoch(run.annealer.network, layout, stream, temperature, steps, run.deadline)
        run.offer(layout.genes)
        return rise

    mean_rise = epoch(math.inf, min(steps, 10_000))
    while not run.is_over() and (timed or run.generation < epochs):
        progress = 1 - run.seconds_left() / seconds if timed else run.generation / epochs
        run.generation += 1
        epoch(mean_rise * _HOTTEST * (_COLDEST / _HOTTEST) ** progress, steps)
