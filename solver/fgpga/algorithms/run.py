"""What every algorithm shares during one solve: the limits and the best placement so far."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fgpga.kernels.clock import now
from fgpga.kernels.model import Model
from fgpga.problem import Floats, Ints

SAME_COST = 1e-12
"""Costs that differ by less than this share differ only by rounding."""


@dataclass
class Run:
    model: Model
    seed: int
    threads: int
    generations: int | None
    time_limit: float | None
    started: float
    deadline: Floats
    work: float | None = None
    """A limit in seconds of one core at a nominal speed, so the clock has no part in it."""
    on_improvement: Callable[[float, float], None] | None = None
    constant: float = 0.0
    """A part of every cost that the search does not see. It is added where costs are reported."""

    best: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int32))
    best_cost: float = np.inf
    best_moves: int = 0
    solved: bool = False
    generation: int = 0
    history: list[tuple[float, int, float]] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def offer(self, genes: Ints, cost: float, moves: int) -> None:
        """Record a feasible placement and its exact cost. Among equal costs, fewer moves win."""
        with self._lock:
            cheaper = cost < self.best_cost * (1 - SAME_COST)
            if not cheaper and cost > self.best_cost * (1 + SAME_COST):
                return
            # The last term makes the winner independent of which thread finished first.
            if cheaper or (moves, genes.tobytes()) < (self.best_moves, self.best.tobytes()):
                self.best, self.best_cost, self.best_moves = genes.copy(), cost, moves
            if cheaper:
                seconds = now() - self.started
                self.history.append((seconds, self.generation, cost + self.constant))
                if self.on_improvement:
                    self.on_improvement(seconds, cost + self.constant)

    @property
    def is_unbeatable(self) -> bool:
        """No cost is negative."""
        return self.best_cost == 0 and self.best_moves == 0

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For time that does not count against the limit."""
        since = now()
        yield
        pause = now() - since
        self.started += pause
        self.deadline += pause

    def seconds_left(self) -> float:
        return float(self.deadline[0]) - now()

    def is_over(self) -> bool:
        return self.solved or self.seconds_left() <= 0
