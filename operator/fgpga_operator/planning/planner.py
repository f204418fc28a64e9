"""Chooses a graph's plan. The operator and `fgpga plan` both come through here.

A search is slow and `choose` is quick, so the operator can search on one snapshot and choose on a
fresher one. There are three candidates: the search's proposal, the plan in status, and leaving the
pods where they are. Routing costs no disruption, so moves have to pay against the best routing that
can be had without them.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from fgpga import Placement, Solution
from fgpga_operator.api.insights import Exposure
from fgpga_operator.api.status import Status
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.model.table import Routing
from fgpga_operator.planning.candidates import (
    best_of,
    completed,
    holds,
    is_better,
    routing_for,
    traffic_of,
)
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.description import describe
from fgpga_operator.planning.insights import insights_into, stored_insights
from fgpga_operator.planning.plan import (
    ROUNDING_PERCENT,
    Insights,
    Plan,
    Suggestions,
    Verdict,
    firm_saving,
    moves_to,
)
from fgpga_operator.planning.pricing import price
from fgpga_operator.planning.proposal import NoSearch, Outdated, Proposal, SearchResult
from fgpga_operator.planning.reconnects.outlook import outlook
from fgpga_operator.planning.routing.advice import advise
from fgpga_operator.planning.routing.stored import stored_routing
from fgpga_operator.planning.search import forgone, search
from fgpga_operator.planning.suggestions import still_true, suggest

# Less than this could be the noise of measured traffic.
_LEAST_ROUTING_GAIN_PERCENT = 1.0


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


def needs_search(view: GraphView) -> bool:
    """A plan that still holds is not questioned while pods are in motion.

    Nor is it when its graph has just been told to apply it: the user has agreed to this very plan.
    """
    graph = view.graph
    in_motion = graph.is_under_way or not all(member.is_steady for member in view.movable)
    is_just_edited = graph.status.observed_generation != graph.generation
    is_kept = (in_motion or is_just_edited) and standing_placement(view) is not None
    return not (graph.progress.moves or is_kept)


def needs_amendment(view: GraphView) -> bool:
    """Whether workloads were created or scaled, and the plan must follow without delay."""
    if not view.graph.steers or standing_placement(view) is not None:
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


def choose(view: GraphView, found: SearchResult | NoSearch) -> Plan | Verdict | Outdated:
    outcome = _choose(view, found)
    if not isinstance(outcome, Plan):
        return outcome
    proposal = found if isinstance(found, Proposal) else Proposal({})
    stored = view.graph.status if view.graph.stored_plan else Status()
    passed_over = stored.out_of_reach if proposal.out_of_reach is None else proposal.out_of_reach
    about, insights = proposal.insights or (None, None)
    if insights is None or about != outcome.placement:
        insights = stored_insights(view, outcome)
    advice = advise(view, outcome.placement, outcome.routing, outcome.after)
    suggestions = still_true(view, outcome, proposal.suggestions)
    plan = replace(outcome, advice=advice, suggestions=suggestions)
    plan = _with(replace(plan, out_of_reach=passed_over or ""), insights)
    return replace(plan, reconnecting=outlook(view, plan))


def _with(plan: Plan, insights: Insights) -> Plan:
    if insights.exposure and plan.before and not (plan.moves or plan.rerouted):
        reached = Exposure(before=insights.exposure.after, after=insights.exposure.after)
        insights = insights._replace(exposure=reached, first_moves=())
    position = {move: index for index, move in enumerate(insights.order)}
    moves = sorted(plan.moves, key=lambda move: position.get(move[:2], len(position)))
    return replace(plan, moves=tuple(moves), insights=insights)


def explained(view: GraphView, found: Proposal, earlier: Proposal | None = None) -> Proposal:
    """With insights into the plan that it leads to.

    `earlier` was found for the same pods and traffic, so what was worked out for it may still do.
    """
    plan = _choose(view, found)
    if not isinstance(plan, Plan):
        return found
    if earlier and earlier.insights and earlier.insights[0] == plan.placement:
        return replace(found, insights=earlier.insights, suggestions=earlier.suggestions)
    return replace(found, insights=(plan.placement, insights_into(view, plan)))


def suggested(view: GraphView, found: Proposal, stop: threading.Event, threads: int) -> Suggestions:
    """For the plan that it leads to."""
    plan = _choose(view, found)
    if not isinstance(plan, Plan):
        return Suggestions()
    return suggest(view, plan, forgone(view, found, stop, threads))


def _choose(view: GraphView, found: SearchResult | NoSearch) -> Plan | Verdict | Outdated:
    best = standing = standing_plan(view)
    if best is not None and view.graph.is_under_way:
        return describe(view, best, view.routes.permitted(view.routes.current))
    proposal = found if isinstance(found, Proposal) else None
    fresh = completed(view, proposal) if proposal and holds(view, proposal) else None
    unseats = proposal and standing and proposal.unseats == view.graph.stored_plan
    if fresh is not None and (best is None or unseats or _replaces(view, fresh, best)):
        best = fresh
    if best is None:
        return found if isinstance(found, Verdict) else Outdated.RESULT

    in_place = _routing_in_place(view, standing, proposal)
    plan = describe(view, best, in_place)
    if (
        plan.worth_applying
        or plan.in_place is None
        or not view.accepts(view.current, plan.unmended)
    ):
        return plan
    rival = plan.after if fresh is None else traffic_of(view, fresh)
    declined = max(firm_saving(plan.in_place, other) for other in (rival, plan.after))
    staying = Proposal(view.current, in_place)
    stay = plan if staying == best else describe(view, staying, in_place)
    return replace(stay, declined_saving=declined if declined > ROUNDING_PERCENT else None)


def standing_plan(view: GraphView) -> Proposal | None:
    """The plan in status, if it was made for this spec and still holds."""
    placement = standing_placement(view)
    return None if placement is None else completed(view, _stored(view.graph, placement))


def standing_placement(view: GraphView) -> Placement | None:
    """As `standing_plan`, without the work of finding which routing is safe."""
    graph, placement = view.graph, view.graph.stored_plan
    if placement is None:
        return None
    if graph.is_under_way:
        # The rest of a plan may be pointless once one of its members has to stay, and it is
        # incomplete once a failed move may be tried again.
        pinned = {member.name for member in view.members if member.pinned}
        is_known = graph.planned_without <= pinned <= set(graph.status.pinned or ())
        is_valid = is_known and view.accepts(placement, graph.status.unmended or ())
    else:
        is_valid = holds(view, _stored(graph, placement))
    return view.completed(placement) if is_valid else None


def _stored(graph: Graph, placement: Placement) -> Proposal:
    unmended = frozenset(graph.status.unmended or ())
    return Proposal(placement, stored_routing(graph.status), unmended=unmended)


def _plan_now(view: GraphView, keep: Callable[[Solution], None]) -> Plan | Verdict:
    outcome = Outdated.RESULT if needs_search(view) else choose(view, NoSearch.NOT_NEEDED)
    if outcome is Outdated.RESULT:
        found = search(view, keep=keep)
        if isinstance(found, Proposal):
            savings = Suggestions(forgone=forgone(view, found, None, None))
            found = replace(found, suggestions=savings)
        outcome = choose(view, found if _unseats_stored_plan(view, found) else NoSearch.NOT_NEEDED)
    assert outcome is not Outdated.RESULT, "a proposal holds in the view that it was found in"
    if not isinstance(outcome, Plan):
        return outcome
    plan = replace(outcome, suggestions=suggest(view, outcome, outcome.suggestions.forgone))
    return _with(plan, insights_into(view, plan))


def _unseats_stored_plan(view: GraphView, found: SearchResult) -> bool:
    """The operator will apply the plan in status, so one that is only as good is not shown."""
    standing = standing_plan(view)
    if standing is None or standing.placement == view.current or isinstance(found, Verdict):
        return True
    return found.unseats is not None or is_better(view, found, standing)


def _replaces(view: GraphView, fresh: Proposal, standing: Proposal) -> bool:
    """Only a clear gain unseats a plan, or the operator would chase its own search's noise."""
    if fresh == standing:
        return False
    if is_better(view, fresh, standing):
        return True
    is_shorter = len(moves_to(view, fresh.placement)) < len(moves_to(view, standing.placement))
    return (
        is_shorter
        and not view.graph.progress.attempts
        and best_of(view, [fresh, standing]) is fresh
    )


def _routing_in_place(view: GraphView, *proposals: Proposal | None) -> Routing:
    """The best for the pods as they are. A search that left them there may know of a better one."""
    if not view.is_placed:
        return view.routes.permitted(view.routes.current)
    staying = (p for p in proposals if p and view.completed(p.placement) == view.current)
    known = [routing_for(view, view.current, each.routing) for each in staying]
    if len(known) == 2 and known[0] != known[1]:
        gain = firm_saving(*(price(view, view.current, routing) for routing in known))
        return known[gain > _LEAST_ROUTING_GAIN_PERCENT]
    return known[0] if known else routing_for(view, view.current, {})
