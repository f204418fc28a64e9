"""What the tuned search's annealers share: cooling, and prices on overload."""

import math
from typing import NamedTuple

from fgpga.kernels.clock import kernel_now
from fgpga.kernels.jit import inline
from fgpga.problem import Floats

FORBIDDEN = 1e150
"""A price on overload that no gain can pay."""


class Schedule(NamedTuple):
    hot: float
    cold: float
    sweeps: int
    finish_by: float
    """If the sweeps would not be done by then, cooling speeds up."""
    price_step: float = 0.0
    """How fast prices follow overload, per sweep. At 0 they stay."""
    relief: float = 0.0
    """How fast a price falls while its machine fits, as a share of `price_step`."""
    least_price: float = 0.0


@inline
def progress(schedule: Schedule, work_done: float, started: float, deadline: Floats) -> float:
    """From 0 to 1. It depends on the clock only when the run is behind time."""
    now = kernel_now()
    if now >= min(deadline[0], schedule.finish_by):
        return 1.0
    late = (now - started) / (schedule.finish_by - started)
    return max(work_done, 1.1 * late - 0.1)


@inline
def heat_at(schedule: Schedule, done: float) -> float:
    return schedule.hot * math.exp(done * math.log(schedule.cold / schedule.hot))


@inline
def repriced(schedule: Schedule, price: float, is_exceeded: bool, least: float) -> float:
    factor = 1 + schedule.price_step * (1 if is_exceeded else schedule.relief)
    return min(max(price * factor if is_exceeded else price / factor, least), FORBIDDEN)


@inline
def reprice(schedule: Schedule, load: Floats, capacity: Floats, price: Floats) -> None:
    for machine in range(load.shape[0]):
        for r in range(load.shape[1]):
            is_over = load[machine, r] > capacity[machine, r]
            price[machine, r] = repriced(schedule, price[machine, r], is_over, schedule.least_price)


@inline
def penalty_change(excess: float, added: float, price: float, stiffness: float) -> float:
    """Not linear in the overload, or everything could gain by piling onto the cheapest machine."""
    before, after = max(excess, 0.0), max(excess + added, 0.0)
    return price * (after - before) * (1 + stiffness * (after + before))
