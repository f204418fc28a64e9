"""The making of one individual: its random numbers, its share of the work and its time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fgpga.kernels.clock import now
from fgpga.kernels.rng import Stream
from fgpga.kernels.schedule import Schedule
from fgpga.problem import Floats

HARD_SQUEEZE = 0.5
"""The price step of the last resort against overload."""


@dataclass(frozen=True)
class Task:
    random: np.random.Generator
    stream: Stream
    steps: float
    finish_by: float
    deadline: Floats
    variety: float
    """From 0 to 1. No setting suits every problem, so a run with many tasks varies them."""

    def part(self, share: float, share_left: float = 1.0) -> "Task":
        """A task with `share` of the steps, when `share_left` of them are still to be taken."""
        start = now()
        finish_by = start + (self.finish_by - start) * min(share / share_left, 1.0)
        return replace(self, steps=self.steps * share, finish_by=finish_by)

    def is_late(self) -> bool:
        return now() >= min(self.finish_by, float(self.deadline[0]))

    def around(self, value: float, factor: float) -> float:
        """The value, or with variety, up to `factor` times more or less."""
        return float(value * factor ** (self.variety * self.random.uniform(-1, 1)))

    def between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.random.random())

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)


def squeeze(task: Task, cooled: Schedule, run: Callable[[Schedule], float]) -> bool:
    """Raise prices until all fits: gently, then hard. `run` returns the best feasible cost."""
    sweeps, step = max(cooled.sweeps // 5, 20), 1.5 * cooled.price_step
    gently = cooled._replace(hot=cooled.cold, sweeps=sweeps, price_step=step, relief=-0.5)
    gently = gently._replace(finish_by=task.part(0.5).finish_by)
    hard = gently._replace(sweeps=200, finish_by=math.inf, price_step=HARD_SQUEEZE)
    return run(gently) < math.inf or run(hard) < math.inf


def polishing(task: Task, cooled: Schedule) -> Schedule:
    """A last descent, for when overload has been priced out."""
    sweeps = max(cooled.sweeps // 20, 10)
    return Schedule(cooled.cold, cooled.cold / 1e3, sweeps, task.finish_by)
