"""The records of one moment, with the indexes that planning needs."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

from fgpga_operator.api import names
from fgpga_operator.snapshot.graph import Graph
from fgpga_operator.snapshot.measured import Latency, Reading, Usage
from fgpga_operator.snapshot.objects import (
    Budget,
    Claim,
    GraphKey,
    Namespace,
    Node,
    Pod,
    PodUsage,
    RuntimeClass,
    Service,
    Volume,
    Workload,
    WorkloadKey,
)
from fgpga_operator.snapshot.pod_index import PodIndex
from fgpga_operator.snapshot.rules import PodTerm, selects

Record: TypeAlias = (
    Node
    | Pod
    | PodUsage
    | Workload
    | Service
    | Budget
    | Claim
    | Volume
    | RuntimeClass
    | Namespace
    | Graph
)

_UNMEASURED = Latency()
_Key = TypeVar("_Key", bound=Hashable)
_Item = TypeVar("_Item")


class Installation(NamedTuple):
    """What the installer decided, and no graph can change."""

    has_gate: bool = True
    most_moves: int = 1_000_000
    ungated_namespaces: frozenset[str] = names.SYSTEM_NAMESPACES


@dataclass(frozen=True)
class Snapshot:
    taken_at: datetime
    nodes: Mapping[str, Node]
    pods: tuple[Pod, ...]
    workloads: Mapping[WorkloadKey, Workload]
    graphs: Mapping[GraphKey, Graph]
    """Oldest first."""
    services: Mapping[str, list[Service]]
    budgets: Mapping[str, list[Budget]]
    """By namespace, as are the services."""
    claims: Mapping[tuple[str, str], Claim]
    volumes: Mapping[str, Volume]
    runtime_classes: Mapping[str, RuntimeClass]
    namespaces: Mapping[str, Namespace]
    latency: Latency = _UNMEASURED
    readings: Mapping[GraphKey, Reading] = field(default_factory=dict)
    usage: Usage = field(default_factory=dict)
    installation: Installation = field(default_factory=Installation)
    is_hypothetical: bool = False
    """Then no pod is on its way, so the plan must place all that are missing."""
    earlier_index: PodIndex = field(default_factory=PodIndex, repr=False)
    """Any other snapshot's. The more pods the two share, the less there is to index."""

    def with_graph(self, graph: Graph) -> "Snapshot":
        """Keeps the indexes of pods, which are slow to build."""
        other = copy.copy(self)
        vars(other)["graphs"] = {**self.graphs, graph.key: graph}
        vars(other).pop("owners", None)
        return other

    def pods_of(self, workload: Workload) -> tuple[Pod, ...]:
        if owned := self.index.by_controller.get(workload.key):
            return tuple(owned)
        # Pods in a hand-written file seldom have owner references. A live one without is bare.
        namespace, selector = workload.key.namespace, workload.selector
        loose = self.index.by_controller.get(namespace, [])
        if loose and selector and selector[0].operator == "In":
            key, _, values = selector[0]
            loose = [p for v in set(values) for p in self._loose_pods.get((namespace, key, v), ())]
        return tuple(
            pod for pod in loose if not pod.uid and selector and selects(selector, pod.labels)
        )

    def services_of(self, pod: Pod) -> tuple[Service, ...]:
        keyed = (self._services.get((pod.namespace, *label), ()) for label in pod.labels.items())
        return tuple(service for some in keyed for service in some if service.selects(pod.labels))

    def pods_selected_by(self, term: PodTerm) -> list[Pod]:
        if term not in self._selections:
            self._selections[term] = [
                pod
                for namespace, pods in self.index.by_namespace.items()
                if self.covers(term, namespace)
                for pod in pods
                if selects(term.selector, pod.labels)
            ]
        return self._selections[term]

    def selects(self, term: PodTerm, pod: Pod) -> bool:
        return self.covers(term, pod.namespace) and selects(term.selector, pod.labels)

    def covers(self, term: PodTerm, namespace: str) -> bool:
        known = self.namespaces.get(namespace)
        labels = {"kubernetes.io/metadata.name": namespace, **(known.labels if known else {})}
        return namespace in term.namespaces or selects(term.namespace_selector, labels)

    @cached_property
    def index(self) -> PodIndex:
        return self.earlier_index.updated(self.pods)

    @property
    def latest_index(self) -> PodIndex:
        """Without building one."""
        return self.index if "index" in vars(self) else self.earlier_index

    @cached_property
    def peers(self) -> Mapping[WorkloadKey, Workload]:
        """The workloads, and stand-ins for other controllers, such as DaemonSets."""
        others = {
            key: Workload(key, len(pods), pods[0], unsteerable="it is no Deployment or StatefulSet")
            for key, pods in self.index.by_controller.items()
            if isinstance(key, WorkloadKey) and key not in self.workloads and key.kind != "Job"
        }
        return {**self.workloads, **others}

    @cached_property
    def owners(self) -> Mapping[WorkloadKey, Graph]:
        return owners_of(self.graphs.values(), self.namespaces)

    @cached_property
    def _loose_pods(self) -> Mapping[tuple[str, str, str], list[Pod]]:
        """Under their namespace with each of their labels."""
        index = defaultdict(list)
        for pod in self.pods:
            for label in () if pod.controller or pod.uid else pod.labels.items():
                index[pod.namespace, *label].append(pod)
        return dict(index)

    @cached_property
    def _services(self) -> Mapping[tuple[str, str, str], list[Service]]:
        """Under their namespace with one of the labels that they select."""
        selecting = (s for some in self.services.values() for s in some if s.selector)
        return _grouped(selecting, lambda s: (s.namespace, *min(s.selector.items())))

    @cached_property
    def _selections(self) -> dict[PodTerm, list[Pod]]:
        return {}


def assemble(records: Iterable[Record], taken_at: datetime, **measured: Any) -> Snapshot:
    kinds: dict[type, list[Any]] = defaultdict(list, _grouped(records, type))
    return Snapshot(
        taken_at=taken_at,
        nodes={node.name: node for node in sorted(kinds[Node], key=lambda node: node.name)},
        pods=tuple(kinds[Pod]),
        workloads={workload.key: workload for workload in kinds[Workload]},
        graphs={graph.key: graph for graph in sorted(kinds[Graph], key=lambda g: g.seniority)},
        services=_grouped(kinds[Service], lambda service: service.namespace),
        budgets=_grouped(kinds[Budget], lambda budget: budget.namespace),
        claims={(claim.namespace, claim.name): claim for claim in kinds[Claim]},
        volumes={volume.name: volume for volume in kinds[Volume]},
        runtime_classes={runtime.name: runtime for runtime in kinds[RuntimeClass]},
        namespaces={namespace.name: namespace for namespace in kinds[Namespace]},
        **measured,
    )


def owners_of(
    graphs: Iterable[Graph], namespaces: Mapping[str, Namespace]
) -> Mapping[WorkloadKey, Graph]:
    """Of the graphs that name a workload and have the right to change it, the oldest."""
    owners: dict[WorkloadKey, Graph] = {}
    for graph in sorted(graphs, key=lambda graph: graph.seniority):
        for key in graph.components:
            if may_change(graph, key.namespace, namespaces):
                owners.setdefault(key, graph)
    return owners


def may_change(graph: Graph, namespace: str, namespaces: Mapping[str, Namespace]) -> bool:
    home = graph.key.namespace
    return namespace == home or (namespace in namespaces and home in namespaces[namespace].grants)


def _grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)
