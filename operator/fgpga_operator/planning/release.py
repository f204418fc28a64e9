"""Decides the next step in taking a graph's affinity away."""

from fgpga_operator.api.status import Reason
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.rollouts import Patch, Step, patience, recording, unfinished_rollout
from fgpga_operator.snapshot import Graph, Snapshot, Workload, WorkloadKey


def marked_workloads(snapshot: Snapshot, graph: Graph) -> list[Workload]:
    return [
        workload
        for key, workload in sorted(snapshot.workloads.items())
        if key.namespace == graph.key.namespace
        and workload.mark
        and workload.mark.graph == graph.key.name
    ]


def release_step(snapshot: Snapshot, graph: Graph, keep: frozenset[WorkloadKey]) -> Step | None:
    """Remove the graph's affinity from all but the given workloads, one rollout at a time."""
    unwanted = [w for w in marked_workloads(snapshot, graph) if w.key not in keep]
    if not unwanted:
        return None
    progress = graph.progress.model_copy(update={"active": False})
    rolling = unfinished_rollout(snapshot, graph)
    if rolling and rolling not in unwanted and (wait := patience(snapshot, graph, rolling)):
        message = f"Waiting for {rolling.key} to roll out before the next of {len(unwanted)}."
        return Step(Verdict(Reason.REMOVING_AFFINITY, message), progress, look_again_in=wait)

    workload = rolling if rolling in unwanted else unwanted[0]
    assert workload is not None
    # A workload that was failing already may never finish a rollout, so nothing waits for it.
    if workload.settled or workload is rolling:
        progress = recording(progress, snapshot, workload, None)
    message = f"Removing the graph's affinity from {workload.key}."
    return Step(Verdict(Reason.REMOVING_AFFINITY, message), progress, Patch(workload, None))
