"""The records of one moment, with the indexes that planning needs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from fgpga_operator.api import names
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.lookups import Lookups, Sources, grouped
from fgpga_operator.model.measured import Latency, Reading, Usage
from fgpga_operator.model.objects import (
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
from fgpga_operator.model.pod_index import PodIndex
from fgpga_operator.model.rules import PodTerm, selects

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
    earlier: Lookups | None = field(default=None, repr=False, compare=False)
    """Another snapshot's. What the two have in common is not indexed again."""

    def changed(self, **fields: Any) -> "Snapshot":
        return replace(self, earlier=self.lookups, **fields)

    def with_graph(self, graph: Graph) -> "Snapshot":
        return self.changed(graphs={**self.graphs, graph.key: graph})

    def pods_of(self, workload: Workload) -> tuple[Pod, ...]:
        if owned := self.index.by_controller.get(workload.key):
            return tuple(owned)
        # Pods in a hand-written file seldom have owner references. A live one without is bare.
        namespace, selector = workload.key.namespace, workload.selector
        loose = self.index.by_controller.get(namespace, [])
        if loose and selector and selector[0].operator == "In":
            (key, _, values), by_label = selector[0], self.lookups.loose_pods
            loose = [p for v in set(values) for p in by_label.get((namespace, key, v), ())]
        return tuple(
            pod for pod in loose if not pod.uid and selector and selects(selector, pod.labels)
        )

    def services_of(self, pod: Pod) -> tuple[Service, ...]:
        by_label = self.lookups.services
        keyed = (by_label.get((pod.namespace, *label), ()) for label in pod.labels.items())
        return tuple(service for some in keyed for service in some if service.selects(pod.labels))

    def pods_selected_by(self, term: PodTerm) -> list[Pod]:
        selections = self.lookups.selections
        if term not in selections:
            selections[term] = [
                pod
                for namespace, pods in self.index.by_namespace.items()
                if self.covers(term, namespace)
                for pod in pods
                if selects(term.selector, pod.labels)
            ]
        return selections[term]

    def selects(self, term: PodTerm, pod: Pod) -> bool:
        return self.covers(term, pod.namespace) and selects(term.selector, pod.labels)

    def covers(self, term: PodTerm, namespace: str) -> bool:
        known = self.namespaces.get(namespace)
        labels = {"kubernetes.io/metadata.name": namespace, **(known.labels if known else {})}
        return namespace in term.namespaces or selects(term.namespace_selector, labels)

    @cached_property
    def lookups(self) -> Lookups:
        sources = Sources(self.pods, self.workloads, self.services, self.namespaces)
        return self.earlier.for_sources(sources) if self.earlier else Lookups(sources, PodIndex())

    @property
    def index(self) -> PodIndex:
        return self.lookups.index

    @property
    def peers(self) -> Mapping[WorkloadKey, Workload]:
        """The workloads, and stand-ins for other owners of pods, such as DaemonSets."""
        return self.lookups.peers

    @cached_property
    def owners(self) -> Mapping[WorkloadKey, Graph]:
        return owners_of(self.graphs.values(), self.namespaces)


def assemble(records: Iterable[Record], taken_at: datetime, **measured: Any) -> Snapshot:
    kinds: dict[type, list[Any]] = defaultdict(list, grouped(records, type))
    return Snapshot(
        taken_at=taken_at,
        nodes={node.name: node for node in sorted(kinds[Node], key=lambda node: node.name)},
        pods=tuple(kinds[Pod]),
        workloads={workload.key: workload for workload in kinds[Workload]},
        graphs={graph.key: graph for graph in sorted(kinds[Graph], key=lambda g: g.seniority)},
        services=grouped(kinds[Service], lambda service: service.namespace),
        budgets=grouped(kinds[Budget], lambda budget: budget.namespace),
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
