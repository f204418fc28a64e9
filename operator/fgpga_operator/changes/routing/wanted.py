"""Fits routing around moves: loosened before a pod moves, and tightened when all have."""

from dataclasses import replace

from fgpga_operator.api.routing import ANY, Routing, from_shown
from fgpga_operator.api.status import Progress, Reason
from fgpga_operator.changes.holds import moment, next_opening
from fgpga_operator.changes.routing.decide import PROXIES_CATCH_UP, reverted, routing_step
from fgpga_operator.changes.step import Patch, Step
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Plan, Verdict, some

_POLL_SECONDS = 1.0
_AT_REST = Reason.ON_PLAN, Reason.BELOW_MIN_IMPROVEMENT, Reason.OFF_PLAN


def with_routing(view: GraphView, plan: Plan, step: Step) -> Step:
    """Takes the step that a mode has decided on, and returns the one to take."""
    graph, routes = view.graph, view.routes
    if not routes.choices:
        return step
    if lost := reverted(routes):
        message = (
            f"Something removed trafficDistribution from {some(s.name for s in lost)}, perhaps a "
            "GitOps controller. Nothing more is routed or moved until the spec is edited. Have it "
            "ignore the field, or put `fgpga plan -o patches` in Git."
        )
        return Step(
            Verdict(Reason.REVERTED, message), graph.progress.model_copy(update={"active": False})
        )
    if name := _about_to_move(step):
        return _before_move(view, step, name)
    if step.progress.active or step.progress.moves or step.actions:
        return step
    wanted = plan.routing_in_place if plan.moves else routes.permitted(plan.routing)
    is_pending = not wanted.items() <= from_shown(graph.routing_progress.wanted).items()
    if is_pending and (held := _hold(view, step)):
        is_a_change = not wanted.items() <= routes.current.items()
        return held if is_a_change and step.verdict.reason in _AT_REST else step
    step = replace(step, wanted_routing=wanted)
    return _until_written(view, step, is_pending) if step.verdict.reason in _AT_REST else step


def _about_to_move(step: Step) -> str | None:
    for action in step.actions:
        if not isinstance(action, Patch):
            return action.move.component
        if action.hostnames is not None and step.progress.last_rollout:
            return step.progress.last_rollout.component
    return None


def _before_move(view: GraphView, step: Step, name: str) -> Step:
    """With Any for a component and its callees, no load depends on where its pods are.

    So every state on the way is safe, in whatever order the moves under way come to pass.
    """
    routes, now = view.routes, view.snapshot.taken_at
    callees = (call.callee for call in view.calls_of[name] if call.caller == name)
    affected = routes.choices.keys() & {name, *callees}
    earlier = from_shown(view.graph.routing_progress.wanted) if view.graph.is_under_way else {}
    wanted: Routing = routes.permitted({**routes.current, **earlier}) | dict.fromkeys(affected, ANY)
    progress = view.graph.routing_progress
    has_settled = progress.loosened_at is None or now >= progress.loosened_at + PROXIES_CATCH_UP
    if has_settled and all(routes.current[each] == ANY for each in affected):
        return replace(step, wanted_routing=wanted)
    message = f"Loosening the routing around {name} before its pods move."
    verdict = Verdict(Reason.ROUTING, f"{message} {progress.refusal or ''}".strip())
    return Step(
        verdict, _not_begun(view, step, name), wanted_routing=wanted, look_again_in=_POLL_SECONDS
    )


def _not_begun(view: GraphView, step: Step, name: str) -> Progress:
    """The plan is under way from here on, though this move is not."""
    before, attempts = view.graph.progress, step.progress.attempts
    update = {
        "moves": before.moves,
        "last_rollout": None,
        "attempts": attempts | {name: attempts[name] - 1},
    }
    return step.progress.model_copy(update=update)


def _hold(view: GraphView, step: Step) -> Step | None:
    now, traffic = view.snapshot.taken_at, view.graph.measured
    if view.spec.paused:
        verdict = Verdict(Reason.PAUSED, "No routing is tightened while spec.paused is true.")
        return replace(step, verdict=verdict)
    if traffic and not traffic.is_current:
        message = f"No routing is tightened on the last good traffic. {traffic.message}"
        return replace(step, verdict=Verdict(Reason.STALE_TRAFFIC, message))
    if (opening := next_opening(view.spec.disruption.windows, now)) > now:
        message = f"Routing is tightened when the next window opens, at {moment(opening)}."
        wait = (opening - now).total_seconds()
        return replace(step, verdict=Verdict(Reason.OUTSIDE_WINDOW, message), look_again_in=wait)
    return None


def _until_written(view: GraphView, step: Step, is_pending: bool) -> Step:
    """The graph is not Ready while the router has more to do."""
    assert step.wanted_routing is not None
    if step.wanted_routing.items() <= view.routes.current.items():
        return step
    ahead, refusal = routing_step(view.routes), view.graph.routing_progress.refusal
    message = refusal or "Writing the planned routing."
    wait: float | None = _POLL_SECONDS
    if view.spec.paused:
        return _hold(view, step) or step
    if ahead.tighten_at and not is_pending:
        message = f"Routing is tightened at {moment(ahead.tighten_at)}, if the pods stay calm."
        wait = _POLL_SECONDS + (ahead.tighten_at - view.snapshot.taken_at).total_seconds()
    elif not (ahead.writes or is_pending):
        message, wait = "Routing stays looser than planned until more replicas are ready.", None
    return replace(step, verdict=Verdict(Reason.ROUTING, message), look_again_in=wait)
