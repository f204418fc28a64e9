"""A step, and what a graph remembers of the last rollout that it started."""

from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from fgpga_operator.api.status import Progress, Rollout
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.snapshot import Graph, Snapshot, Workload, WorkloadKey

_STALLED_AFTER = timedelta(minutes=10)


class Patch(NamedTuple):
    workload: Workload
    hostnames: tuple[str, ...] | None
    """The nodes to prefer, or None to remove the graph's affinity."""
    provisional: bool = False
    moves: int = 0


@dataclass(frozen=True)
class Step:
    verdict: Verdict
    progress: Progress
    """To be stored before the patch is made."""
    patch: Patch | None = None
    look_again_in: float | None = None


def recording(
    progress: Progress, snapshot: Snapshot, workload: Workload, component: str | None
) -> Progress:
    rollout = Rollout(
        kind=workload.key.kind,
        name=workload.key.name,
        component=component,
        from_generation=workload.generation,
        started_at=snapshot.taken_at.replace(microsecond=0),
    )
    return progress.model_copy(update={"last_rollout": rollout})


def last_patched(snapshot: Snapshot, graph: Graph) -> Workload | None:
    last = graph.progress.last_rollout
    if last is None:
        return None
    return snapshot.workloads.get(WorkloadKey(last.kind, graph.key.namespace, last.name))


def unfinished_rollout(snapshot: Snapshot, graph: Graph) -> Workload | None:
    workload = last_patched(snapshot, graph)
    return workload if workload and not workload.settled else None


def patience(snapshot: Snapshot, graph: Graph, rolling: Workload) -> float:
    """Seconds until the last rollout counts as stalled; 0 once it does."""
    assert graph.progress.last_rollout is not None
    left = graph.progress.last_rollout.started_at + _STALLED_AFTER - snapshot.taken_at
    return 0.0 if rolling.stalled else max(left.total_seconds(), 0.0)
