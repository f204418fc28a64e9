"""What the operator reports, which is also all that it remembers."""

from enum import StrEnum
from typing import Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from fgpga_operator.api.base import ATOMIC, StatusModel
from fgpga_operator.api.result import Result
from fgpga_operator.api.routing import ReplicaAdvice, RoutingDetail, RoutingProgress


class Reason(StrEnum):
    """The reasons of conditions. docs/troubleshooting.md explains each."""

    PLAN_FOUND = "PlanFound"
    INVALID_SPEC = "InvalidSpec"
    WORKLOAD_NOT_FOUND = "WorkloadNotFound"
    DOES_NOT_FIT = "DoesNotFit"
    NO_PLAN = "NoPlan"

    ON_PLAN = "OnPlan"
    RECOMMEND_ONLY = "RecommendOnly"
    BELOW_MIN_IMPROVEMENT = "BelowMinImprovement"
    OFF_PLAN = "OffPlan"

    MEASURED = "Measured"
    LULL = "Lull"
    SHIFTING = "Shifting"
    NO_PROMETHEUS = "NoPrometheus"
    QUERY_NOT_ALLOWED = "QueryNotAllowed"
    PROMETHEUS_FAILED = "PrometheusFailed"
    NO_TRAFFIC = "NoTraffic"
    PARTIAL_TRAFFIC = "PartialTraffic"
    STALE_TRAFFIC = "StaleTraffic"
    NO_AGENTS = "NoAgents"

    NO_DISAGREEMENT = "NoDisagreement"
    DISAGREEMENT = "Disagreement"

    DRY_RUN = "DryRun"
    WAITING_FOR_WORKLOADS = "WaitingForWorkloads"
    COOLING_DOWN = "CoolingDown"
    ROLLING_OUT = "RollingOut"
    ROLLOUT_STALLED = "RolloutStalled"
    REMOVING_AFFINITY = "RemovingAffinity"
    REVERTED = "Reverted"
    MOVING = "Moving"
    ROUTING = "Routing"
    ROUTED = "Routed"
    LOOSENED = "Loosened"
    MOVED = "Moved"
    MOVE_FAILED = "MoveFailed"
    MOVE_CANCELLED = "MoveCancelled"
    BLOCKED = "Blocked"
    WAITING_FOR_TURN = "WaitingForTurn"
    PAUSED = "Paused"
    OUTSIDE_WINDOW = "OutsideWindow"
    WEBHOOK_UNAVAILABLE = "WebhookUnavailable"
    UNINSTALLED = "Uninstalled"
    STATUS_UNREADABLE = "StatusUnreadable"
    ERROR = "Error"


class Condition(StatusModel):
    type: str
    """Ready, Planned, Applied, TrafficCurrent or AsExpected."""
    status: Literal["True", "False", "Unknown"]
    """Whether the condition holds."""
    reason: str
    """Why, in one word for programs."""
    message: str
    """Why, in a sentence."""
    observed_generation: int | None = None
    """The generation of the spec that this describes."""
    last_transition_time: AwareDatetime
    """When the status last changed."""


class Rollout(StatusModel):
    kind: str
    """The workload's kind."""
    name: str
    """The workload's name."""
    namespace: str
    """The workload's namespace."""
    component: str | None = None
    """The component being moved. Absent when affinity is being removed."""
    from_generation: int
    """The workload's generation before the patch, which shows whether the patch arrived."""
    started_at: AwareDatetime
    """When the patch was made."""


class MoveRecord(StatusModel):
    component: str
    """The component whose pod moves."""
    kind: str
    """Its workload's kind."""
    namespace: str
    """Its workload's namespace."""
    workload: str
    """Its workload's name."""
    pod: str
    """The pod that is being replaced."""
    uid: str
    """That pod's UID."""
    source: str
    """The node that it leaves."""
    target: str
    """The node that its replacement should land on."""
    purpose: str = ""
    """Why, for the event."""
    surge: bool
    """Whether the replacement starts before the pod is evicted."""
    from_generation: int
    """The workload's generation at the start, which shows whether it was edited meanwhile."""
    on_target_before: int
    """The workload's pods on the target at the start."""
    ungated_before: int
    """Its other pods at the start that had not passed the gate."""
    started_at: AwareDatetime
    """When the move began."""


class Failure(StatusModel):
    count: int
    """Failures in a row."""
    cause: str
    """What went wrong the last time."""
    at: AwareDatetime
    """When that was."""
    retry_at: AwareDatetime
    """No move is tried before this."""


class Progress(StatusModel):
    generation: int = 0
    """The generation of the spec whose plan was last acted on."""
    active: bool = False
    """Whether the plan is being carried out."""
    unfinished: bool = False
    """Moves were begun and have not come to rest, so a plan that takes over needs no cooldown."""
    attempts: dict[str, int] = {}
    """Rollouts or moves so far of components that are not known to have reached the plan."""
    last_rollout: Rollout | None = None
    """The latest rollout that the operator started."""
    patched: tuple[str, ...] = ()
    """Components whose template was seen with the graph's affinity, so that a revert shows."""
    moves: tuple[MoveRecord, ...] = ()
    """The moves under way."""
    last_move_at: AwareDatetime | None = None
    """When the latest move or rollout began."""
    failures: dict[str, Failure] = {}
    """Components whose last move failed."""
    ungated: Failure | None = None
    """Set when a replacement did not pass the gate, which stops all of the graph's moves."""


class MeasuredWorkload(StatusModel):
    kind: str
    """The workload's kind."""
    namespace: str
    """Its namespace."""
    name: str
    """Its name."""


class MeasuredFlow(StatusModel):
    caller: int = Field(alias="from", ge=0)
    """The caller's position in workloads."""
    callee: int = Field(alias="to", ge=0)
    """The callee's position in workloads."""
    weight: float = Field(ge=0)
    """Traffic per second."""


class MeasuredTraffic(StatusModel):
    basis: str
    """Identifies the source and unit that it was measured with."""
    state: str
    """The reason of the condition TrafficCurrent."""
    message: str | None = None
    """What is wrong, or why the flows are not the latest reading's."""
    since: AwareDatetime
    """When the state began."""
    adopted_at: AwareDatetime | None = None
    """When the flows were last replaced. Readings that differ little leave them as they are."""
    peak: float = 0.0
    """The recent peak of all traffic at that time, against which a lull is told."""
    workloads: tuple[MeasuredWorkload, ...] = ()
    """The ends of the flows."""
    flows: tuple[MeasuredFlow, ...] = ()
    """The last good traffic."""
    unmatched: tuple[str, ...] = ()
    """The busiest names in the source that match no workload."""
    unmatched_percent: int | None = None
    """Roughly how much of the traffic within the cluster has an end that matches no workload."""

    @property
    def is_current(self) -> bool:
        return self.state in (Reason.MEASURED, Reason.LULL, Reason.SHIFTING)

    @model_validator(mode="after")
    def _name_known_workloads(self) -> Self:
        if any(max(flow.caller, flow.callee) >= len(self.workloads) for flow in self.flows):
            raise ValueError("a flow's end is not in workloads")
        return self


class Bill(StatusModel):
    current: float | None = None
    """Where the pods are."""
    planned: float
    """Under the plan."""


class RoutingAdvice(StatusModel):
    component: str
    """A component whose Service spreads calls over zones."""
    saving: float
    """The traffic per second that would no longer cross a zone."""
    monthly_saving: float | None = None
    """What that is worth, if the unit is Bytes."""
    busiest_replica: float
    """The load on its busiest replica, as a multiple of an even share."""


class ForgoneSaving(StatusModel):
    setting: str
    """The one change that would release it."""
    planned_cost: float
    """What a plan would then cost, by a quick search."""


class Status(StatusModel):
    observed_generation: int | None = None
    """The generation of the spec that this status describes."""
    current_cost: float | None = None
    """The cost where the pods really are. Absent while a component has no pod on a node."""
    planned_cost: float | None = None
    """The cost of the planned placement."""
    saving_percent: float | None = None
    """How far the planned cost is below the current one."""
    moves_left: int | None = None
    """How many pods are not on a planned node."""
    latency_coverage_percent: float | None = None
    """The share of pairs of ready nodes whose round trip was measured."""
    placement: dict[str, dict[str, int]] | None = Field(None, json_schema_extra=ATOMIC)
    """The plan: for each component, its replicas on each node."""
    routing: dict[str, str] | None = Field(None, json_schema_extra=ATOMIC)
    """The plan: how close each component's Services keep calls. Without spec.routing, those that
    are not Any, as they are."""
    busiest_replica: float | None = None
    """The highest load of any replica under the plan, as a multiple of an even share."""
    routing_details: dict[str, RoutingDetail] | None = Field(None, json_schema_extra=ATOMIC)
    """For the 200 most called components that have a Service."""
    one_more_replica: tuple[ReplicaAdvice, ...] | None = None
    """Where one more replica would unlock a large saving."""
    forgone_savings: tuple[ForgoneSaving, ...] | None = None
    """Large savings that pins, soft rules or the spread rule out, the largest first."""
    plan_basis: str | None = None
    """Identifies the parts of the spec that the plan was made for."""
    pinned: dict[str, str] | None = Field(None, json_schema_extra=ATOMIC)
    """The components that are left where they are, and for the first 200, why."""
    requests_at_risk: dict[str, str] | None = Field(None, json_schema_extra=ATOMIC)
    """The components whose planned moves may fail requests, and for the first 200, why."""
    monthly_cross_zone_bill: Bill | None = None
    """What traffic between zones costs in 730 hours at crossZonePrice, if the unit is Bytes."""
    prefer_same_zone: tuple[RoutingAdvice, ...] | None = None
    """What trafficDistribution: PreferSameZone would do for the planned placement, in a graph
    without spec.routing."""
    traffic: MeasuredTraffic | None = None
    """What the trafficSource has measured."""
    result: Result | None = None
    """What really crosses nodes and zones, with the preset Conntrack."""
    progress: Progress | None = None
    """How far the plan has been carried out. A restarted operator resumes from it."""
    routing_progress: RoutingProgress | None = None
    """How far the routing has been written."""
    conditions: tuple[Condition, ...] = Field(
        (),
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]},
    )
    """Ready (nothing is left to do for this generation), Planned, Applied and, with a
    trafficSource, TrafficCurrent. AsExpected compares result.now with result.expected."""
