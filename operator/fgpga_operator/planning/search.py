"""Runs the solver on a graph's view: a full search, or a quick one for pods that are waiting."""

import contextlib
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import fgpga
from fgpga import Placement, Solution
from fgpga_operator.api.routing import ANY
from fgpga_operator.api.spec import seconds
from fgpga_operator.api.status import Reason
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.forgone import forgone_savings
from fgpga_operator.planning.plan import Verdict, worsened_by
from fgpga_operator.planning.problem import Leeway, present, routing_problem, search_problem
from fgpga_operator.planning.proposal import Proposal, SearchResult
from fgpga_operator.planning.routing.choices import CHOSEN

_FIRST_PLAN_SECONDS, _SIDE_SEARCH_SECONDS = 0.4, 0.3
# An amendment's, in seconds of one core. A time limit would spend them all, however few pods wait.
_LEAST_WORK, _WORK_PER_NEW_POD, _MOST_WORK = 0.008, 0.0004, 0.08
# A user's own routing may overload some replica wherever new pods go. They must go somewhere.
_LOAD_ALLOWANCES = 1.35, math.inf
_RETRY_SECONDS, _MOST_RETRIES = 1.5, 2


@dataclass(frozen=True)
class _Solver:
    view: GraphView
    algorithm: str
    most_seconds: float
    stop: threading.Event | None
    threads: int | None
    keep: Callable[[Solution], None] = lambda _: None
    work: float | None = None

    def solve(self, problem: Mapping[str, Any]) -> Solution:
        settings = self.view.spec.solver
        return fgpga.solve(
            problem,
            algorithm=self.algorithm,
            time_limit=min(seconds(settings.time_limit), self.most_seconds),
            work=self.work,
            seed=settings.seed,
            stop=self.stop,
            threads=self.threads,
        )

    def place(self, keeping: Placement | None) -> Proposal | Verdict:
        try:
            return self._within_preferences(keeping)
        except fgpga.InfeasibleError as error:
            return Verdict(
                Reason.DOES_NOT_FIT,
                f"{error}. A node's room is maxNodeUtilization of its allocatable, less other "
                "pods; a pod's size is its request, or its usage if that is more; "
                "selectors, taints, cordons and spread limit the nodes.",
            )
        except fgpga.ProblemError as error:
            return Verdict(Reason.INVALID_SPEC, f"The graph is beyond the solver's limits: {error}")

    def _within_preferences(self, keeping: Placement | None) -> Proposal:
        """Members whose moves break a preference are held where they are, and it tries again."""
        view, start = self.view, present(self.view) if keeping is None else keeping
        if not view.preferences.rules:
            return self._within_loads(keeping, Leeway())
        holdable = frozenset(
            m.name for m in view.movable if view.may_stay(m, start.get(m.name, {}))
        )
        solver, held = self, frozenset[str]()
        quick = replace(self, most_seconds=min(self.most_seconds, _RETRY_SECONDS))
        with contextlib.suppress(fgpga.InfeasibleError):
            for _ in range(_MOST_RETRIES):
                found = solver._within_loads(keeping, Leeway(held=held))
                if not (broken := worsened_by(view, found.placement)):
                    return found
                solver, held = quick, held | holdable & {n for r in broken for n in r.members}
        for unmoved in (None, start) if keeping is None else (keeping,):
            with contextlib.suppress(fgpga.InfeasibleError):
                found = quick._within_loads(unmoved, Leeway(keeps_preferences=False, held=holdable))
                if keeping is not None or not worsened_by(view, found.placement):
                    return found
        found = quick._within_loads(keeping, Leeway(keeps_preferences=False))
        return replace(found, overrides_preferences=True)

    def _within_loads(self, keeping: Placement | None, leeway: Leeway) -> Proposal:
        view = self.view
        try:
            return self._propose(search_problem(view, keeping, leeway), leeway)
        except fgpga.InfeasibleError:
            # Where the graph chooses every routing, Any is always within the caps.
            if all(call.routing in (ANY, CHOSEN) for call in view.calls):
                raise
            quick = replace(self, most_seconds=min(self.most_seconds, _FIRST_PLAN_SECONDS))
            for allowance in _LOAD_ALLOWANCES:
                problem = search_problem(
                    view, present(view), leeway._replace(load_allowance=allowance)
                )
                with contextlib.suppress(fgpga.InfeasibleError):
                    return quick._propose(problem, leeway)
            raise

    def _propose(self, problem: Mapping[str, Any], leeway: Leeway) -> Proposal:
        self.keep(solution := self.solve(problem))
        held = {name: self.view.current[name] for name in leeway.held}
        return Proposal({**solution.placement, **held}, solution.routing)


def search(
    view: GraphView,
    stop: threading.Event | None = None,
    threads: int | None = None,
    keep: Callable[[Solution], None] = lambda _: None,
) -> SearchResult:
    solver = _Solver(view, view.spec.solver.algorithm, math.inf, stop, threads)
    quick, in_place = replace(solver, algorithm="tuned", most_seconds=_SIDE_SEARCH_SECONDS), None
    if view.routes.choices and view.is_placed:
        with contextlib.suppress(fgpga.InfeasibleError, fgpga.ProblemError):
            in_place = quick.solve(routing_problem(view)).routing
    found = replace(solver, keep=keep).place(None)
    if isinstance(found, Verdict):
        return found
    forgone = forgone_savings(view, found, lambda other: replace(quick, view=other).place(None))
    return replace(found, routing_in_place=in_place, forgone=forgone)


def amend(
    view: GraphView, earlier: Proposal | None = None, threads: int | None = None
) -> SearchResult:
    """A quick plan that changes as little as it can, for pods that are waiting at the gate.

    `earlier` is an amendment that is not in status yet, but that pods may have followed.
    """
    solver = _Solver(view, "tuned", _FIRST_PLAN_SECONDS, None, threads)
    tries = [(solver, present(view)), (solver, None)]
    if stored := view.graph.stored_plan:
        kept = _kept_of(view, earlier.placement if earlier else stored)
        new = sum(max(m.workload.replicas - sum(kept[m.name].values()), 0) for m in view.movable)
        work = min(_LEAST_WORK + new * _WORK_PER_NEW_POD, _MOST_WORK)
        tries.insert(0, (replace(solver, work=work), kept))
    for quick, keeping in tries:
        found = quick.place(keeping)
        if not isinstance(found, Verdict):
            return found
    assert isinstance(found, Verdict)
    return found


def _kept_of(view: GraphView, planned: Placement) -> Placement:
    still_allowed = {
        name: {node: n for node, n in planned.get(name, {}).items() if node in limits.allowed}
        for name, limits in view.limits.items()
    }
    # A scale-down has chosen its pods already.
    shrunk = {
        member.name: member.current
        for member in view.movable
        if len(member.pods) == member.workload.replicas
        and sum(still_allowed[member.name].values()) != member.workload.replicas
        and not view.graph.is_under_way
    }
    return still_allowed | shrunk
