"""Chooses a graph's plan. The operator and `fgpga plan` both come through here.

`search` is slow and `choose` is quick, so the operator can search on one snapshot and choose on a
fresher one.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import fgpga
from fgpga import Placement, Solution
from fgpga_operator.api.spec import Solver, seconds
from fgpga_operator.api.status import Reason
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning import money
from fgpga_operator.planning.constraints.draining import risk_to_requests
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import CallCost, Plan, Verdict, firm_saving, moves_to
from fgpga_operator.planning.pricing import call_costs, price
from fgpga_operator.planning.problem import present, search_problem
from fgpga_operator.planning.proposal import NoSearch, Outdated, Proposal, SearchResult

_ROUNDING_PERCENT = 1e-7
_FIRST_PLAN_SECONDS, _AMENDMENT_SECONDS = 0.4, 0.1


def plan_in_turn(
    snapshot: Snapshot, chosen: list[Graph], searched: dict[GraphKey, Solution] | None = None
) -> Iterator[tuple[Graph, Plan | Verdict]]:
    """Oldest first, each seeing the room that the plans before it reserve."""
    solutions = {} if searched is None else searched
    for graph in sorted(chosen, key=lambda graph: graph.seniority):
        try:
            view = GraphView(snapshot, graph)
            outcome = _plan_now(view, partial(solutions.__setitem__, graph.key))
        except UnplannableError as error:
            outcome = Verdict(error.reason, str(error))
        yield graph, outcome
        placement = outcome.placement if isinstance(outcome, Plan) else None
        planned = replace(graph, status=graph.status.model_copy(update={"placement": placement}))
        snapshot = snapshot.with_graph(planned)


def _plan_now(view: GraphView, keep: Callable[[Solution], None]) -> Plan | Verdict:
    outcome = Outdated.RESULT if needs_search(view) else choose(view, NoSearch.NOT_NEEDED)
    if outcome is Outdated.RESULT:
        found = search(search_problem(view), view.spec.solver, keep=keep)
        outcome = choose(view, found if _unseats_stored_plan(view, found) else NoSearch.NOT_NEEDED)
    assert outcome is not Outdated.RESULT, "a proposal holds in the view that it was found in"
    return outcome


def _unseats_stored_plan(view: GraphView, found: SearchResult) -> bool:
    """The operator will apply the plan in status, so one that is only as good is not shown."""
    standing = standing_plan(view)
    if standing is None or standing == view.current or isinstance(found, Verdict):
        return True
    fresh = view.completed(found.placement)
    return is_worth(view, firm_saving(price(view, standing), price(view, fresh)))


def needs_search(view: GraphView) -> bool:
    """A plan that still holds is not questioned while pods are in motion.

    Nor is it when its graph has just been told to apply it: the user has agreed to this very plan.
    """
    graph = view.graph
    in_motion = graph.is_under_way or not all(member.is_steady for member in view.movable)
    is_just_edited = graph.status.observed_generation != graph.generation
    is_kept = (in_motion or is_just_edited) and standing_plan(view) is not None
    return not (graph.progress.moves or is_kept)


def needs_amendment(view: GraphView) -> bool:
    """Whether workloads were created or scaled, and the plan must follow without delay."""
    if not view.graph.steers or standing_plan(view) is not None:
        return False
    if any(len(m.pods) < m.workload.replicas and m.gated for m in view.movable):
        return True
    stored = view.graph.stored_plan
    rescaled = [
        member
        for member in view.movable
        if stored and sum(stored.get(member.name, {}).values()) != member.workload.replicas
    ]
    return any(view.graph.is_under_way or not member.is_steady for member in rescaled)


def amend(
    view: GraphView, earlier: Proposal | None = None, threads: int | None = None
) -> SearchResult:
    """A quick plan that changes as little as it can, for pods that are waiting at the gate.

    `earlier` is an amendment that is not in status yet, but that pods may have followed.
    """
    solver = view.spec.solver
    tries: list[tuple[Placement | None, float]]
    tries = [(present(view), _FIRST_PLAN_SECONDS), (None, _FIRST_PLAN_SECONDS)]
    if stored := view.graph.stored_plan:
        stored = earlier.placement if earlier else stored
        still_allowed = {
            name: {node: n for node, n in stored.get(name, {}).items() if node in limits.allowed}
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
        tries.insert(0, (still_allowed | shrunk, _AMENDMENT_SECONDS))
    for base, most in tries:
        limit = min(seconds(solver.time_limit), most)
        quick = solver.model_copy(update={"time_limit": f"{limit:f}s", "algorithm": "tuned"})
        found = search(search_problem(view, base), quick, threads=threads)
        if not isinstance(found, Verdict):
            break
    return found


def search(
    problem: Mapping[str, Any],
    solver: Solver,
    stop: threading.Event | None = None,
    keep: Callable[[Solution], None] = lambda _: None,
    threads: int | None = None,
) -> SearchResult:
    try:
        solution = fgpga.solve(
            problem,
            algorithm=solver.algorithm,
            time_limit=seconds(solver.time_limit),
            seed=solver.seed,
            stop=stop,
            threads=threads,
        )
    except fgpga.InfeasibleError as error:
        return Verdict(
            Reason.DOES_NOT_FIT,
            f"{error}. A node's room is maxNodeUtilization of its allocatable, less other pods; "
            "a pod's size is its request, or its usage if that is more; "
            "selectors, taints, cordons and spread limit the nodes.",
        )
    except fgpga.ProblemError as error:
        return Verdict(Reason.INVALID_SPEC, f"The graph is beyond the solver's limits: {error}")
    keep(solution)
    return Proposal(solution.placement)


def choose(view: GraphView, found: SearchResult | NoSearch) -> Plan | Verdict | Outdated:
    """Pick between the plan in status, the search's result and staying put."""
    best = standing_plan(view)
    if best is not None and view.graph.is_under_way:
        return _describe(view, best)
    fresh = None
    if isinstance(found, Proposal) and holds(view, found.placement):
        fresh = view.completed(found.placement)
    if fresh is not None and (best is None or _replaces(view, fresh, best)):
        best = fresh
    if best is None:
        return found if isinstance(found, Verdict) else Outdated.RESULT

    plan = _describe(view, best)
    if plan.worth_applying or plan.before is None or not view.accepts(view.current):
        return plan
    rival = plan.after if fresh is None else price(view, fresh)
    declined = max(firm_saving(plan.before, other) for other in (rival, plan.after))
    stay = _describe(view, view.current)
    return replace(stay, declined_saving=declined if declined > _ROUNDING_PERCENT else None)


def standing_plan(view: GraphView) -> Placement | None:
    """The plan in status, if it was made for this spec and still holds."""
    graph, placement = view.graph, view.graph.stored_plan
    if placement is None:
        return None
    if graph.is_under_way:
        # The rest of a plan may be pointless once one of its members has to stay.
        pinned = {member.name for member in view.members if member.pinned}
        is_valid = pinned <= set(graph.status.pinned or ()) and view.accepts(placement)
    else:
        is_valid = holds(view, placement)
    return view.completed(placement) if is_valid else None


def is_worth(view: GraphView, gain: float) -> bool:
    return gain > view.spec.disruption.min_improvement + _ROUNDING_PERCENT


def holds(view: GraphView, placement: Placement) -> bool:
    """Whether a placement keeps every rule, the limit on moves included."""
    return (
        view.accepts(placement) and len(moves_to(view, placement)) <= view.spec.disruption.max_moves
    )


def _replaces(view: GraphView, fresh: Placement, standing: Placement) -> bool:
    """Only a clear gain unseats a plan, or the operator would chase its own search's noise."""
    old, new = price(view, standing), price(view, fresh)
    if is_worth(view, firm_saving(old, new)):
        return True
    if view.graph.progress.attempts or new.cost > old.cost:
        return False
    return len(moves_to(view, fresh)) < len(moves_to(view, standing))


def _costliest_calls(view: GraphView, placement: Placement) -> tuple[CallCost, ...]:
    after = call_costs(view, placement)
    before = after if placement == view.current else call_costs(view, view.current)
    weights: dict[tuple[str, str], float] = defaultdict(float)
    for call in view.calls:
        weights[call.caller, call.callee] += call.weight
    calls = (CallCost(*ends, w, before.get(ends), after[ends]) for ends, w in weights.items())
    return tuple(sorted(calls, key=lambda call: (-max(call.before or 0, call.after), -call.weight)))


def _describe(view: GraphView, placement: Placement) -> Plan:
    before = price(view, view.current) if view.is_placed else None
    after, moves = price(view, placement), moves_to(view, placement)
    moving = dict.fromkeys(move.component for move in moves)
    risks = {name: risk_to_requests(view.snapshot, view.spec, view.member[name]) for name in moving}
    return Plan(
        placement=placement,
        current=view.current,
        moves=moves,
        before=before,
        after=after,
        pinned={member.name: member.pinned for member in view.members if member.pinned},
        requests_at_risk={name: risk for name, risk in risks.items() if risk},
        left_out=view.left_out,
        outgrown=view.outgrown,
        calls=_costliest_calls(view, placement),
        bill=money.bill(view, before, after),
        advice=money.routing_advice(view, placement, after),
        worth_applying=before is not None and is_worth(view, firm_saving(before, after)),
        declined_saving=None,
    )
