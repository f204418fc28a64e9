"""What one pass should write, decided from a snapshot alone."""

from typing import NamedTuple

from fgpga import Placement
from fgpga_operator.api.status import Status
from fgpga_operator.planning import planner
from fgpga_operator.planning.members import UnplannableError
from fgpga_operator.planning.plan import Plan, Verdict
from fgpga_operator.planning.release import release_step
from fgpga_operator.planning.rollouts import Step
from fgpga_operator.planning.scene import Scene
from fgpga_operator.planning.steps import next_step
from fgpga_operator.report.status import failure_status, plan_status, unready_status
from fgpga_operator.snapshot import Graph, Snapshot


class Decision(NamedTuple):
    status: Status
    plan: Plan | None = None
    step: Step | None = None


def decide(snapshot: Snapshot, graph: Graph, found: Placement | Verdict | None) -> Decision | None:
    """None means that the search's result no longer holds."""
    leaving = graph.deleting or (graph.spec is not None and graph.spec.mode == "Recommend")
    if leaving and (step := release_step(snapshot, graph, keep=frozenset())):
        status = unready_status(graph, step.verdict, step.progress, snapshot.taken_at)
        return Decision(status, step=step)
    if graph.deleting:
        return Decision(graph.status)
    try:
        scene = Scene(snapshot, graph)
        outcome = planner.choose(scene, found)
    except UnplannableError as error:
        outcome = Verdict(error.reason, str(error))
    if outcome is None:
        return None
    if isinstance(outcome, Verdict):
        return Decision(failure_status(graph, outcome, snapshot.taken_at))
    step = next_step(scene, outcome)
    return Decision(
        plan_status(snapshot, graph, outcome, step.verdict, step.progress), outcome, step
    )
