"""What every algorithm shares during one solve: the limits and the best placement so far."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fgpga.kernels.clock import now
from fgpga.kernels.model import Model
from fgpga.problem import Floats, Ints


@dataclass
class Run:
    model: Model
    seed: int
    threads: int
    generations: int | None
    started: float
    deadline: Floats
    on_improvement: Callable[[float, float], None] | None = None

    best: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int32))
    best_cost: float = np.inf
    generation: int = 0
    history: list[tuple[float, int, float]] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def offer(self, genes: Ints, cost: float) -> None:
        """Record a feasible placement and its exact cost."""
        with self._lock:
            if cost < self.best_cost:
                self.best, self.best_cost = genes.copy(), cost
                seconds = now() - self.started
                self.history.append((seconds, self.generation, cost))
                if self.on_improvement:
                    self.on_improvement(seconds, cost)

    def seconds_left(self) -> float:
        return float(self.deadline[0]) - now()

    def is_over(self) -> bool:
        """No cost is negative, so a cost of zero cannot be beaten."""
        return self.best_cost == 0 or self.seconds_left() <= 0
