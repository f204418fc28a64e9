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
from fgpga_operator.planning import money
from fgpga_operator.planning.plan import CallCost, Plan, Verdict, firm_saving, moves_to
from fgpga_operator.planning.pricing import call_costs, price
from fgpga_operator.planning.problem import present, search_problem
from fgpga_operator.scene.members import UnplannableError
from fgpga_operator.scene.scene import Scene
from fgpga_operator.snapshot.cluster import Snapshot
from fgpga_operator.snapshot.graph import Graph
from fgpga_operator.snapshot.objects import GraphKey

_ROUNDING_PERCENT = 1e-7
_FIRST_PLAN_SECONDS, _AMENDMENT_SECONDS = 0.4, 0.1


def plan_in_turn(
    snapshot: Snapshot, chosen: list[Graph], searched: dict[GraphKey, Solution] | None = None
) -> Iterator[tuple[Graph, Plan | Verdict]]:
    """Oldest first, each seeing the room that the plans before it reserve."""
    solutions = {} if searched is None else searched
    for graph in sorted(chosen, key=lambda graph: graph.seniority):
        outcome: Plan | Verdict | None
        try:
            scene = Scene(snapshot, graph)
            outcome = None if needs_search(scene) else choose(scene, None)
            outcome = outcome or choose(
                scene,
                search(
                    search_problem(scene),
                    scene.spec.solver,
                    keep=partial(solutions.__setitem__, graph.key),
                ),
            )
        except UnplannableError as error:
            outcome = Verdict(error.reason, str(error))
        assert outcome is not None, "a placement holds in the scene that it was found in"
        yield graph, outcome
        placement = outcome.placement if isinstance(outcome, Plan) else None
        planned = replace(graph, status=graph.status.model_copy(update={"placement": placement}))
        snapshot = snapshot.with_graph(planned)


def needs_search(scene: Scene) -> bool:
    """A plan that still holds is not questioned while pods are in motion."""
    in_motion = scene.graph.is_under_way or not all(m.is_steady for m in scene.movable)
    return not (scene.graph.progress.moves or (in_motion and standing_plan(scene) is not None))


def needs_amendment(scene: Scene) -> bool:
    """Whether workloads were created or scaled, and the plan must follow without delay."""
    if not scene.graph.steers or standing_plan(scene) is not None:
        return False
    if any(len(m.pods) < m.workload.replicas and m.gated for m in scene.movable):
        return True
    stored = _stored_plan(scene)
    rescaled = [
        member
        for member in scene.movable
        if stored and sum(stored.get(member.name, {}).values()) != member.workload.replicas
    ]
    return any(scene.graph.is_under_way or not member.is_steady for member in rescaled)


def amend(scene: Scene, earlier: Placement | None = None) -> Placement | Verdict:
    """A quick plan that changes as little as it can, for pods that are waiting at the gate.

    `earlier` is an amendment that is not in status yet, but that pods may have followed.
    """
    solver = scene.spec.solver
    tries: list[tuple[Placement | None, float]]
    tries = [(present(scene), _FIRST_PLAN_SECONDS), (None, _FIRST_PLAN_SECONDS)]
    if stored := _stored_plan(scene):
        stored = earlier or stored
        still_allowed = {
            name: {node: n for node, n in stored.get(name, {}).items() if node in limits.allowed}
            for name, limits in scene.limits.items()
        }
        # A scale-down has chosen its pods already.
        shrunk = {
            member.name: member.current
            for member in scene.movable
            if len(member.pods) == member.workload.replicas
            and sum(still_allowed[member.name].values()) != member.workload.replicas
            and not scene.graph.is_under_way
        }
        tries.insert(0, (still_allowed | shrunk, _AMENDMENT_SECONDS))
    for base, most in tries:
        limit = min(seconds(solver.time_limit), most)
        quick = solver.model_copy(update={"time_limit": f"{limit:f}s", "algorithm": "tuned"})
        found = search(search_problem(scene, base), quick)
        if not isinstance(found, Verdict):
            break
    return found


def search(
    problem: Mapping[str, Any],
    solver: Solver,
    stop: threading.Event | None = None,
    keep: Callable[[Solution], None] = lambda _: None,
    threads: int | None = None,
) -> Placement | Verdict:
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
    return solution.placement


def choose(scene: Scene, found: Placement | Verdict | None) -> Plan | Verdict | None:
    """Pick between the plan in status, the search's result and staying put.

    Returns None if the cluster has changed so much that another search is needed.
    """
    best = standing_plan(scene)
    if best is not None and scene.graph.is_under_way:
        return _describe(scene, best)
    fresh = scene.completed(found) if isinstance(found, Mapping) and _holds(scene, found) else None
    if fresh is not None and (best is None or _replaces(scene, fresh, best)):
        best = fresh
    if best is None:
        return found if isinstance(found, Verdict) else None

    plan = _describe(scene, best)
    if plan.worth_applying or plan.before is None or not scene.accepts(scene.current):
        return plan
    rival = plan.after if fresh is None else price(scene, fresh)
    declined = max(firm_saving(plan.before, other) for other in (rival, plan.after))
    stay = _describe(scene, scene.current)
    return replace(stay, declined_saving=declined if declined > _ROUNDING_PERCENT else None)


def standing_plan(scene: Scene) -> Placement | None:
    """The plan in status, if it was made for this spec and still holds."""
    graph, placement = scene.graph, _stored_plan(scene)
    if placement is None:
        return None
    if graph.is_under_way:
        # The rest of a plan may be pointless once one of its members has to stay.
        pinned = {member.name for member in scene.members if member.pinned}
        holds = pinned <= set(graph.status.pinned or ()) and scene.accepts(placement)
    else:
        holds = _holds(scene, placement)
    return scene.completed(placement) if holds else None


def is_worth(scene: Scene, gain: float) -> bool:
    return gain > scene.spec.disruption.min_improvement + _ROUNDING_PERCENT


def _stored_plan(scene: Scene) -> Placement | None:
    status = scene.graph.status
    return status.placement if status.observed_generation == scene.graph.generation else None


def _holds(scene: Scene, placement: Placement) -> bool:
    return (
        scene.accepts(placement)
        and len(moves_to(scene, placement)) <= scene.spec.disruption.max_moves
    )


def _replaces(scene: Scene, fresh: Placement, standing: Placement) -> bool:
    """Only a clear gain unseats a plan, or the operator would chase its own search's noise."""
    old, new = price(scene, standing), price(scene, fresh)
    if is_worth(scene, firm_saving(old, new)):
        return True
    if scene.graph.progress.attempts or new.cost > old.cost:
        return False
    return len(moves_to(scene, fresh)) < len(moves_to(scene, standing))


def _costliest_calls(scene: Scene, placement: Placement) -> tuple[CallCost, ...]:
    after = call_costs(scene, placement)
    before = after if placement == scene.current else call_costs(scene, scene.current)
    weights: dict[tuple[str, str], float] = defaultdict(float)
    for call in scene.calls:
        weights[call.caller, call.callee] += call.weight
    calls = (CallCost(*ends, w, before.get(ends), after[ends]) for ends, w in weights.items())
    return tuple(sorted(calls, key=lambda call: (-max(call.before or 0, call.after), -call.weight)))


def _describe(scene: Scene, placement: Placement) -> Plan:
    before = price(scene, scene.current) if scene.is_placed else None
    after = price(scene, placement)
    return Plan(
        placement=placement,
        current=scene.current,
        moves=moves_to(scene, placement),
        before=before,
        after=after,
        pinned={member.name: member.pinned for member in scene.members if member.pinned},
        outgrown=scene.outgrown,
        calls=_costliest_calls(scene, placement),
        bill=money.bill(scene, before, after),
        advice=money.routing_advice(scene, placement, after),
        worth_applying=before is not None and is_worth(scene, firm_saving(before, after)),
        declined_saving=None,
    )
