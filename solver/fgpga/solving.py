"""The solver's entry points. Numba is imported on first use, so that reading a file is quick."""

import math
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np

from fgpga import fields
from fgpga.cores import usable_cores
from fgpga.diagnose import refuse_if_plainly_infeasible
from fgpga.errors import ProblemError
from fgpga.hints import Hint
from fgpga.parameters import DEFAULT_SECONDS, PaperParameters
from fgpga.pricing.evaluation import Hints, Routing, evaluate, machine_costs, parse_routing
from fgpga.pricing.sites import sites_from
from fgpga.problem_file import ProblemSource, as_problem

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
    """For each component that a `chosen` flow calls: any, zone, node or hints."""
    hints: dict[str, tuple[Hint, ...]] = field(default_factory=dict)
    """For each component whose routing is hints: one for each replica."""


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
    counts = ("seed", seed, 0), ("generations", generations, 0), ("threads", threads, 1)
    for name, value, least in counts:
        if value is not None and not (isinstance(value, int | np.integer) and value >= least):
            raise fields.wrong(name, f"a whole number, {least} or more", value)
    if parameters is not None and algorithm != "paper":
        raise ProblemError("parameters: only the algorithm 'paper' takes them")
    checked = as_problem(problem)
    refuse_if_plainly_infeasible(checked)
    if algorithm == "tuned" and (time_limit, generations, work) == (None, None, None):
        time_limit = DEFAULT_SECONDS

    from fgpga.algorithms.driver import drive
    from fgpga.algorithms.run import Run
    from fgpga.kernels.clock import now

    limits = int(seed), threads or usable_cores(), generations, time_limit, work
    run = Run(checked, algorithm, *limits, parameters, on_improvement)
    run.deadline[0] = run.started + (time_limit or math.inf)
    interrupted, seconds = drive(run, stop), now() - run.started
    placement, routing = checked.decode(run.best)
    routing, hints = run.routed or (routing, {})
    cost = run.history[-1][2] if checked.move_cost or run.routed else run.best_cost
    if checked.is_proxy and not run.routed:
        cost = evaluate(checked, placement, routing).cost
    progress = run.best_moves, run.generation, tuple(run.history), interrupted
    return Solution(placement, cost, seconds, *progress, routing, hints)


def route(
    problem: ProblemSource,
    suggested: tuple[Routing, Hints] | None = None,
    only_mend: Collection[str] = (),
) -> Solution:
    """The best safe routing for the replicas in `current`, near to the routing in force.

    `suggested` is a longer search's routing and hints, taken if they are clearly cheaper. What is
    in force for a component in `only_mend` changes only if it breaks a cap. The same arguments
    always give the same answer, and its `seconds` are 0.
    """
    checked = as_problem(problem)
    names = fields.index_names(checked.components, "components")
    frozen = {fields.look_up(name, "only_mend", names, "component") for name in only_mend}
    sites = sites_from(checked.current.astype(np.int64), len(names))
    running = np.bincount(sites.component, sites.replicas, len(names))
    checked = replace(checked, replicas=running.astype(np.int32))
    placement = checked.decode(checked.homes)[0]
    if not checked.is_proxy:
        return Solution(placement, evaluate(checked, placement).cost, 0.0, 0, 0, (), False)

    from fgpga.routing.router import Router

    router = Router(checked, sites)
    state = router.settle(parse_routing(checked, *suggested) if suggested else None, frozen)
    cost = state.cost + machine_costs(checked, sites)
    return Solution(placement, cost, 0.0, 0, 0, (), False, *router.write(state))
