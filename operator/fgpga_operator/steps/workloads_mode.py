"""Decides the one next write to a workload in Workloads mode, or why there is none."""

from collections.abc import Iterable
from typing import Any

from fgpga_operator.api.status import Progress, Reason
from fgpga_operator.planning.plan import Plan, Verdict, some
from fgpga_operator.scene.member import Member
from fgpga_operator.scene.scene import Scene
from fgpga_operator.snapshot.objects import Workload
from fgpga_operator.steps.holds import hold, resting_verdict
from fgpga_operator.steps.ordering import Ordering
from fgpga_operator.steps.release import release_step
from fgpga_operator.steps.rollouts import last_patched, patience, recording, unfinished_rollout
from fgpga_operator.steps.step import Patch, Step

_MOST_ATTEMPTS = 2
_TERMINATION_POLL_SECONDS = 3.0


def next_step(scene: Scene, plan: Plan) -> Step:
    snapshot, graph = scene.snapshot, scene.graph
    if release := release_step(snapshot, graph, keep=graph.components):
        return release

    progress = _noting_marks(scene, _carried_progress(scene, plan))
    if held := _reverted(scene, progress) or _waiting(scene, plan, progress):
        return held

    # Affinity names a set of nodes, so a rollout cannot mend counts within the right set.
    strays = [m for m in scene.movable if m.current.keys() != plan.placement[m.name].keys()]
    resting = resting_verdict(plan, graph)
    if resting or not (progress.active or plan.worth_applying):
        return Step(resting or _off_plan(plan), _finished(progress, strays))
    pending = [member for member in strays if _may_try(scene, plan, progress, member)]
    step = _rollout_step(scene, plan, progress, pending)
    if step is None:
        return Step(_off_plan(plan), _finished(progress, strays))
    return hold(scene, progress) or step


def _noting_marks(scene: Scene, progress: Progress) -> Progress:
    if progress.generation != scene.graph.generation:
        return progress.model_copy(update={"patched": ()})
    patched = {*progress.patched, *(m.name for m in scene.members if _has_our_term(scene, m))}
    # A patch and its revert may both come between two looks.
    last, workload = progress.last_rollout, last_patched(scene.snapshot, scene.graph)
    if last and last.component and workload and workload.generation > last.from_generation + 1:
        patched.add(last.component)
    return progress.model_copy(update={"patched": tuple(sorted(patched & scene.member.keys()))})


def _reverted(scene: Scene, progress: Progress) -> Step | None:
    lost = [name for name in progress.patched if not _has_our_term(scene, scene.member[name])]
    if not lost:
        return None
    message = (
        f"Something removed the graph's affinity from {some(lost)}, perhaps a GitOps controller. "
        "Nothing more is patched until the spec is edited. Mode Pods leaves workloads untouched, "
        "and `fgpga plan -o patches` puts the affinity in Git."
    )
    return Step(Verdict(Reason.REVERTED, message), progress.model_copy(update={"active": False}))


def _has_our_term(scene: Scene, member: Member) -> bool:
    mark = member.workload.mark
    return mark is not None and mark.intact and mark.graph == scene.graph.key


def _carried_progress(scene: Scene, plan: Plan) -> Progress:
    """Attempts count for one placement only, and only those whose patch arrived."""
    graph = scene.graph
    progress, earlier = graph.progress, graph.status.placement or {}
    same_plan = all(earlier.get(m.name) == plan.placement[m.name] for m in scene.movable)
    if not same_plan or progress.generation != graph.generation:
        return progress.model_copy(update={"active": False, "attempts": {}})
    last, workload = progress.last_rollout, last_patched(scene.snapshot, graph)
    if last and last.component and workload and workload.generation == last.from_generation:
        attempts = dict(progress.attempts)
        attempts[last.component] = max(attempts.get(last.component, 0) - 1, 0)
        return progress.model_copy(
            update={"attempts": attempts, "last_rollout": None, "last_move_at": None}
        )
    return progress


def _waiting(scene: Scene, plan: Plan, progress: Progress) -> Step | None:
    """Nothing is patched while pods are in motion, whoever set them off."""
    rolling = unfinished_rollout(scene.snapshot, scene.graph)
    if rolling and progress.active:
        if wait := patience(scene.snapshot, scene.graph, rolling):
            return Step(_rolling_out(rolling), progress, look_again_in=wait)
        message = f"{rolling.key} has not finished its rollout. Nothing else moves until it does."
        return Step(Verdict(Reason.ROLLOUT_STALLED, message), progress)
    unsteady = [member.name for member in scene.movable if not member.is_steady]
    if rolling and not unsteady and patience(scene.snapshot, scene.graph, rolling):
        unsteady = [rolling.key.name]
    if unsteady and (progress.active or plan.placement != plan.current):
        message = f"Waiting for every replica of {some(unsteady)} to be up to date and available."
        return Step(Verdict(Reason.WAITING_FOR_WORKLOADS, message), progress)
    return None


def _may_try(scene: Scene, plan: Plan, progress: Progress, member: Member) -> bool:
    attempts, mark = progress.attempts.get(member.name, 0), member.workload.mark
    # The scheduler saw this very preference and had room, so asking again would only restart pods.
    outvoted = (
        mark is not None
        and mark.intact
        and not mark.provisional
        and mark.hostnames == _hostnames(scene, plan, member)
    )
    return not member.pinned and attempts < (1 if outvoted else _MOST_ATTEMPTS)


def _rollout_step(
    scene: Scene, plan: Plan, progress: Progress, pending: list[Member]
) -> Step | None:
    ordering, provisional = Ordering(scene, plan.placement, pending), False
    member = ordering.with_room()
    if member is None and pending:
        nodes = scene.snapshot.nodes
        # A pod on a dead node may stay terminating for ever.
        leaving = [p.name for m in scene.movable for p in m.leaving if nodes[p.site or ""].ready]
        if leaving:
            message = f"Waiting for {some(leaving)} to terminate and free room."
            verdict = Verdict(Reason.WAITING_FOR_WORKLOADS, message)
            return Step(verdict, progress, look_again_in=_TERMINATION_POLL_SECONDS)
        member = ordering.with_room_once_old_pods_go()
    if member is None:
        untried = [member for member in pending if not progress.attempts.get(member.name)]
        member, provisional = ordering.in_the_way(untried), True
    if member is None:
        return None

    attempts = progress.attempts | {member.name: progress.attempts.get(member.name, 0) + 1}
    update: dict[str, Any] = {"generation": scene.graph.generation, "active": True}
    progress = progress.model_copy(update=update | {"attempts": attempts})
    moves = sum(move.component == member.name for move in plan.moves)
    return Step(
        _rolling_out(member.workload),
        recording(progress, scene.snapshot, member.workload, member.name),
        (Patch(member.workload, _hostnames(scene, plan, member), provisional, moves),),
    )


def _finished(progress: Progress, strays: Iterable[Member]) -> Progress:
    """Failed attempts are remembered, so that a workload is not restarted for nothing again."""
    attempts = {m.name: progress.attempts[m.name] for m in strays if progress.attempts.get(m.name)}
    return progress.model_copy(update={"active": False, "attempts": attempts})


def _hostnames(scene: Scene, plan: Plan, member: Member) -> tuple[str, ...]:
    return tuple(sorted(scene.snapshot.nodes[n].hostname for n in plan.placement[member.name]))


def _rolling_out(workload: Workload) -> Verdict:
    return Verdict(Reason.ROLLING_OUT, f"Rolling out {workload.key} onto its planned nodes.")


def _off_plan(plan: Plan) -> Verdict:
    return Verdict(
        Reason.OFF_PLAN,
        f"Pods of {some(move.component for move in plan.moves)} are not on their planned nodes, "
        "and another rollout would not help: there was no room, or the scheduler chose otherwise.",
    )
