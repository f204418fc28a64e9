"""What every algorithm shares during one search: the limits and the best genes so far."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fgpga.algorithms.annealer import Annealer
from fgpga.algorithms.task import Task
from fgpga.hints import Table
from fgpga.kernels.clock import deadline_after, now
from fgpga.kernels.rng import new_stream
from fgpga.parameters import PaperParameters
from fgpga.problem import Floats, Ints, Problem

SAME_COST = 1e-12
"""Costs that differ by less than this share differ only by rounding."""


@dataclass
class Run:
    """`dataclasses.replace` gives a new one with the same limits, for a search within a search."""

    problem: Problem
    algorithm: str = "tuned"
    seed: int = 0
    threads: int = 1
    generations: int | None = None
    time_limit: float | None = None
    work: float | None = None
    """A limit in seconds of one core at a nominal speed, so the clock has no part in it."""
    parameters: PaperParameters | None = None
    on_improvement: Callable[[float, float], None] | None = None
    started: float = field(default_factory=now)
    deadline: Floats = field(default_factory=lambda: deadline_after(None))
    reserved: float = 0.0
    """Seconds before the deadline that belong to a later stage."""

    def __post_init__(self) -> None:
        self.best: Ints = np.empty(0, dtype=np.int32)
        self.best_cost, self.best_moves, self.generation, self.solved = np.inf, 0, 0, False
        self.history: list[tuple[float, int, float]] = []
        self.routed: tuple[dict[str, str], dict[str, Table]] | None = None
        """The best placement's routing and hints, where its genes cannot hold them."""
        self._tie_break: tuple[int, int, bytes] = (0, 0, b"")
        self._lock = threading.Lock()

    @functools.cached_property
    def annealer(self) -> Annealer:
        return Annealer(self.problem)

    def offer(self, genes: Ints) -> float:
        """Returns their cost with that of their moves, as `best_cost` has it; infinity if unfit."""
        cost, moves, is_feasible = self.annealer.price(genes)
        total, routing = cost + moves * self.problem.move_cost, self.problem.split(genes)[1]
        if not is_feasible:
            return np.inf
        # The present routing goes first, then the least local. The genes' bytes make the winner
        # independent of which thread finished first.
        tie_break = moves, int((routing + 1) @ (routing != self.problem.routing)), genes.tobytes()
        with self._lock:
            cheaper = total < self.best_cost * (1 - SAME_COST)
            wins_tie = total <= self.best_cost * (1 + SAME_COST) and tie_break < self._tie_break
            if cheaper or wins_tie:
                self.best, self.best_cost, self.best_moves = genes.copy(), total, moves
                self._tie_break = tie_break
            if cheaper:
                self.report(cost)
        return total

    def report(self, cost: float) -> None:
        self.history.append((seconds := now() - self.started, self.generation, cost))
        if self.on_improvement:
            self.on_improvement(seconds, cost)

    def task(self, steps: float, *seeds: int, variety: float = 0.0, margin: float = 0.0) -> Task:
        random, finish_by = np.random.default_rng((self.seed, *seeds)), now() + self.seconds_left()
        stream = new_stream(self.seed, *seeds)
        return Task(random, stream, steps, finish_by - margin, self.deadline, variety)

    def last_deadline(self) -> Floats:
        """For the one step that may pass the deadline, by a little: it spares needless moves."""
        return deadline_after(self.time_limit and max(self.seconds_left(), 0.03 * self.time_limit))

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """For time that does not count against the limit."""
        since = now()
        yield
        self.started += (pause := now() - since)
        self.deadline += pause

    def seconds_left(self) -> float:
        return float(self.deadline[0]) - self.reserved - now()

    def is_over(self) -> bool:
        """No cost is negative, so none can beat nothing."""
        return self.solved or self.seconds_left() <= 0 or self.best_cost == self.best_moves == 0
