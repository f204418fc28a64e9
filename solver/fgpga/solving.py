"""The solver's entry points. Numba is imported on first use, so that reading a file is quick."""

import math
import os
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fgpga import fields
from fgpga.diagnose import refuse_if_plainly_infeasible
from fgpga.errors import ProblemError
from fgpga.parameters import PaperParameters
from fgpga.problem import Placement, Problem
from fgpga.problem_file import parse_counts, parse_problem, read_problem

ALGORITHMS = ("tuned", "paper", "annealing")

ProblemSource: TypeAlias = Problem | Mapping[str, Any] | str | os.PathLike[str]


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


def solve(
    problem: ProblemSource,
    *,
    algorithm: str = "tuned",
    time_limit: float | None = None,
    generations: int | None = None,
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
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise fields.wrong("time limit", "a number of seconds above 0", time_limit)
    for name, value, least in (
        ("seed", seed, 0),
        ("generations", generations, 0),
        ("threads", threads, 1),
    ):
        if value is not None and not (isinstance(value, int | np.integer) and value >= least):
            raise fields.wrong(name, f"a whole number, {least} or more", value)
    if parameters is not None and algorithm != "paper":
        raise ProblemError("parameters: only the algorithm 'paper' takes them")
    checked = _as_problem(problem)
    refuse_if_plainly_infeasible(checked)

    from fgpga.algorithms.driver import Request, drive

    request = Request(algorithm, time_limit, generations, int(seed), threads, parameters)
    run, seconds, interrupted = drive(checked, request, on_improvement, stop)
    return Solution(
        placement=checked.placement_of(run.best),
        cost=run.best_cost,
        seconds=seconds,
        moves=run.best_moves,
        generations=run.generation,
        history=tuple(run.history),
        interrupted=interrupted,
    )


def cost(problem: ProblemSource, placement: Placement) -> float:
    """The cost of a placement of every replica, feasible or not."""
    checked = _as_problem(problem)
    machines = fields.index_names(checked.machines, "machines")
    genes: list[int] = []
    for name, replicas in zip(checked.components, checked.replicas.tolist(), strict=True):
        sites = parse_counts(placement.get(name, {}), f"placement.{name}", machines)
        if (placed := sum(count for _, count in sites)) != replicas:
            raise ProblemError(f"placement.{name}: places {placed} of {replicas} replicas")
        for machine, count in sites:
            genes += [machine] * count

    from fgpga.kernels.cost import total_cost
    from fgpga.kernels.model import build_model
    from fgpga.kernels.state import become, new_state

    model = build_model(checked)
    state = new_state(model)
    become(model, state, np.array(genes, dtype=np.int32))
    return total_cost(model, state)


def _as_problem(source: ProblemSource) -> Problem:
    if isinstance(source, Problem):
        return source
    return read_problem(source) if isinstance(source, str | os.PathLike) else parse_problem(source)
