"""Joins a graph's components with their workloads and pods."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fgpga.errors import did_you_mean
from fgpga_operator.api.spec import Component
from fgpga_operator.api.status import Reason
from fgpga_operator.snapshot import Graph, Pod, Resources, Snapshot, Workload, WorkloadKey, largest

_MOST_NAMES = 5


class UnplannableError(Exception):
    def __init__(self, reason: Reason, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Member:
    component: Component
    workload: Workload
    pods: tuple[Pod, ...]
    """Those on a node and not terminating."""
    leaving: tuple[Pod, ...]
    """Those on a node and terminating."""
    requests: Resources
    """Of one replica, as the scheduler sees it."""
    demand: Resources
    """The same, with the graph's defaults for what is not requested."""
    pinned: str | None

    @property
    def name(self) -> str:
        return self.component.name

    @cached_property
    def current(self) -> Mapping[str, int]:
        return dict(sorted(Counter(pod.node for pod in self.pods if pod.node).items()))

    @property
    def is_fixed(self) -> bool:
        """A pinned component without pods has no place to stay at, so the plan gives it one."""
        return self.pinned is not None and bool(self.pods)

    @property
    def is_steady(self) -> bool:
        return self.workload.settled and len(self.pods) == self.workload.replicas


def find_members(snapshot: Snapshot, graph: Graph) -> tuple[Member, ...]:
    """Components that are scaled to zero are left out. Raises UnplannableError."""
    if graph.spec is None:
        raise UnplannableError(Reason.INVALID_SPEC, graph.spec_error)
    components: dict[WorkloadKey, Component] = {}
    for component in graph.spec.all_components:
        key = graph.workload_key(component)
        if (first := components.setdefault(key, component)) is not component:
            raise UnplannableError(
                Reason.INVALID_SPEC,
                f"spec.components: {first.name} and {component.name} are both {key}",
            )
    if missing := [key for key in components if key not in snapshot.workloads]:
        described = [_not_found(snapshot, graph, components[key]) for key in missing[:_MOST_NAMES]]
        more = f" And {len(missing) - _MOST_NAMES} more." if len(missing) > _MOST_NAMES else ""
        raise UnplannableError(Reason.WORKLOAD_NOT_FOUND, " ".join(described) + more)
    elders = sorted(
        (
            other
            for other in snapshot.graphs.values()
            if other.key.namespace == graph.key.namespace and other.seniority < graph.seniority
        ),
        key=lambda other: other.seniority,
    )
    return tuple(
        _member(snapshot, graph, component, snapshot.workloads[key], elders)
        for key, component in components.items()
        if snapshot.workloads[key].replicas
    )


def _member(
    snapshot: Snapshot, graph: Graph, component: Component, workload: Workload, elders: list[Graph]
) -> Member:
    pods = snapshot.pods_of(workload)
    bound = [pod for pod in pods if pod.node in snapshot.nodes]
    # Live pods include what admission added, such as sidecars and LimitRange defaults.
    requests = largest(*(pod.requests for pod in pods if not pod.terminating)) or workload.requests
    return Member(
        component=component,
        workload=workload,
        pods=tuple(pod for pod in bound if not pod.terminating),
        leaving=tuple(pod for pod in bound if pod.terminating),
        requests=requests,
        demand={**graph.default_requests, **requests},
        pinned=_why_pinned(graph, component, workload, elders),
    )


def _why_pinned(
    graph: Graph, component: Component, workload: Workload, elders: list[Graph]
) -> str | None:
    if not component.movable:
        return "it is marked movable: false"
    if workload.key.namespace != graph.key.namespace:
        return "it is in another namespace"
    for elder in elders:
        if workload.key in elder.workload_keys:
            return f"it belongs to the older graph {elder.key.name}"
    return workload.immovable


def _not_found(snapshot: Snapshot, graph: Graph, component: Component) -> str:
    assert graph.spec is not None
    key = graph.workload_key(component)
    listed = component in graph.spec.components
    # Hints name only the graph's own namespace, which its author can read anyway.
    nearby = [k for k in snapshot.workloads if k.namespace == key.namespace == graph.key.namespace]
    hint = did_you_mean(key.name, (k.name for k in nearby if k.kind == key.kind)) or "."
    if other := next((k for k in nearby if k.name == key.name), None):
        hint = f"; for the {other.kind} of that name, set workload.kind in spec.components."
    return f"{key}, named in spec.{'components' if listed else 'flows'}, does not exist{hint}"
