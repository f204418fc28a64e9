"""The solver's entry points. Numba is imported on first use, so that reading a file is quick."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fgpga import fields
from fgpga.diagnose import refuse_if_plainly_infeasible
from fgpga.errors import ProblemError
from fgpga.genes import decode
from fgpga.parameters import PaperParameters
from fgpga.pricing.evaluation import evaluate
from fgpga.problem_file import ProblemSource, as_problem
from fgpga.reduction import placement_alone

ALGORITHMS = ("tuned", "paper", "annealing")


@dataclass(frozen=True)
class Solution:
    placement: dict[str, dict[str, int]]
    cost: float
    seconds: float
    """The solve alone, without reading or compiling."""
    moves: int
    """How many replicas leave their current machine."""
    generations: int
    history: tuple[tuple[float, int, float], ...]
    """(seconds, generation, cost) at each improvement."""
    interrupted: bool
    """Whether Ctrl-C or `stop` ended the search early."""
    routing: dict[str, str] = field(default_factory=dict)
    """For each component that a `chosen` flow calls: any, zone or node."""


def solve(
    problem: ProblemSource,
    *,
    algorithm: str = "tuned",
    time_limit: float | None = None,
    generations: int | None = None,
    work: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    parameters: PaperParameters | None = None,
    on_improvement: Callable[[float, float], None] | None = None,
    stop: threading.Event | None = None,
) -> Solution:
    """Find a cheap feasible placement. docs/solver.md describes the arguments.

    Raises ProblemError for bad input and InfeasibleError if nothing feasible is found.
    """
    if algorithm not in ALGORITHMS:
        raise fields.wrong("algorithm", f"one of {', '.join(ALGORITHMS)}", algorithm)
    for name, limit in ("time limit", time_limit), ("work", work):
        if limit is not None and not 0 < limit < math.inf:
            raise fields.wrong(name, "a number of seconds above 0", limit)
    if work is not None and algorithm != "tuned":
        raise ProblemError("work: only the algorithm 'tuned' takes it")
    for name, value, least in (
        ("seed", seed, 0),
        ("generations", generations, 0),
        ("threads", threads, 1),
    ):
        if value is not None and not (isinstance(value, int | np.integer) and value >= least):
            raise fields.wrong(name, f"a whole number, {least} or more", value)
    if parameters is not None and algorithm != "paper":
        raise ProblemError("parameters: only the algorithm 'paper' takes them")
    checked = as_problem(problem)
    refuse_if_plainly_infeasible(placement_alone(checked))

    from fgpga.algorithms.driver import Request, drive

    request = Request(algorithm, time_limit, generations, int(seed), threads, parameters, work)
    run, seconds, interrupted = drive(checked, request, on_improvement, stop)
    placement, routing = decode(checked, run.best)
    return Solution(
        placement=placement,
        routing=routing,
        cost=evaluate(checked, placement, routing).cost if checked.proxy else run.best_cost,
        seconds=seconds,
        moves=run.best_moves,
        generations=run.generation,
        history=tuple(run.history),
        interrupted=interrupted,
    )
