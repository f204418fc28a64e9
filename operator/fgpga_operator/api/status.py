"""What the operator reports, which is also all that it remembers."""

from enum import StrEnum
from typing import Literal

from pydantic import AwareDatetime, ConfigDict, Field

from fgpga_operator.api.base import KubernetesModel


class Reason(StrEnum):
    """The reasons of conditions. docs/componentgraph.md explains each."""

    PLAN_FOUND = "PlanFound"
    INVALID_SPEC = "InvalidSpec"
    WORKLOAD_NOT_FOUND = "WorkloadNotFound"
    DOES_NOT_FIT = "DoesNotFit"
    NO_PLAN = "NoPlan"

    ON_PLAN = "OnPlan"
    RECOMMEND_ONLY = "RecommendOnly"
    BELOW_MIN_IMPROVEMENT = "BelowMinImprovement"
    OFF_PLAN = "OffPlan"

    DRY_RUN = "DryRun"
    WAITING_FOR_WORKLOADS = "WaitingForWorkloads"
    COOLING_DOWN = "CoolingDown"
    ROLLING_OUT = "RollingOut"
    ROLLOUT_STALLED = "RolloutStalled"
    REMOVING_AFFINITY = "RemovingAffinity"
    ERROR = "Error"


class StatusModel(KubernetesModel):
    model_config = ConfigDict(validate_by_name=True)


class Condition(StatusModel):
    type: str
    """Ready, Planned or Applied."""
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
    component: str | None = None
    """The component being moved. Absent when affinity is being removed."""
    from_generation: int
    """The workload's generation before the patch, which shows whether the patch arrived."""
    started_at: AwareDatetime
    """When the patch was made."""


class Progress(StatusModel):
    generation: int = 0
    """The generation of the spec whose plan was last acted on."""
    active: bool = False
    """Whether the plan's rollouts are under way."""
    attempts: dict[str, int] = {}
    """Rollouts so far of components that are not known to have reached the plan."""
    last_rollout: Rollout | None = None
    """The latest rollout that the operator started."""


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
    placement: dict[str, dict[str, int]] | None = None
    """The plan: for each component, its replicas on each node."""
    pinned: dict[str, str] | None = None
    """The components that are left where they are, and why."""
    progress: Progress | None = None
    """How far Workloads mode has come. A restarted operator resumes from it."""
    conditions: tuple[Condition, ...] = Field(
        (),
        json_schema_extra={"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"]},
    )
    """Ready (nothing is left to do for this generation), Planned and Applied."""
