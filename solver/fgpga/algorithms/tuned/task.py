"""The making of one individual: its random numbers, its share of the work and its time."""

from dataclasses import dataclass

import numpy as np

from fgpga.kernels.clock import now
from fgpga.kernels.rng import Stream
from fgpga.problem import Floats


@dataclass(frozen=True)
class Task:
    random: np.random.Generator
    stream: Stream
    steps: float
    finish_by: float
    deadline: Floats

    def part(self, share: float, share_left: float = 1.0) -> "Task":
        """A task with `share` of the steps, when `share_left` of them are still to be taken."""
        start = now()
        finish_by = start + (self.finish_by - start) * min(share / share_left, 1.0)
        return Task(self.random, self.stream, self.steps * share, finish_by, self.deadline)

    def is_late(self) -> bool:
        return now() >= min(self.finish_by, float(self.deadline[0]))

    def log_uniform(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self.random.random())
