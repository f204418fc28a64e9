"""Each member's present routing, and what the graph may change it to.

Flows name components and not Services, so all of a component's Services are routed alike. Where
the user has routed them differently, the least local one is assumed.
"""

import fnmatch
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from fgpga_operator.api import names
from fgpga_operator.api.routing import ANY, LEVEL_OF, LEVELS, NODE, ZONE, closeness
from fgpga_operator.api.spec import Routing as RoutingSpec
from fgpga_operator.kinds.ownership import revision_of
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.memo import per_collection
from fgpga_operator.model.objects import Node, Service, WorkloadKey
from fgpga_operator.model.snapshot import Snapshot, may_change
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.scheduling import accepts
from fgpga_operator.planning.routing.evidence import has_outside_callers, overloads_in_force
from fgpga_operator.planning.routing.support import Support

CHOSEN = "chosen"

_LONGEST_FIELD_MANAGER = 128
_LINKERD_LABEL = "linkerd.io/control-plane-ns"


class Call(NamedTuple):
    caller: str
    callee: str
    weight: float
    routing: str
    """A fixed one, or CHOSEN where it follows what is chosen for the callee."""


class Routes:
    def __init__(self, snapshot: Snapshot, graph: Graph, members: Sequence[Member]) -> None:
        assert graph.spec is not None
        self.snapshot, self.graph, self.support = snapshot, graph, Support(snapshot)
        self.member = {member.name: member for member in members}
        self._spec = graph.spec.routing or RoutingSpec()
        flows = [flow for flow in graph.flows if self.member.keys() >= set(flow[:2])]
        self.callers: dict[str, set[str]] = {}
        for caller, callee, weight in flows:
            if weight and caller != callee:
                self.callers.setdefault(callee, set()).add(caller)

        self.overloads = overloads_in_force(graph, snapshot.taken_at)
        """As measured."""
        self.kept: dict[str, str] = {}
        """Why a member's routing is not the graph's to choose. Empty without spec.routing."""
        self.choices: dict[str, tuple[str, ...]] = {}
        for member in members if graph.spec.routing else ():
            if reason := self.support.obstacle or next(self._reasons_to_keep(member), None):
                self.kept[member.name] = reason
            else:
                self.choices[member.name] = LEVELS[: closeness(self._closest(member)) + 1]
        self.current = {member.name: self._present(member) for member in members}
        self.calls = tuple(
            Call(a, b, weight, CHOSEN if b in self.choices else self.current[b])
            for a, b, weight in flows
        )

    @cached_property
    def can_skew(self) -> bool:
        """Otherwise every replica gets an even share, wherever it runs."""
        return any(call.routing != ANY for call in self.calls)

    def cap(self, name: str) -> float:
        """As a multiple of an even share."""
        return (self.member[name].component.max_replica_load or self._spec.max_replica_load) / 100

    def permitted(self, routing: Mapping[str, str]) -> dict[str, str]:
        """For each member that has a choice: its routing here, or the nearest that it may have."""
        return {
            name: choices[min(closeness(routing.get(name, ANY)), len(choices) - 1)]
            for name, choices in self.choices.items()
        }

    def why_not_closer_than_zone(self, name: str) -> str | None:
        if self._spec.closest == "Zone":
            return "routing.closest is Zone"
        if self.support.closest != NODE:
            return "the cluster does not honour PreferSameNode"
        pods = (self.member[caller].sample for caller in self.callers.get(name, ()))
        is_meshed = any(_LINKERD_LABEL in pod.labels for pod in pods)
        return "Linkerd does not honour PreferSameNode" if is_meshed else None

    def _closest(self, member: Member) -> str:
        allowed = ZONE if self.why_not_closer_than_zone(member.name) else NODE
        if overload := self.overloads.get(member.name):
            return min(allowed, LEVEL_OF.get(overload.closest, ANY), key=closeness)
        return allowed

    def _present(self, member: Member) -> str:
        levels = [self._setting(service)[0] for service in member.proxied_services]
        # While ours are being written one by one, the most local is the one that could overload.
        pick = max if member.name in self.choices else min
        return pick(levels, key=closeness, default=ANY)

    def _setting(self, service: Service) -> tuple[str, str | None]:
        """Its routing, and the user's setting that decides it, if there is one."""
        host, level = f"{service.name}.{service.namespace}.svc", service.routing or ANY
        for rule in self.snapshot.mesh_localities:
            if fnmatch.fnmatchcase(host, rule.host.removesuffix(".cluster.local")):
                return rule.routing, "an Istio DestinationRule's locality"
        home = self.snapshot.namespaces.get(service.namespace)
        if home and home.mesh_routing and not service.own_setting:
            return home.mesh_routing, "its namespace's Istio annotation"
        # A dump by kubectl does not say who wrote the field, but the graph's status does.
        is_recorded = not service.has_managers and service.path in self._written
        is_ours = is_recorded and service.own_setting == "trafficDistribution"
        return level, None if is_ours else service.own_setting

    def _reasons_to_keep(self, member: Member) -> Iterator[str]:
        snapshot, graph, key = self.snapshot, self.graph, member.workload.key
        if member.component.routing == "Keep":
            yield "it is marked routing: Keep"
        if not member.proxied_services:
            yield "its Service is headless" if member.services else "it has no Service"
        for service in member.proxied_services:
            if setting := self._setting(service)[1]:
                yield f"its Service {service.name} is routed by {setting}"
        if member.name not in self.callers:
            yield "nothing in the graph calls it"
        if member.workload.replicas == 1:
            yield "it has one replica"
        is_ours = key in graph.components and (snapshot.owner_of(key) or graph).key == graph.key
        if not (is_ours and may_change(graph, key.namespace, snapshot.namespaces)):
            yield "it is not this graph's to change"
        for service in member.proxied_services:
            if service.is_exposed:
                yield f"its Service {service.name} also takes calls from outside the cluster"
            if revision_of(service.selector) or set(snapshot.workloads_behind(service)) - {key}:
                yield f"its Service {service.name} does not select exactly its pods"
        if key in self._called_from_elsewhere:
            yield "another graph knows of other callers"
        if has_outside_callers(graph, member.name):
            yield "much of its measured traffic comes from outside the graph"
        zoneless = _zoneless(self.snapshot.nodes)
        if any(n.name in member.current or accepts(n, member.sample.rules) for n in zoneless):
            yield "a replica on a node without a zone would switch off every zone hint"
        if len(names.ROUTING_MANAGER + graph.key.seen_from(key.namespace)) > _LONGEST_FIELD_MANAGER:
            yield "the graph's name is too long for a field manager"

    @cached_property
    def _written(self) -> Mapping[str, object]:
        return self.graph.routing_progress.written

    @cached_property
    def _called_from_elsewhere(self) -> set[WorkloadKey]:
        """Only graphs that may change the callee count, or anyone could veto routing."""
        found, ours = set(), self.graph.participants
        for other in self.snapshot.graphs.values():
            if other.key != self.graph.key and not ours.keys().isdisjoint(other.participants):
                keys = {component.name: key for key, component in other.participants.items()}
                for caller, callee, weight in other.flows:
                    if not keys.keys() >= {caller, callee}:
                        continue  # it names one workload twice, and is reported as invalid
                    is_trusted = may_change(other, keys[callee].namespace, self.snapshot.namespaces)
                    if weight and is_trusted and keys[caller] not in ours:
                        found.add(keys[callee])
        return found


@per_collection
def _zoneless(nodes: Mapping[str, Node]) -> list[Node]:
    """Empty if no node has a zone."""
    zoneless = [node for node in nodes.values() if not node.zone]
    return zoneless if len(zoneless) < len(nodes) else []
