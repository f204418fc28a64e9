"""The inner loop of the paper's simulated-annealing baseline (its section 5.2)."""

import math

from fgpga.kernels.clock import expired
from fgpga.kernels.delta import move_delta
from fgpga.kernels.jit import kernel
from fgpga.kernels.model import Model
from fgpga.kernels.rng import Stream, below, uniform
from fgpga.kernels.state import State, may_move, relocate_out_of_line
from fgpga.problem import Floats

_STEPS_PER_CLOCK_READING = 64


@kernel
def run_epoch(
    model: Model, state: State, stream: Stream, temperature: float, steps: int, deadline: Floats
) -> float:
    """Try random feasible moves under the Metropolis rule. Returns the mean rise proposed."""
    rises, total_rise = 0, 0.0
    for step in range(steps):
        if step % _STEPS_PER_CLOCK_READING == 0 and expired(deadline):
            break
        gene, target = below(stream, len(state.genes)), below(stream, len(model.zone))
        if target == state.genes[gene] or not may_move(model, state, gene, target):
            continue
        change = move_delta(model, state, gene, target)
        if change > 0:
            rises += 1
            total_rise += change
        if change <= 0 or uniform(stream) < math.exp(-change / temperature):
            relocate_out_of_line(model, state, gene, target)
    return total_rise / max(rises, 1)
