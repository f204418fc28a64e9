"""The inner loop of the paper's simulated-annealing baseline (its section 5.2)."""

import math

from fgpga.kernels.clock import expired
from fgpga.kernels.jit import kernel
from fgpga.kernels.rng import Stream, below, uniform
from fgpga.kernels.sites.genes import may_move, move, price_move
from fgpga.kernels.sites.layout import Layout
from fgpga.kernels.sites.network import Network
from fgpga.problem import Floats

_STEPS_PER_CLOCK_READING = 64


@kernel
def run_epoch(
    network: Network, layout: Layout, stream: Stream, heat: float, steps: int, deadline: Floats
) -> float:
    """Try random feasible moves under the Metropolis rule. Returns the mean rise proposed."""
    rises, total_rise = 0, 0.0
    for step in range(steps):
        if step % _STEPS_PER_CLOCK_READING == 0 and expired(deadline):
            break
        gene, target = below(stream, len(layout.genes)), below(stream, len(layout.used))
        if not may_move(network, layout, gene, target):
            continue
        change = price_move(network, layout, gene, target)
        if change > 0:
            rises += 1
            total_rise += change
        if change <= 0 or uniform(stream) < math.exp(-change / heat):
            move(network, layout, gene, target)
    return total_rise / max(rises, 1)
