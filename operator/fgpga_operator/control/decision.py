"""What one pass should write, decided from a snapshot alone."""

from typing import NamedTuple

from fgpga import Placement
from fgpga_operator.api.status import Reason, Status
from fgpga_operator.planning import planner
from fgpga_operator.planning.plan import Plan, Verdict
from fgpga_operator.report.status import failure_status, plan_status, unready_status
from fgpga_operator.scene.members import UnplannableError
from fgpga_operator.scene.scene import Scene
from fgpga_operator.scene.steadying import with_reading
from fgpga_operator.snapshot.cluster import Snapshot
from fgpga_operator.snapshot.graph import Graph
from fgpga_operator.steps import moves, pods_mode, workloads_mode
from fgpga_operator.steps.holds import resting_verdict
from fgpga_operator.steps.release import release_step
from fgpga_operator.steps.step import Step


class Decision(NamedTuple):
    status: Status
    plan: Plan | None = None
    step: Step | None = None
    is_waiting: bool = False


def decide(snapshot: Snapshot, graph: Graph, found: Placement | Verdict | None) -> Decision | None:
    """None means that the search's result no longer holds."""
    if decision := decide_without_plan(snapshot, graph):
        return decision
    graph = with_reading(snapshot, graph) or graph
    try:
        return decide_in(Scene(snapshot, graph), found)
    except UnplannableError as error:
        verdict = Verdict(error.reason, str(error))
        return Decision(failure_status(graph, verdict, snapshot.taken_at))


def decide_without_plan(snapshot: Snapshot, graph: Graph) -> Decision | None:
    """What must not wait for a search: ending moves, and cleaning up after another mode."""
    step = moves.follow_up(snapshot, graph)
    if step is None and graph.mode != "Pods" and graph.progress.moves:
        step = Step(moves.moving(graph.progress.moves), graph.progress)
    if step is None and (graph.deleting or graph.mode in ("Recommend", "Pods")):
        step = release_step(snapshot, graph)
    if step:
        return interim(snapshot, graph, step)
    has_to_wait = graph.deleting or with_reading(snapshot, graph) is None
    return Decision(graph.status, is_waiting=True) if has_to_wait else None


def decide_in(scene: Scene, found: Placement | Verdict | None) -> Decision | None:
    snapshot, graph = scene.snapshot, scene.graph
    outcome = planner.choose(scene, found)
    if outcome is None and graph.progress.moves:
        return interim(snapshot, graph, Step(moves.moving(graph.progress.moves), graph.progress))
    if outcome is None:
        return None
    if isinstance(outcome, Verdict):
        return Decision(failure_status(graph, outcome, snapshot.taken_at))
    step = _next_step(scene, outcome)
    status = plan_status(snapshot, graph, outcome, step.verdict, step.progress)
    return Decision(status, outcome, step)


def interim(snapshot: Snapshot, graph: Graph, step: Step) -> Decision:
    return Decision(
        unready_status(graph, step.verdict, step.progress, snapshot.taken_at), step=step
    )


def _next_step(scene: Scene, plan: Plan) -> Step:
    if scene.spec.mode == "Pods":
        return pods_mode.next_step(scene, plan)
    if scene.spec.mode == "Workloads":
        return workloads_mode.next_step(scene, plan)
    verdict = resting_verdict(plan, scene.graph)
    assert verdict is not None and verdict.reason in (Reason.ON_PLAN, Reason.RECOMMEND_ONLY)
    return Step(verdict, scene.graph.progress.model_copy(update={"active": False, "attempts": {}}))
