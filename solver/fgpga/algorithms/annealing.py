"""The paper's baseline: simulated annealing that makes only feasible moves."""

import math

from fgpga.algorithms.worker import Worker
from fgpga.kernels.metropolis import run_epoch

# The paper publishes no parameters. These did best in a grid search on generated problems.
# Temperatures are multiples of a random move's mean rise.
_EPOCHS = 1000
_STEPS_PER_GENE = 50
_HOTTEST, _COLDEST = 2.0, 1e-3


def search(worker: Worker) -> None:
    """Cool over the generation limit (in epochs) if there is one, else over the time limit."""
    run = worker.run
    steps = _STEPS_PER_GENE * len(run.model.owner)
    seconds = run.seconds_left()
    timed = run.generations is None and math.isfinite(seconds)
    epochs = _EPOCHS if run.generations is None else run.generations

    def epoch(temperature: float, steps: int) -> float:
        rise = run_epoch(run.model, worker.state, worker.stream, temperature, steps, run.deadline)
        worker.offer_state()
        return rise

    mean_rise = epoch(math.inf, min(steps, 10_000))
    while not (run.is_over() or run.is_unbeatable) and (timed or run.generation < epochs):
        progress = 1 - run.seconds_left() / seconds if timed else run.generation / epochs
        run.generation += 1
        epoch(mean_rise * _HOTTEST * (_COLDEST / _HOTTEST) ** progress, steps)
