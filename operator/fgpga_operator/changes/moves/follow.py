"""Sees each move under way to its end, whatever has become of the plan."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from fgpga_operator.api.status import Failure, MoveRecord, Progress, Reason
from fgpga_operator.changes.holds import moment
from fgpga_operator.changes.step import DeletionCost, Evict, HandBack, Step
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey, Pod, Workload, WorkloadKey
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.pins import protection
from fgpga_operator.planning.plan import Verdict

_FIRST_BACKOFF = timedelta(minutes=1)
_FIRST_BACKOFF_WITHOUT_GATE = timedelta(hours=1)
_BACKOFF_GROWTH = 4
_LONGEST_BACKOFF = timedelta(hours=24)


def follow_up(snapshot: Snapshot, graph: Graph) -> Step | None:
    """The next thing to do about the moves under way, or None if they only need time."""
    steps = (_follow(snapshot, graph.progress, move) for move in graph.progress.moves)
    # A move that has ended comes first, or an eviction that is refused would hold it up.
    return min(filter(None, steps), key=lambda step: len(step.actions), default=None)


def leftovers(
    snapshot: Snapshot, key: GraphKey
) -> tuple[tuple[HandBack, ...], tuple[DeletionCost, ...]]:
    """Undo the marks that a graph, which may be gone, has no more use for."""
    graph = snapshot.graphs.get(key)
    moving = {move.uid for move in graph.progress.moves} if graph else set()
    orphans, ranks = [], []
    for pod in snapshot.index.marked.get(key, ()):
        if pod.orphaned_by == key and pod.uid not in moving:
            orphans.append(HandBack(pod))
        elif pod.ranked_by == key and not (graph and _is_kept_by(graph, snapshot, pod)):
            ranks.append(DeletionCost(pod, None))
    return tuple(orphans), tuple(ranks)


def moving(moves: Sequence[MoveRecord]) -> Verdict:
    told = "; ".join(f"{move.pod} from {move.source} to {move.target}" for move in moves)
    return Verdict(Reason.MOVING, f"Moving {told}.")


def failed(progress: Progress, move: MoveRecord, cause: str, now: datetime) -> Step:
    """Without its record, the move's orphan is handed back on the next pass."""
    failure = _backed_off(progress.failures.get(move.component), cause, now, _FIRST_BACKOFF)
    failures = progress.failures | {move.component: failure}
    message = (
        f"Moving {move.pod} to {move.target} failed: {cause}. "
        f"{move.component} is not moved again before {moment(failure.retry_at)}."
    )
    return _ended(progress, move, Verdict(Reason.MOVE_FAILED, message), failures=failures)


def ungated_verdict(failure: Failure) -> Verdict:
    return Verdict(
        Reason.WEBHOOK_UNAVAILABLE,
        f"Moves have stopped, because {failure.cause}: check that the API server can reach the "
        f"webhook. They go on when a pod passes the gate, or at {moment(failure.retry_at)}.",
    )


def count_ungated(pods: Sequence[Pod]) -> int:
    return sum(pod.is_replica and pod.planned_node is None and not pod.gated for pod in pods)


def count_on(node: str, pods: Sequence[Pod]) -> int:
    return sum(pod.is_replica and pod.site == node for pod in pods)


def _follow(snapshot: Snapshot, progress: Progress, move: MoveRecord) -> Step | None:
    now, workload = snapshot.taken_at, snapshot.workloads.get(WorkloadKey.of(move))
    pods = snapshot.pods_of(workload) if workload else ()
    old = next((pod for pod in pods if pod.uid == move.uid and not pod.terminating), None)
    if workload is None or (old and old.is_replica):
        # The write that begins it never arrived, or someone has undone it.
        attempts = progress.attempts | {
            move.component: progress.attempts.get(move.component, 1) - 1
        }
        rest = _without(progress, move, attempts=attempts)
        return Step(moving([move]), rest, look_again_in=0.0)
    if count_ungated(pods) > move.ungated_before:
        cause = f"the replacement of {move.pod} did not pass the gate"
        failure = _backed_off(progress.ungated, cause, now, _FIRST_BACKOFF_WITHOUT_GATE)
        return _ended(progress, move, ungated_verdict(failure), ungated=failure)
    if old and (reason := protection(snapshot, old)):
        message = f"The move of {move.pod} was undone, because {reason}."
        return _ended(progress, move, Verdict(Reason.MOVE_CANCELLED, message))

    replicas = [pod for pod in pods if pod.is_replica]
    is_whole = len(replicas) == workload.replicas and all(pod.node for pod in replicas)
    landed = count_on(move.target, pods) > move.on_target_before
    edited = workload.generation != move.from_generation
    overdue = now - move.started_at > timedelta(seconds=workload.start_seconds)
    if is_whole and workload.settled and all(pod.ready for pod in replicas) and (landed or edited):
        if old:
            return Step(moving(progress.moves), progress, (Evict(old, move, overdue),))
        return _finished(progress, move, landed)
    if is_whole and not landed and not edited:
        return failed(progress, move, "the scheduler put its replacement on another node", now)
    stuck = _why_stuck(workload, replicas, edited, overdue)
    return failed(progress, move, stuck, now) if stuck else None


def _why_stuck(workload: Workload, pods: Sequence[Pod], edited: bool, overdue: bool) -> str | None:
    if workload.refusal:
        return f"its replacement could not be created: {workload.refusal[:300]}"
    if not edited and any(pod.unschedulable for pod in pods):
        return "its replacement fits no node"
    return f"its replacement was not available in {workload.start_seconds} s" if overdue else None


def _finished(progress: Progress, move: MoveRecord, landed: bool) -> Step:
    if not landed:
        message = f"The move of {move.pod} was overtaken by a change to its workload."
        return _ended(progress, move, Verdict(Reason.MOVE_CANCELLED, message))
    failures = {name: f for name, f in progress.failures.items() if name != move.component}
    news = Verdict(
        Reason.MOVED,
        f"Moved {move.pod} from {move.source} to {move.target} {move.purpose}".strip() + ".",
    )
    return _ended(progress, move, news, failures=failures, ungated=None)


def _ended(progress: Progress, move: MoveRecord, news: Verdict, **update: object) -> Step:
    rest = _without(progress, move, **update)
    return Step(moving(progress.moves), rest, news=(news,), look_again_in=0.0)


def _without(progress: Progress, move: MoveRecord, **update: object) -> Progress:
    moves = tuple(other for other in progress.moves if other.uid != move.uid)
    return progress.model_copy(update={"moves": moves, **update})


def _backed_off(earlier: Failure | None, cause: str, now: datetime, first: timedelta) -> Failure:
    count, now = earlier.count if earlier else 0, now.replace(microsecond=0)
    wait = min(first * _BACKOFF_GROWTH ** min(count, 9), _LONGEST_BACKOFF)
    return Failure(count=count + 1, cause=cause, at=now, retry_at=now + wait)


def _is_kept_by(graph: Graph, snapshot: Snapshot, pod: Pod) -> bool:
    if graph.mode != "Pods" or pod.controller is None:
        return False
    return snapshot.owners.get(pod.controller) is graph and graph.components[pod.controller].movable
