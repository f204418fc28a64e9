"""`fgpga plan`'s results, for programs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from fgpga_operator.api.status import Reason, Status
from fgpga_operator.changes.holds import resting_verdict
from fgpga_operator.changes.moves.itinerary import unreachable_part
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Plan, Verdict, some
from fgpga_operator.report.status import failure_status, plan_status

_IF_ANY = {
    "monthly_cross_zone_bill",
    "prefer_same_zone",
    "routing_details",
    "one_more_replica",
    "result",
    "forgone_savings",
}


class Preview(NamedTuple):
    """A plan that is only shown, with the status that describes it."""

    graph: Graph
    outcome: Plan | Verdict
    status: Status
    what_if: str = ""
    caveats: tuple[str, ...] = ()
    """What its figures leave out or only guess."""


def preview(
    snapshot: Snapshot, graph: Graph, outcome: Plan | Verdict, what_if: str = ""
) -> Preview:
    if isinstance(outcome, Verdict):
        return Preview(graph, outcome, failure_status(graph, outcome, snapshot.taken_at), what_if)
    is_ahead = what_if or (outcome.rerouted and graph.mode != "Recommend")
    verdict = (None if is_ahead else resting_verdict(outcome, graph)) or Verdict(
        Reason.DRY_RUN, "fgpga plan changes nothing; the operator applies plans."
    )
    status = plan_status(snapshot, graph, outcome, verdict, graph.progress)
    caveats = list(_caveats(snapshot, graph))
    if outcome.moves and not what_if:
        caveats += filter(None, [unreachable_part(GraphView(snapshot, graph), outcome)])
    return Preview(graph, outcome, status, what_if, tuple(caveats))


def _caveats(snapshot: Snapshot, graph: Graph) -> Iterator[str]:
    assert graph.spec is not None
    if any(f.guessed and (f.caller, f.callee, f.weight) in graph.flows for f in graph.spec.flows):
        yield "on guessed weights"
    if graph.measured and not graph.measured.is_current:
        yield "on partial or old traffic"
    ends = {end for flow in graph.flows for end in flow[:2]}
    named = (key for key, component in graph.participants.items() if component.name in ends)
    covered = {workload.key for key in named if (workload := snapshot.workload_for(key))}
    silent = [
        key.name
        for key, workload in sorted(snapshot.workloads.items())
        if key.namespace == graph.key.namespace and workload.replicas and key not in covered
        if (snapshot.owner_of(key) or graph).key == graph.key
    ]
    if silent:
        yield f"for part of the application: no flow names {some(silent)}"


def as_json(result: Preview) -> dict[str, Any]:
    graph, outcome, status, *_ = result
    moves = outcome.moves if isinstance(outcome, Plan) else ()
    return {
        "namespace": graph.key.namespace,
        "name": graph.key.name,
        "currentCost": status.current_cost,
        "plannedCost": status.planned_cost,
        "placement": status.placement or {},
        "routing": status.routing or {},
        "busiestReplica": status.busiest_replica,
        "moves": [
            {"component": move.component, "pod": move.pod, "from": move.source, "to": move.target}
            for move in moves
        ],
        "pinned": dict(outcome.pinned) if isinstance(outcome, Plan) else {},
        "requestsAtRisk": dict(outcome.requests_at_risk) if isinstance(outcome, Plan) else {},
        **status.model_dump(mode="json", exclude_none=True, include=_IF_ANY),
        "conditions": [c.model_dump(mode="json", exclude_none=True) for c in status.conditions],
    }
