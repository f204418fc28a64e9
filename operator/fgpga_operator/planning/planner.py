"""Chooses a graph's plan. The operator and `fgpga plan` both come through here.

A search is slow and `choose` is quick, so the operator can search on one snapshot and choose on a
fresher one. There are three candidates: the search's proposal, the plan in status, and leaving the
pods where they are. Routing costs no disruption, so moves have to pay against the best routing that
can be had without them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from fgpga import Placement, Solution
from fgpga_operator.api.routing import Routing, from_shown
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.description import describe
from fgpga_operator.planning.forgone import still_large
from fgpga_operator.planning.plan import (
    ROUNDING_PERCENT,
    Plan,
    Verdict,
    firm_saving,
    is_worth,
    moves_to,
    worsened_by,
)
from fgpga_operator.planning.pricing import Traffic, price
from fgpga_operator.planning.proposal import NoSearch, Outdated, Proposal, SearchResult
from fgpga_operator.planning.routing.loads import safe_routing
from fgpga_operator.planning.search import search

# Less than this could be the noise of measured traffic.
_LEAST_ROUTING_GAIN_PERCENT = 0.1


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
    forgone = found.forgone if isinstance(found, Proposal) else None
    if forgone is None and view.graph.stored_plan:
        forgone = view.graph.status.forgone_savings
    return replace(outcome, forgone=still_large(outcome, forgone or ()))


def _choose(view: GraphView, found: SearchResult | NoSearch) -> Plan | Verdict | Outdated:
    best = standing = standing_plan(view)
    if best is not None and view.graph.is_under_way:
        return describe(view, best, view.routes.permitted(view.routes.current))
    proposal = found if isinstance(found, Proposal) else None
    fresh = _completed(view, proposal) if proposal and holds(view, proposal) else None
    if fresh is not None and (best is None or _replaces(view, fresh, best)):
        best = fresh
    if best is None:
        return found if isinstance(found, Verdict) else Outdated.RESULT

    in_place = _routing_in_place(view, standing, proposal)
    plan = describe(view, best, in_place)
    if plan.worth_applying or plan.in_place is None or not view.accepts(view.current):
        return plan
    rival = plan.after if fresh is None else _price(view, fresh)
    declined = max(firm_saving(plan.in_place, other) for other in (rival, plan.after))
    staying = Proposal(view.current, in_place)
    stay = plan if staying == best else describe(view, staying, in_place)
    return replace(stay, declined_saving=declined if declined > ROUNDING_PERCENT else None)


def standing_plan(view: GraphView) -> Proposal | None:
    """The plan in status, if it was made for this spec and still holds."""
    placement = standing_placement(view)
    return None if placement is None else _completed(view, _stored(view.graph, placement))


def standing_placement(view: GraphView) -> Placement | None:
    """As `standing_plan`, without the work of finding which routing is safe."""
    graph, placement = view.graph, view.graph.stored_plan
    if placement is None:
        return None
    if graph.is_under_way:
        # The rest of a plan may be pointless once one of its members has to stay.
        pinned = {member.name for member in view.members if member.pinned}
        is_valid = pinned <= set(graph.status.pinned or ()) and view.accepts(placement)
    else:
        is_valid = holds(view, _stored(graph, placement))
    return view.completed(placement) if is_valid else None


def _stored(graph: Graph, placement: Placement) -> Proposal:
    return Proposal(placement, from_shown(graph.status.routing or {}))


def holds(view: GraphView, proposal: Proposal) -> bool:
    """Whether it keeps every rule, the limit on moves included.

    One that moves nothing is not to blame for the loads that the user's own routing brings.
    """
    if not view.accepts(proposal.placement):
        return False
    if not proposal.overrides_preferences and worsened_by(view, proposal.placement):
        return False
    moves = len(moves_to(view, proposal.placement))
    is_borne = not moves or view.bears(proposal.placement, view.routes.permitted(proposal.routing))
    return moves <= view.spec.disruption.max_moves and is_borne


def _plan_now(view: GraphView, keep: Callable[[Solution], None]) -> Plan | Verdict:
    outcome = Outdated.RESULT if needs_search(view) else choose(view, NoSearch.NOT_NEEDED)
    if outcome is Outdated.RESULT:
        found = search(view, keep=keep)
        outcome = choose(view, found if _unseats_stored_plan(view, found) else NoSearch.NOT_NEEDED)
    assert outcome is not Outdated.RESULT, "a proposal holds in the view that it was found in"
    return outcome


def _unseats_stored_plan(view: GraphView, found: SearchResult) -> bool:
    """The operator will apply the plan in status, so one that is only as good is not shown."""
    standing = standing_plan(view)
    if standing is None or standing.placement == view.current or isinstance(found, Verdict):
        return True
    return is_worth(
        view, firm_saving(_price(view, standing), _price(view, _completed(view, found)))
    )


def _replaces(view: GraphView, fresh: Proposal, standing: Proposal) -> bool:
    """Only a clear gain unseats a plan, or the operator would chase its own search's noise."""
    old, new = _price(view, standing), _price(view, fresh)
    if is_worth(view, firm_saving(old, new)):
        return True
    if view.graph.progress.attempts or new.cost > old.cost:
        return False
    return len(moves_to(view, fresh.placement)) < len(moves_to(view, standing.placement))


def _routing_in_place(view: GraphView, *proposals: Proposal | None) -> Routing:
    """The best that is known for the pods as they are. The earlier of two alike is kept."""
    routes, known = view.routes, [proposal for proposal in proposals if proposal]
    if not (routes.choices and view.is_placed):
        return routes.permitted(routes.current)
    candidates = [
        *(each.routing for each in known[:1] if each.placement == view.current),
        routes.current,
        *(each.routing_in_place for each in known if each.routing_in_place is not None),
        *(each.routing for each in known),
    ]
    distinct = dict.fromkeys(tuple(routes.permitted(each).items()) for each in candidates)
    best, *others = (safe_routing(routes, view.current, dict(each)) for each in distinct)
    for other in others:
        gain = firm_saving(price(view, view.current, best), price(view, view.current, other))
        best = other if gain > _LEAST_ROUTING_GAIN_PERCENT else best
    return best


def _completed(view: GraphView, proposal: Proposal) -> Proposal:
    """With the fixed members where they are now, and only such routing as that can take."""
    placement = view.completed(proposal.placement)
    return Proposal(placement, safe_routing(view.routes, placement, proposal.routing))


def _price(view: GraphView, proposal: Proposal) -> Traffic:
    return price(view, proposal.placement, proposal.routing)
