"""One solve from start to end: compile, find a first feasible placement, search."""

import functools
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

from numba.core import event

from fgpga.algorithms import annealing, paper
from fgpga.algorithms.routed import search as routed
from fgpga.algorithms.run import Run
from fgpga.algorithms.tuned import operators as tuned
from fgpga.algorithms.tuned.effort import DEFAULT_SECONDS
from fgpga.algorithms.worker import Worker, current_genes
from fgpga.cores import usable_cores
from fgpga.diagnose import explain_failure
from fgpga.kernels.clock import deadline_after, now
from fgpga.kernels.construct import repair
from fgpga.kernels.model import build_model
from fgpga.parameters import PaperParameters
from fgpga.problem import Problem
from fgpga.problem_file import parse_problem
from fgpga.reduction import placement_alone, routing_matters

_log = logging.getLogger(__name__)

_START_ATTEMPTS = 30
_POLL_SECONDS = 0.05


class Request(NamedTuple):
    algorithm: str
    time_limit: float | None = None
    generations: int | None = None
    seed: int = 0
    threads: int | None = None
    parameters: PaperParameters | None = None


def drive(
    problem: Problem,
    request: Request,
    on_improvement: Callable[[float, float], None] | None,
    stop: threading.Event | None,
) -> tuple[Run, float, bool]:
    """Returns the finished run, its seconds and whether it was interrupted."""
    if request.algorithm == "tuned" and request.time_limit is None and request.generations is None:
        request = request._replace(time_limit=DEFAULT_SECONDS)
    routes = routing_matters(problem)
    if routes:
        load_routing_kernels()
    if not routes or request.algorithm != "tuned":
        load_kernels(request.algorithm)
    run = _new_run(problem, request)
    run.on_improvement = on_improvement
    worker = Worker(run)
    interrupted = False
    # Python sees a signal only between kernels, so the search runs beside the waiting thread.
    with ThreadPoolExecutor(1, "fgpga-search") as pool:
        search = pool.submit(_search, problem, worker, request)
        try:
            while not interrupted and not wait([search], _POLL_SECONDS).done:
                interrupted = stop is not None and stop.is_set()
        except KeyboardInterrupt:
            interrupted = True
        run.deadline[0] = 0.0
        search.result()
    return run, now() - run.started, interrupted


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, _event: object) -> None:
        if not self.given:
            self.given = True
            _log.info("compiling the solver for this machine; this happens once, in under a minute")

    def on_end(self, _event: object) -> None:
        pass


@functools.cache
def load_kernels(algorithm: str) -> None:
    """Solve a tiny problem, so that compiling does not count against a time limit."""
    request = Request(algorithm, generations=0 if algorithm == "tuned" else 1, threads=1)
    with event.install_listener("numba:compile", _CompileNotice()):
        for replicas in 1, 2:
            problem = _tiny_problem(replicas)
            worker = Worker(_new_run(problem, request))
            _search(problem, worker, request)
        repair(worker.model, worker.state, worker.stream, 0, worker.run.deadline)


@functools.cache
def load_routing_kernels() -> None:
    """As `load_kernels`, for the search that chooses routing under the proxy rule."""
    request, problem = Request("tuned", generations=0, threads=1), _tiny_routed_problem()
    with event.install_listener("numba:compile", _CompileNotice()):
        worker = Worker(_new_run(problem, request))
        _search(problem, worker, request)
        repair(worker.model, worker.state, worker.stream, 0, worker.run.deadline)


def _tiny_problem(replicas: int) -> Problem:
    """It cannot cost nothing, so every stage of a search runs."""
    names = "abcd"
    return parse_problem(
        {
            "resources": ["cpu"],
            "machines": [{"name": name, "capacity": [9]} for name in names],
            "linkCost": {"sameZone": 1, "crossZone": 1},
            "components": [
                {"name": name, "demand": [size], "replicas": replicas, "current": {name: 1}}
                for name, size in zip(names, (1, 2, 3, 4), strict=True)
            ],
            "flows": [{"from": "a", "to": name, "weight": 1} for name in names[1:]],
        }
    )


def _tiny_routed_problem() -> Problem:
    """It has zones to choose, and costs something under any routing."""
    return parse_problem(
        {
            "routingRule": "proxy",
            "resources": ["cpu"],
            "machines": [
                {"name": name, "capacity": [1], "zone": name[0]}
                for name in ("a0", "a1", "b0", "b1")
            ],
            "linkCost": {"sameZone": 1, "crossZone": 2},
            "components": [{"name": name, "demand": [1], "replicas": 2} for name in "ab"],
            "flows": [{"from": "a", "to": "b", "weight": 1, "routing": "zone"}],
        }
    )


def _new_run(problem: Problem, request: Request) -> Run:
    started, deadline = now(), deadline_after(request.time_limit)
    model = build_model(placement_alone(problem))
    threads = request.threads or usable_cores()
    return Run(
        model, request.seed, threads, request.generations, request.time_limit, started, deadline
    )


def _search(problem: Problem, worker: Worker, request: Request) -> None:
    run = worker.run
    attempts, found = 1, worker.start_near(current_genes(run.model))
    while not found:
        if run.is_over() or (attempts >= _START_ATTEMPTS and run.time_limit is None):
            raise explain_failure(placement_alone(problem), worker.state.genes)
        attempts, found = attempts + 1, worker.start_at_random()
    place = functools.partial(_place, request)
    if not problem.proxy:
        place(worker)
    elif not routing_matters(problem):
        routed.place_only(problem, problem.proxy, worker, place)
    elif request.algorithm == "tuned":
        routed.search(problem, problem.proxy, worker)
    else:
        routed.place_then_route(problem, problem.proxy, worker, place)


def _place(request: Request, worker: Worker) -> None:
    """Search under the equal-share rule, from the worker's feasible state."""
    run = worker.run
    worker.offer_state()
    if run.is_over() or run.is_unbeatable:
        return
    if request.algorithm == "tuned":
        tuned.search(worker)
    elif request.algorithm == "annealing":
        annealing.search(worker)
    else:
        paper.search(worker, request.parameters or PaperParameters())
