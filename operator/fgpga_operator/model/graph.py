"""A ComponentGraph, with the components and flows that follow from its spec and status."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from ipaddress import ip_network

from fgpga import Placement
from fgpga_operator import kinds
from fgpga_operator.api.progress import Progress
from fgpga_operator.api.routing import RoutingProgress
from fgpga_operator.api.spec import Component, Spec
from fgpga_operator.api.status import Status
from fgpga_operator.api.traffic import EXTERNAL_KIND, MeasuredFlow, MeasuredTraffic
from fgpga_operator.model.objects import FOREVER, GraphKey, Resources, WorkloadKey
from fgpga_operator.model.outside import OutsideRange
from fgpga_operator.model.travel import Travel


@dataclass(frozen=True)
class Graph:
    key: GraphKey
    spec: Spec | None
    """None if this version cannot read it; `spec_error` then says why."""
    spec_error: str = ""
    default_requests: Resources = field(default_factory=dict)
    status: Status = field(default_factory=Status)
    status_error: str = ""
    """What had to be left out of a status that could not be read whole."""
    uid: str = ""
    resource_version: str = ""
    generation: int = 1
    created: datetime | None = None
    finalizers: tuple[str, ...] = ()
    deleting: bool = False

    @property
    def seniority(self) -> tuple[datetime, GraphKey]:
        """Sorts older graphs first. One that was never applied is the youngest."""
        return self.created or FOREVER, self.key

    @cached_property
    def progress(self) -> Progress:
        return self.status.progress or Progress()

    @property
    def routing_progress(self) -> RoutingProgress:
        return self.status.routing_progress or RoutingProgress()

    @property
    def has_routing(self) -> bool:
        """It asks for routing, or has some to take back."""
        return bool(self.status.routing_progress or (self.spec and self.spec.routing))

    @property
    def mode(self) -> str | None:
        """None once it is being deleted, or if it cannot be read."""
        return None if self.deleting or self.spec is None else self.spec.mode

    @property
    def steers(self) -> bool:
        return self.mode == "Pods" and self.spec is not None and not self.spec.paused

    @property
    def is_under_way(self) -> bool:
        return self.progress.active and self.progress.generation == self.generation

    @property
    def planned_without(self) -> set[str]:
        """The components that the plan in status leaves where they are, after a failed move."""
        return self.progress.failures.keys() & set(self.status.pinned or ())

    @property
    def stored_plan(self) -> Placement | None:
        """The plan in status, if it was made for this spec."""
        status = self.status
        same_basis = self.spec is not None and status.plan_basis == self.spec.plan_basis
        is_current = status.observed_generation == self.generation or same_basis
        return status.placement if is_current else None

    @cached_property
    def planned_sites(self) -> Mapping[WorkloadKey, Mapping[str, int]]:
        """The plan in status, whichever spec it was made for."""
        plan = self.status.placement or {}
        return {key: plan[c.name] for key, c in self.components.items() if plan.get(c.name)}

    def workload_key(self, component: Component) -> WorkloadKey:
        reference = component.workload
        namespace = reference.namespace or self.key.namespace
        return WorkloadKey(reference.kind, namespace, reference.name or component.name)

    @property
    def measured(self) -> MeasuredTraffic | None:
        spec, traffic = self.spec, self.status.traffic
        applies = spec and spec.traffic_source and traffic and traffic.basis == spec.traffic_basis
        return traffic if applies else None

    @cached_property
    def declared(self) -> Mapping[WorkloadKey, Component]:
        listed = self.spec.all_components if self.spec else ()
        return {
            self.workload_key(component): component
            for component in listed
            if not component.external
        }

    @cached_property
    def externals(self) -> Mapping[WorkloadKey, Component]:
        """The components outside the cluster, by the keys that measurements give them."""
        listed = self.spec.components if self.spec else ()
        home = self.key.namespace
        return {WorkloadKey(EXTERNAL_KIND, home, c.name): c for c in listed if c.external}

    @cached_property
    def outside_ranges(self) -> tuple[OutsideRange, ...]:
        return tuple(
            OutsideRange(ip_network(addresses, strict=False), external.zone, component.name)
            for component in self.externals.values()
            if (external := component.external)
            for addresses in external.addresses
        )

    @cached_property
    def names(self) -> Mapping[WorkloadKey, str]:
        """Of all that can be the end of a flow."""
        return {key: c.name for key, c in {**self.participants, **self.externals}.items()}

    @cached_property
    def components(self) -> Mapping[WorkloadKey, Component]:
        """The workloads that the graph lays claim to."""
        return {key: c for key, c in self.participants.items() if key in self.declared or c.movable}

    @cached_property
    def namespaces(self) -> frozenset[str]:
        """Those that its components are in."""
        return frozenset(key.namespace for key in self.components)

    @cached_property
    def participants_namespaces(self) -> frozenset[str]:
        return frozenset(key.namespace for key in self.participants)

    @cached_property
    def participants(self) -> Mapping[WorkloadKey, Component]:
        """Also the measured peers outside the graph, which only attract."""
        found = dict(self.declared)
        source = self.spec and self.spec.traffic_source
        taken = {component.name for component in (*found.values(), *self.externals.values())}
        for key in self._measured_keys:
            if source and key not in found and key.kind != EXTERNAL_KIND:
                is_home = key.namespace == self.key.namespace
                name = key.name if is_home else f"{key.name}.{key.namespace}"
                while name in taken:
                    name += f".{key.kind.lower()}"
                taken.add(name)
                kind = kinds.MOVABLE.get(key.kind)
                joins = is_home and source.scope == "Namespace" and bool(kind and kind.is_built_in)
                found[key] = Component.model_construct(name=name, movable=joins)
        return found

    @cached_property
    def flows(self) -> tuple[tuple[str, str, float], ...]:
        """Between components' names: declared, else measured, else guessed."""
        measured = {ends: flow.weight for ends, flow in self.measured_flows.items()}
        stated = self.spec.flows if self.spec else ()
        firm = {(flow.caller, flow.callee) for flow in stated if not flow.guessed}
        return (
            *((a, b, weight) for (a, b), weight in measured.items() if (a, b) not in firm),
            *(
                (flow.caller, flow.callee, flow.weight)
                for flow in stated
                if not (flow.guessed and (flow.caller, flow.callee) in measured)
            ),
        )

    @cached_property
    def travel(self) -> Mapping[tuple[str, str], Travel]:
        """Declared, else measured. It lacks the flows of which neither says anything."""
        found = {ends: Travel(f.via, f.connections) for ends, f in self.measured_flows.items()}
        for flow in self.spec.flows if self.spec else ():
            ends = flow.caller, flow.callee
            found[ends] = Travel(flow.via, flow.connections).over(found.get(ends, Travel()))
        return {ends: travel for ends, travel in found.items() if any(travel)}

    @cached_property
    def measured_flows(self) -> Mapping[tuple[str, str], MeasuredFlow]:
        """By their ends' names. One to an external component goes when that leaves the spec."""
        ends = [self.names.get(key, "") for key in self._measured_keys]
        rows = self.measured.flows if self.measured else ()
        return {(ends[f.caller], ends[f.callee]): f for f in rows if ends[f.callee]}

    @property
    def _measured_keys(self) -> list[WorkloadKey]:
        workloads = self.measured.workloads if self.measured else ()
        return [WorkloadKey(w.kind, w.namespace, w.name) for w in workloads]
