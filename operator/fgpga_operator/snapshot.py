"""Everything that planning knows about a cluster at one moment, as immutable data."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple, TypeAlias

from fgpga_operator.api import names
from fgpga_operator.api.spec import Component, Spec
from fgpga_operator.api.status import Progress, Status

Resources: TypeAlias = Mapping[str, float]
"""CPU in cores, memory in bytes, and `pods` as a count."""

RoundTrips: TypeAlias = Mapping[tuple[str, str], float]
"""Milliseconds between two nodes, under their names in sorted order."""


def largest(*sizes: Resources) -> dict[str, float]:
    """The most of each resource."""
    peak: dict[str, float] = {}
    for size in sizes:
        for name, amount in size.items():
            peak[name] = max(peak.get(name, 0.0), amount)
    return peak


class GraphKey(NamedTuple):
    namespace: str
    name: str

    def __str__(self) -> str:
        return f"{self.namespace}/{self.name}"


class WorkloadKey(NamedTuple):
    kind: str
    namespace: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.namespace}/{self.name}"


class Requirement(NamedTuple):
    """One expression of a label or node selector."""

    key: str
    operator: str
    values: tuple[str, ...] = ()

    def matches(self, labels: Mapping[str, str]) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In" | "NotIn":
                return (value in self.values) == (self.operator == "In")
            case "Exists" | "DoesNotExist":
                return (value is not None) == (self.operator == "Exists")
        try:
            actual, (bound,) = int(value or ""), map(int, self.values)
        except ValueError:
            return False
        return actual > bound if self.operator == "Gt" else actual < bound


Selector: TypeAlias = tuple[Requirement, ...]


def selects(selector: Selector, labels: Mapping[str, str]) -> bool:
    return all(requirement.matches(labels) for requirement in selector)


class NodeTerm(NamedTuple):
    labels: Selector
    fields: Selector


class Taint(NamedTuple):
    key: str
    value: str
    effect: str


class Toleration(NamedTuple):
    key: str
    operator: str
    value: str
    effect: str


@dataclass(frozen=True)
class Node:
    name: str
    labels: Mapping[str, str]
    allocatable: Resources
    taints: tuple[Taint, ...]
    ready: bool
    cordoned: bool

    @property
    def zone(self) -> str:
        return self.labels.get(names.ZONE_LABEL, "")

    @property
    def region(self) -> str:
        return self.labels.get(names.REGION_LABEL, "")

    @property
    def hostname(self) -> str:
        return self.labels.get(names.HOSTNAME_LABEL, self.name)


@dataclass(frozen=True, slots=True)
class Pod:
    """A pod that has not finished."""

    namespace: str
    name: str
    node: str | None
    requests: Resources
    terminating: bool
    controller: WorkloadKey | None
    labels: Mapping[str, str]
    """Kept only for a pod without a known controller, which a selector may claim."""


@dataclass(frozen=True)
class PodRules:
    """What a pod template demands of a node."""

    node_selector: Selector
    required_terms: tuple[NodeTerm, ...] | None
    tolerations: tuple[Toleration, ...]
    one_per_node: bool
    one_per_zone: bool


class Mark(NamedTuple):
    """The record, on a pod template, of the affinity that a graph added."""

    graph: str
    hostnames: tuple[str, ...]
    provisional: bool
    """The nodes had no room yet when it was written, so a second rollout may do better."""
    intact: bool
    """The affinity term is still in the template."""


@dataclass(frozen=True)
class Workload:
    key: WorkloadKey
    generation: int
    replicas: int
    selector: Selector
    requests: Resources
    rules: PodRules
    immovable: str | None
    """Why its pods cannot be steered safely, if so."""
    surges: bool
    """A rollout starts a new pod before it stops an old one."""
    settled: bool
    """Every replica is up to date and available."""
    stalled: bool
    mark: Mark | None


@dataclass(frozen=True)
class Graph:
    key: GraphKey
    spec: Spec | None
    """None if this version cannot read it; `spec_error` then says why."""
    spec_error: str = ""
    default_requests: Resources = field(default_factory=dict)
    status: Status = field(default_factory=Status)
    uid: str = ""
    resource_version: str = ""
    generation: int = 1
    created: datetime | None = None
    finalizers: tuple[str, ...] = ()
    deleting: bool = False

    @property
    def seniority(self) -> tuple[datetime, GraphKey]:
        """Sorts older graphs first. One that was never applied is the youngest."""
        return self.created or datetime.max.replace(tzinfo=UTC), self.key

    @property
    def progress(self) -> Progress:
        return self.status.progress or Progress()

    def workload_key(self, component: Component) -> WorkloadKey:
        reference = component.workload
        namespace = reference.namespace or self.key.namespace
        return WorkloadKey(reference.kind, namespace, reference.name or component.name)

    @cached_property
    def workload_keys(self) -> frozenset[WorkloadKey]:
        return frozenset(map(self.workload_key, self.spec.all_components if self.spec else ()))


@dataclass(frozen=True)
class Snapshot:
    taken_at: datetime
    nodes: Mapping[str, Node]
    pods: tuple[Pod, ...]
    workloads: Mapping[WorkloadKey, Workload]
    graphs: Mapping[GraphKey, Graph]
    round_trips: RoundTrips = field(default_factory=dict)

    def pods_of(self, workload: Workload) -> tuple[Pod, ...]:
        if owned := self._pods_by_controller.get(workload.key):
            return tuple(owned)
        # Pods in a hand-written file seldom have owner references.
        loose = self._pods_by_controller.get(workload.key.namespace, ())
        return tuple(p for p in loose if workload.selector and selects(workload.selector, p.labels))

    @cached_property
    def requested(self) -> Mapping[str, Resources]:
        """What all the pods on each node request."""
        totals: dict[str, dict[str, float]] = {name: {} for name in self.nodes}
        for pod in self.pods:
            if (total := totals.get(pod.node or "")) is not None:
                for resource, amount in pod.requests.items():
                    total[resource] = total.get(resource, 0.0) + amount
        return totals

    @cached_property
    def _pods_by_controller(self) -> Mapping[WorkloadKey | str, list[Pod]]:
        """Pods without a controller are listed under their namespace."""
        groups: defaultdict[WorkloadKey | str, list[Pod]] = defaultdict(list)
        for pod in self.pods:
            groups[pod.controller or pod.namespace].append(pod)
        return dict(groups)
