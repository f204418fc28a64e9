"""One solve from start to end: compile, find a first feasible placement, search."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

import numpy as np

from fgpga.algorithms import annealing, compiling, paper
from fgpga.algorithms.annealer import rehearse_annealing
from fgpga.algorithms.hinted import HintedSearch
from fgpga.algorithms.run import Run
from fgpga.algorithms.starts import REPAIRING, Packer, offer_first, with_sweeps
from fgpga.algorithms.tuned import operators as tuned
from fgpga.algorithms.tuned import parcels
from fgpga.problem import ANY, HINTS, Ints, Problem
from fgpga.reduction import routing_matters
from fgpga.tables import Caller, table

_POLL_SECONDS, _ROUTING_SWEEPS = 0.05, 100
_ROUTING_ONLY = REPAIRING._replace(mix=REPAIRING.mix._replace(reroute=1.0))


def drive(run: Run, stop: threading.Event | None) -> bool:
    """Returns whether the run was interrupted."""
    with run.paused():
        compiling.load(*_rehearsals(run.problem, run.algorithm))
    interrupted = False
    # Python sees a signal only between kernels, so the search runs beside the waiting thread.
    with ThreadPoolExecutor(1, "fgpga-search") as pool:
        search = pool.submit(_search, run)
        try:
            while not interrupted and not wait([search], _POLL_SECONDS).done:
                interrupted = stop is not None and stop.is_set()
        except KeyboardInterrupt:
            interrupted = True
        run.deadline[0] = -np.inf
        search.result()
    return interrupted


def _search(run: Run) -> None:
    packer = Packer(run)
    if run.problem.choices[:, HINTS].any():
        HintedSearch(run, packer.annealer).search(packer.first(), _improve)
    else:
        _improve(run, packer.first())


def _improve(run: Run, machines: Ints, most: int = 1) -> list[Ints]:
    """From machines that fit. Returns the best genes, and up to `most` in all."""
    offer_first(run, machines)
    if run.algorithm == "tuned":
        return tuned.search(run, most)
    if not run.annealer.network.is_proxy:
        (paper if run.algorithm == "paper" else annealing).search(run)
        return [run.best]
    # These place as if calls were spread evenly, and the routing is chosen for that placement.
    annealer, task = run.annealer, with_sweeps(run.task(0, 2), run.annealer, _ROUTING_SWEEPS)
    machines, routing = run.problem.split(run.best)
    run.offer(annealer.improve(task, run.best, _ROUTING_ONLY))
    evenly = replace(run.problem, flow_routing=np.full_like(run.problem.flow_routing, ANY))
    placer = replace(run, problem=evenly, on_improvement=None)
    placed = annealer.construct(task.stream, routing, to=_improve(placer, machines)[0])
    run.generation, deadline = placer.generation, run.last_deadline()
    task = replace(task, finish_by=float(deadline[0]), deadline=deadline)
    run.offer(annealer.improve(task, placed, _ROUTING_ONLY))
    run.offer(annealer.tidy(run.best, task.stream, deadline))
    return [run.best]


def load_kernels(*algorithms: str) -> None:
    """All that these may need, so that no solve waits for it."""
    wanted = (_REHEARSALS[algorithm] for algorithm in algorithms)
    compiling.load(rehearse_annealing, *wanted, _rehearse_pricing, _rehearse_tables)


def _rehearsals(problem: Problem, algorithm: str) -> list[compiling.Rehearsal]:
    """Of the kernels that the solve will call, the slowest to compile first."""
    is_tuned, is_plain = algorithm == "tuned", parcels.are_exact(problem)
    anneals = routing_matters(problem) or (is_tuned and (len(problem.current) or not is_plain))
    has_own_kernels = not is_tuned or is_plain or parcels.are_worthwhile(problem)
    wanted = rehearse_annealing, _REHEARSALS[algorithm], _rehearse_pricing, _rehearse_tables
    needed = anneals, has_own_kernels, True, problem.choices[:, HINTS].any()
    return [rehearsal for rehearsal, is_needed in zip(wanted, needed, strict=True) if is_needed]


def _rehearse_pricing(sample: Problem) -> None:
    Packer(Run(sample)).first()


def _rehearse_tables(_sample: Problem) -> None:
    table([("a", "a"), ("b", "b")], [Caller("a", "a", 1.0)], 1.0)


def _rehearse_graphs(sample: Problem) -> None:
    parcels.Parcels(sample).place(Run(sample).task(0))


def _rehearse_search(algorithm: str, sample: Problem) -> None:
    _search(Run(sample, algorithm, generations=1))


_REHEARSALS: dict[str, compiling.Rehearsal] = {"tuned": _rehearse_graphs}
_REHEARSALS |= {name: partial(_rehearse_search, name) for name in ("paper", "annealing")}
