"""Decides which move starts next in Pods mode, or why none does."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from fgpga_operator.api.status import MoveRecord, Progress, Reason
from fgpga_operator.changes.deletion_costs.decide import deletion_costs
from fgpga_operator.changes.holds import hold, moment, resting_verdict, until
from fgpga_operator.changes.moves.itinerary import Itinerary, Leg, expected_occupancy, obstacle
from fgpga_operator.changes.moves.outcomes import moving, ungated_verdict
from fgpga_operator.changes.moves.state import MoveState, count_on, count_ungated
from fgpga_operator.changes.step import Evict, Orphan, Step
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Plan, Verdict, firm_saving, is_worth, some
from fgpga_operator.planning.pricing import price
from fgpga_operator.planning.routing.loads import safe_routing

# Every replica may step aside once. More means that something keeps undoing the moves.
_MOST_MOVES_PER_REPLICA = 2
_ROOM_POLL_SECONDS = 3.0
_WEBHOOK_POLL_SECONDS = 3.0
_NO_WEBHOOK = Verdict(
    Reason.WEBHOOK_UNAVAILABLE,
    "Mode Pods needs the webhook, which is not registered. Install the chart with webhook.enabled, "
    "or choose mode Workloads.",
)


def next_move(view: GraphView, plan: Plan) -> Step:
    progress = _carried_progress(view, plan)
    if not progress.moves:
        return _step(view, plan, progress)
    running = sum(not MoveState(view.snapshot, move).is_stalled for move in progress.moves)
    if running < view.spec.disruption.max_concurrent and progress.active:
        step = _step(view, plan, progress)
        if step.actions:
            return step
    return Step(moving(progress.moves), progress)


def awaiting_webhook(view: GraphView, plan: Plan) -> Step:
    verdict = Verdict(
        Reason.WEBHOOK_UNAVAILABLE,
        "The API server gets no answer from the webhook, so no move starts. It is tried again "
        f"every {_WEBHOOK_POLL_SECONDS:g} s. If this lasts, run `fgpga doctor`.",
    )
    return Step(verdict, _carried_progress(view, plan), look_again_in=_WEBHOOK_POLL_SECONDS)


def _carried_progress(view: GraphView, plan: Plan) -> Progress:
    """A plan goes on when workloads are scaled. Editing the spec forgives every failure."""
    graph, progress = view.graph, view.graph.progress
    if progress.generation != graph.generation:
        return Progress(generation=progress.generation, moves=progress.moves)
    earlier = graph.status.placement or {}
    if all(_is_nested(earlier.get(m.name, {}), plan.placement[m.name]) for m in view.movable):
        return progress
    return progress.model_copy(update={"active": False, "attempts": {}})


def _is_nested(a: Mapping[str, int], b: Mapping[str, int]) -> bool:
    return bool(a) and (Counter(a) <= Counter(b) or Counter(b) <= Counter(a))


def _step(view: GraphView, plan: Plan, progress: Progress) -> Step:
    if not view.snapshot.installation.has_gate:
        return Step(_NO_WEBHOOK, progress.model_copy(update={"active": False}))
    if not plan.moves or not (progress.active or plan.worth_applying):
        return _rest(view, plan, progress, resting_verdict(plan, view.graph))
    if held := _halt(view, progress) or hold(view, progress):
        return held
    moving_names = {move.component for move in plan.moves}
    unsteady = [m.name for m in view.movable if m.name in moving_names and not m.is_steady]
    if not view.is_placed or (unsteady and not (progress.active or progress.unfinished)):
        return _waiting_for(unsteady or [m.name for m in view.members if not m.pods], progress)

    itinerary = Itinerary(view, plan)
    legs = [leg for leg in itinerary.legs if not _is_worn_out(leg.member, progress)]
    if not legs or (itinerary.pending and not _pays(view, plan, progress, itinerary)):
        if unsteady:
            return _waiting_for(unsteady, progress)
        reason = itinerary.obstacle(itinerary.pending[0]) if itinerary.pending else None
        message = (
            f"Pods of {some(sorted(moving_names))} stay off their planned nodes: "
            f"{reason or 'they were moved before and did not stay'}."
        )
        return _rest(view, plan, progress, Verdict(Reason.OFF_PLAN, message))
    return _first_possible(view, plan, progress, legs)


def _halt(view: GraphView, progress: Progress) -> Step | None:
    failure, snapshot = progress.ungated, view.snapshot
    if failure is None or failure.retry_at <= snapshot.taken_at:
        return None
    gated = (pod for pod in snapshot.pods if pod.gated or pod.planned_node is not None)
    if any(pod.created and pod.created > failure.at for pod in gated):
        return None
    return until(failure.retry_at, snapshot.taken_at, ungated_verdict(failure), progress)


def _pays(view: GraphView, plan: Plan, progress: Progress, itinerary: Itinerary) -> bool:
    """Whether the part of the plan that can be reached is worth having."""
    assert plan.in_place is not None
    if view.preferences.worsened(plan.current, itinerary.reached):
        return False
    routing = safe_routing(view.routes, itinerary.reached, plan.routing)
    gain = firm_saving(plan.in_place, price(view, itinerary.reached, routing))
    return gain > 0 if progress.active else is_worth(view, gain)


def _is_worn_out(member: Member, progress: Progress) -> bool:
    most = _MOST_MOVES_PER_REPLICA * member.workload.replicas
    return progress.attempts.get(member.name, 0) >= most


def _first_possible(view: GraphView, plan: Plan, progress: Progress, legs: list[Leg]) -> Step:
    """The itinerary looks ahead. This checks each leg against the cluster as it is."""
    occupancy = expected_occupancy(view.snapshot)
    placement = {name: Counter(counts) for name, counts in plan.current.items()}
    busy = {move.component for move in progress.moves}
    waits: list[Step] = []
    for index, leg in enumerate(legs):
        member = leg.member
        if leg.is_detour and (index or progress.moves):
            break
        if member.name in busy or not member.is_steady or not all(p.ready for p in member.pods):
            waits.append(_waiting_for([member.name], progress))
        elif strict := [b.name for b in member.budgets if (b.spare or 0) + member.surges < 1]:
            message = f"The PodDisruptionBudget {strict[0]} allows no eviction now."
            waits.append(Step(Verdict(Reason.BLOCKED, message), progress))
        elif obstacle(view, occupancy, placement, leg):
            message = f"Waiting for pods on {leg.target} to stop and make room for {member.name}."
            verdict = Verdict(Reason.BLOCKED, message)
            waits.append(Step(verdict, progress, look_again_in=_ROOM_POLL_SECONDS))
        else:
            return _begin(view, plan, progress, leg)
    return waits[0] if waits else Step(moving(progress.moves), progress)


def _purpose(view: GraphView, plan: Plan, leg: Leg) -> str:
    if leg.is_detour:
        return "to make room for another pod"
    nodes, name = view.snapshot.nodes, leg.member.name
    heaviest = sorted(view.calls_of[name], key=lambda call: -call.weight)
    peers = [end for call in heaviest for end in call[:2] if end != name]
    if beside := [peer for peer in peers if leg.target in plan.placement[peer]]:
        return f"to share a node with {some(beside)}"
    zone = nodes[leg.target].zone
    near = [peer for peer in peers if any(nodes[n].zone == zone for n in plan.placement[peer])]
    return f"to be near {some(near)}" if near else "to make room for busier pods"


def _begin(view: GraphView, plan: Plan, progress: Progress, leg: Leg) -> Step:
    member, pod, workload = leg.member, leg.pod, leg.member.workload
    now = view.snapshot.taken_at.replace(microsecond=0)
    move = MoveRecord(
        component=member.name,
        kind=workload.key.kind,
        namespace=workload.key.namespace,
        workload=workload.key.name,
        pod=pod.name,
        uid=pod.uid,
        source=pod.node or "",
        target=leg.target,
        purpose=_purpose(view, plan, leg),
        surge=member.surges,
        from_generation=workload.generation,
        on_target_before=count_on(leg.target, member.pods),
        ungated_before=count_ungated([other for other in member.pods if other is not pod]),
        started_at=now,
    )
    update = {
        "generation": view.graph.generation,
        "active": True,
        "unfinished": True,
        "attempts": progress.attempts | {member.name: progress.attempts.get(member.name, 0) + 1},
        "moves": (*progress.moves, move),
        "last_move_at": now,
    }
    progress = progress.model_copy(update=update)
    action = Orphan(pod, move) if member.surges else Evict(pod, move, last_try=True)
    return Step(moving(progress.moves), progress, (action,))


def _rest(view: GraphView, plan: Plan, progress: Progress, verdict: Verdict | None) -> Step:
    now = view.snapshot.taken_at
    unsettled = [
        member.name
        for member in view.members
        if member.steered
        and (member.is_landing or not (member.is_steady or plan.placement == plan.current))
    ]
    if unsettled or verdict is None:
        return _waiting_for(unsettled or [m.name for m in view.members if not m.pods], progress)
    strays = {move.component for move in plan.moves}
    attempts = {name: n for name, n in progress.attempts.items() if n and name in strays}
    progress = progress.model_copy(
        update={"active": False, "unfinished": False, "attempts": attempts}
    )
    step = Step(verdict, progress)
    failures = [(f, n) for n, f in progress.failures.items() if f.retry_at > now]
    if failures := [entry for entry in failures if entry[1] in view.member]:
        failure, name = min(failures, key=lambda entry: entry[0].retry_at)
        message = (
            f"The last move of {name} failed: {failure.cause}. "
            f"It is not moved again before {moment(failure.retry_at)}, or an edit of the spec."
        )
        step = until(failure.retry_at, now, Verdict(Reason.MOVE_FAILED, message), progress)
    return replace(step, deletion_costs=deletion_costs(view, plan))


def _waiting_for(names: list[str], progress: Progress) -> Step:
    message = f"Waiting for every replica of {some(names)} to be up to date and available."
    return Step(Verdict(Reason.WAITING_FOR_WORKLOADS, message), progress)
