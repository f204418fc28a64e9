"""Small immutable records of Kubernetes objects."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeAlias

from fgpga_operator.api import names
from fgpga_operator.api.drain import DrainRecord
from fgpga_operator.api.progress import MoveRecord
from fgpga_operator.api.routing_record import RoutingRecord
from fgpga_operator.kinds.base import Behaviour
from fgpga_operator.model.addresses import ServicePort, Settings
from fgpga_operator.model.data_planes import MESHES, DataPlane
from fgpga_operator.model.policies import NetworkPolicy as NetworkPolicy
from fgpga_operator.model.rules import Labels, NodeChoice, PodRules, Selector, Taint

Resources: TypeAlias = Mapping[str, float]
"""CPU in cores, memory in bytes, and `pods` as a count."""

Version: TypeAlias = tuple[int, int]
"""Of Kubernetes: major and minor."""

FOREVER = datetime.max.replace(tzinfo=UTC)
ISTIO_DISTRIBUTION = "networking.istio.io/traffic-distribution"
_INT32 = re.compile(r"-?[0-9]{1,10}")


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

    def seen_from(self, namespace: str) -> str:
        """How annotations in a namespace name the graph."""
        return self.name if namespace == self.namespace else str(self)

    @classmethod
    def parse(cls, text: str, namespace: str) -> "GraphKey":
        stated, _, name = text.rpartition("/")
        return cls(stated or namespace, name)


class WorkloadKey(NamedTuple):
    kind: str
    namespace: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.namespace}/{self.name}"

    @classmethod
    def of(cls, move: MoveRecord) -> "WorkloadKey":
        return cls(move.kind, move.namespace, move.workload)


class OptOut(NamedTuple):
    annotation: str
    until: datetime = FOREVER


@dataclass(frozen=True)
class Node:
    name: str
    labels: Labels
    allocatable: Resources
    taints: tuple[Taint, ...]
    ready: bool
    cordoned: bool
    """Or being drained or deleted."""
    addresses: tuple[str, ...]
    opt_out: OptOut | None
    version: Version | None = None
    """The kubelet's, which its kube-proxy shares as a rule."""
    os: str = ""
    architecture: str = ""
    provider: str = ""
    """The scheme of its providerID, such as aws. Like the two above, empty if not known."""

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
    labels: Labels
    requests: Resources
    rules: PodRules
    claims: tuple[str, ...] = ()
    uid: str = ""
    resource_version: str = field(default="", compare=False)
    created: datetime | None = None
    controller: WorkloadKey | None = None
    """For an orphan, the workload that it was taken from."""
    node: str | None = None
    address: str = ""
    addresses: tuple[str, ...] = ()
    """Of both families, from the moment that it has them."""
    host_network: bool = False
    nominated: str | None = None
    ready: bool = False
    terminating: bool = False
    unschedulable: bool = False
    gated: bool = False
    held: bool = False
    """Another controller's gate is on it."""
    placed_by: str | None = None
    """Who else has a say in where it runs, if anyone."""
    planned_node: str | None = None
    """None if it never passed the gate, and empty if it passed without a node."""
    opt_out: OptOut | None = None
    orphaned_by: GraphKey | None = None
    ranked_by: GraphKey | None = None
    deletion_cost: str | None = None
    drain: DrainRecord | None = None
    """For an orphan that is out of its Services."""
    trouble: str | None = None
    """Why one of its containers does not run, if it has failed to."""
    start_seconds: float = 0.0
    """How long it took to become ready."""
    data_plane: DataPlane | None = None
    """What balances its calls, if it shows that."""
    settings: Settings | None = None
    """Left out where its workload's template has them."""
    is_balancer_target: bool = False
    """It has a cloud load balancer's readiness gate."""

    @property
    def site(self) -> str | None:
        """The node that it is on, or is about to be."""
        return self.node or (None if self.gated or self.held else self.nominated)

    @property
    def cost_to_delete(self) -> int:
        """As a ReplicaSet reads it, which stops the cheapest first. A user's may be negative."""
        text = self.deletion_cost or ""
        return int(text) if _INT32.fullmatch(text) else 0

    @property
    def undrained_labels(self) -> Labels:
        return {**self.labels, **self.drain.labels} if self.drain else self.labels

    @property
    def is_meshed(self) -> bool:
        """As far as the pod itself shows."""
        return self.data_plane in MESHES

    @property
    def is_replica(self) -> bool:
        """Whether its controller counts it."""
        return not self.terminating and self.orphaned_by is None


class AffinityMark(NamedTuple):
    """The record, on a pod template, of the affinity that a graph added."""

    graph: GraphKey
    hostnames: tuple[str, ...]
    provisional: bool
    """The nodes had no room yet when it was written, so a second rollout may do better."""
    intact: bool
    """The affinity term is still in the template."""


class LocalData(NamedTuple):
    host_volume: str | None = None
    empty_dir: str | None = None
    data_store: str | None = None
    """A well-known one that it runs without a persistent volume."""


@dataclass(frozen=True)
class Template:
    """A workload's pod template."""

    pod: Pod
    runtime_class: str = ""
    preferences: tuple[Any, ...] = ()
    """The user's own preferred node affinity."""
    unsteerable: str | None = None
    """Why its pods' nodes are not the default scheduler's free choice, if so."""
    immovable: str | None = None
    """Why running pods that were made from it must stay, if so."""
    local_data: LocalData = field(default_factory=LocalData)
    sized: tuple[frozenset[str], ...] = ()
    """For each container, the resources that it states. A LimitRange fills in the others."""
    pre_stop_seconds: float = 0.0
    mark: AffinityMark | None = None
    os: str = ""
    """The operating system that its spec names, if any."""
    quorum: str | None = None
    """A well-known store that it runs, whose replicas vote."""


@dataclass(frozen=True)
class Workload:
    key: WorkloadKey
    replicas: int
    template: Template
    behaviour: Behaviour = field(default_factory=Behaviour)
    selector: Selector = ()
    names_namespace: bool = True
    """False for a manifest that leaves the namespace open."""
    uid: str = ""
    generation: int = 0
    opt_out: OptOut | None = None
    template_from: WorkloadKey | None = None
    """The workload whose template it uses, if not its own."""
    owner: WorkloadKey | None = None
    """Its own controller, such as a database operator's resource."""
    parts: tuple[WorkloadKey, ...] = ()
    """For a stand-in of a distant owner: the pods' own controllers."""


@dataclass(frozen=True)
class Service:
    namespace: str
    name: str
    selector: Labels
    routing: str | None
    """How close its proxies keep calls. None if it is headless, and so has no proxy."""
    node_only: bool
    """Calls are dropped unless the caller's node has an endpoint."""
    uid: str = ""
    names_namespace: bool = True
    is_exposed: bool = False
    """It takes calls from outside the cluster."""
    distribution: str = ""
    """Its spec.trafficDistribution."""
    routed_by: GraphKey | None = None
    """The graph that has written its routing."""
    record: RoutingRecord | None = None
    topology_mode: str = ""
    hints_label: str | None = None
    has_managers: bool = False
    """kubectl leaves them out of its output."""
    own_setting: str | None = None
    """What its user has set to route it, if anything."""
    ports: tuple[ServicePort, ...] = ()
    has_client_affinity: bool = False
    shares_by_node: bool = False
    """Its calls from outside are split evenly between the nodes that have a replica."""
    is_load_balancer: bool = False
    is_external_local: bool = False
    """A node takes calls from outside only for its own replicas."""
    pod_targets: str | None = None
    """NLB or NEG, if such a cloud balancer sends straight to its pods."""
    asks_for_cluster_ip: bool = False
    """It tells ingress controllers to call it as any other pod would."""

    @property
    def path(self) -> str:
        return f"{self.namespace}/{self.name}"

    @property
    def is_headless(self) -> bool:
        return self.routing is None

    def selects(self, labels: Labels) -> bool:
        return bool(self.selector) and self.selector.items() <= labels.items()


@dataclass(frozen=True)
class Entrance:
    """An Ingress, or a route of the Gateway API."""

    kind: str
    namespace: str
    name: str
    services: frozenset[tuple[str, str]]
    """Its backends, by namespace and name."""
    asks_for_cluster_ip: bool = False
    is_cloud_balancer: bool = False


@dataclass(frozen=True)
class Budget:
    """A PodDisruptionBudget."""

    namespace: str
    name: str
    selector: Selector
    min_available: int | str | None
    max_unavailable: int | str | None
    spare: int | None
    """Healthy pods beyond those that it wants; negative if it is broken, None if unknown."""


class PodWarning(NamedTuple):
    """A pod's latest event, if that is a warning."""

    reason: str
    message: str


@dataclass(frozen=True)
class Claim:
    namespace: str
    name: str
    volume: str
    shared: bool
    """Several nodes may mount it at once."""


@dataclass(frozen=True)
class Volume:
    name: str
    node_choices: tuple[NodeChoice, ...]
    portable: bool
    """False if its data is on one node and nothing says which."""


@dataclass(frozen=True)
class RuntimeClass:
    """What admission adds to the pods that name it."""

    name: str
    overhead: Resources
    rules: PodRules


@dataclass(frozen=True)
class LimitRange:
    namespace: str
    name: str
    default_requests: Resources
    """Of each container."""


@dataclass(frozen=True)
class Namespace:
    name: str
    labels: Labels
    grants: frozenset[str]
    """The other namespaces whose graphs may move its pods."""
    mesh_routing: str | None = None
    """What Istio is told to do for its Services."""
    data_plane: DataPlane | None = None
    """The mesh that it asks for its pods."""


@dataclass(frozen=True, slots=True)
class PodUsage:
    namespace: str
    name: str
    amounts: Resources
    at: datetime | None
