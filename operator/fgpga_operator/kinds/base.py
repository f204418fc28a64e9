"""What every kind of workload has, and what each has to say about itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import Field

from fgpga_operator.api import wire
from fgpga_operator.api.base import KubernetesModel


@dataclass(frozen=True)
class Behaviour:
    """How a workload's controller replaces pods, and how far it is."""

    settled: bool = True
    """Every replica is up to date and available."""
    surges: bool = False
    """A rollout starts a new pod before it stops an old one."""
    start_seconds: int = 600
    """How long a new pod may take to become available."""
    stalled: bool = False
    """Its rollout has passed that deadline."""
    refusal: str | None = None
    """Why its controller cannot create a pod, if so."""
    immovable: str | None = None
    """Why its running pods must stay, if so."""
    unrollable: str | None = None
    """Why a change to its template would not replace its pods safely, if so."""
    stable_revision: str | None = None
    """Where releases go in steps: a pod of any other revision shows that one is under way."""
    is_releasing: bool = False
    claim_templates: tuple[str, ...] = ()
    first_ordinal: int = 0


class RevisionLabels(NamedTuple):
    hash: str
    """The label by which a ReplicaSet selects the pods of its revision."""
    orphan: str
    """Takes its place, and holds its value, while a pod awaits its replacement."""


class WorkloadSpec(KubernetesModel):
    replicas: int = Field(1, ge=0)
    selector: wire.LabelSelector = wire.LabelSelector()


class WorkloadStatus(KubernetesModel):
    replicas: int = 0
    updated_replicas: int = 0
    available_replicas: int = 0
    conditions: tuple[wire.Condition, ...] = ()


class Workload(KubernetesModel):
    metadata: wire.Metadata

    @property
    def scale(self) -> WorkloadSpec:
        raise NotImplementedError

    def template(self) -> "wire.Template | TemplateReference":
        raise NotImplementedError

    def behaviour(self) -> Behaviour:
        raise NotImplementedError

    def progress(self, status: WorkloadStatus, observed_generation: int) -> dict[str, Any]:
        """The fields of a `Behaviour` that all kinds report alike."""
        generation, conditions = self.metadata.generation, status.conditions
        observed = generation is None or observed_generation >= generation
        counts = {status.replicas, status.updated_replicas, status.available_replicas}
        refusals = (c for c in conditions if (c.type, c.status) == ("ReplicaFailure", "True"))
        return {
            # A manifest that was never applied has no generation, and no rollout to wait for.
            "settled": generation is None or (observed and counts == {self.scale.replicas}),
            "stalled": observed and any(c.reason == "ProgressDeadlineExceeded" for c in conditions),
            "refusal": next((condition.message for condition in refusals), None),
        }


class TemplateReference(KubernetesModel):
    """Another workload of the namespace, whose pod template is used."""

    kind: str = "Deployment"
    name: str


@dataclass(frozen=True)
class WorkloadKind:
    name: str
    group: str
    version: str
    plural: str
    model: type[Workload]
    revision: RevisionLabels | None = None
    """For a kind that runs its pods through ReplicaSets."""
    is_built_in: bool = True
    """Otherwise its CRD may be absent, its template is never patched by the operator, and its pods
    move only in a graph that names it."""

    @property
    def api_version(self) -> str:
        return f"{self.group}/{self.version}"


def may_surge(max_surge: int | str) -> bool:
    return max_surge not in (0, "0%")


def first_reason(reasons: Mapping[str, object]) -> str | None:
    return next((reason for reason, applies in reasons.items() if applies), None)
