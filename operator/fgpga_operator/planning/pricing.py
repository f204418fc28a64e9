"""Prices placements by the way that proxies really route calls."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fgpga import Placement
from fgpga.problem import Floats
from fgpga_operator.api.routing import ANY, Routing
from fgpga_operator.model.objects import Node
from fgpga_operator.planning import links
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.routing.choices import CHOSEN, Call
from fgpga_operator.planning.routing.loads import LinkCost, Loads, nodes_of

_ZONE_DEFAULTS: LinkCost = {"sameZone": links.SAME_ZONE_MS, "crossZone": links.CROSS_ZONE_MS}

# With CrossZoneTraffic, the slowest link adds this much to the 1 that crossing a zone costs.
_TIE_BREAK = 1e-4


class Traffic(NamedTuple):
    cost: float
    total: float
    cross_node: float
    cross_zone: float
    coarse_cost: float
    """Without the differences between links that could be noise."""
    call_costs: Mapping[tuple[str, str], float]
    """For each caller and callee that have replicas."""
    busiest: Mapping[str, float]
    """Each member's highest load of a replica, as a multiple of an even share."""

    @property
    def busiest_replica(self) -> float:
        return max(self.busiest.values(), default=1.0)


def priced_loads(view: GraphView, placement: Placement, coarse: bool = False) -> Loads:
    """With the link costs of the graph's objective."""
    if view.spec.objective != "Latency":
        return Loads(view.routes, placement)
    nodes = nodes_of(view.routes, placement)
    if links.follows_zones(view.snapshot, nodes):
        return Loads(view.routes, placement, _ZONE_DEFAULTS)
    return Loads(view.routes, placement, links.round_trip_matrix(view.snapshot, nodes, coarse))


def price(view: GraphView, placement: Placement, routing: Routing) -> Traffic:
    loads = priced_loads(view, placement)
    exact = coarse = loads.under(routing)
    if view.spec.objective == "Latency" and view.snapshot.latency.nodes:
        coarse = priced_loads(view, placement, coarse=True).under(routing)
    call_costs: dict[tuple[str, str], float] = defaultdict(float)
    for call, cost in zip(loads.calls, exact.flow_costs, strict=True):
        call_costs[call.caller, call.callee] += cost
    return Traffic(
        cost=exact.cost,
        coarse_cost=coarse.cost,
        total=sum(call.weight for call in view.calls),
        cross_node=exact.cross_machine,
        cross_zone=exact.cross_zone,
        call_costs=dict(call_costs),
        busiest=exact.busiest,
    )


class LinkCosts:
    """The link costs that the search minimises, among some nodes."""

    def __init__(self, view: GraphView, node_names: Iterable[str]) -> None:
        self._view = view
        self.nodes = [view.snapshot.nodes[name] for name in sorted(set(node_names))]
        self.link_cost = _link_cost(view, self.nodes)
        self.index = {node.name: position for position, node in enumerate(self.nodes)}
        self._zones = np.array([node.zone for node in self.nodes])
        self.zones = {node.zone for node in self.nodes}

    def distance_to(self, counts: Mapping[str, int]) -> Floats:
        """From each node, the mean link cost to a member's replicas."""
        rows = [self._links_from(self.index[node]) for node in counts]
        return np.asarray(np.average(rows, 0, list(counts.values())))

    def pull(self, name: str, placement: Placement) -> Floats:
        """On each node, what a member pays for its peers if calls are spread evenly."""
        pull = np.zeros(len(self.nodes))
        for call in self._view.calls_of[name]:
            peer = call.callee if call.caller == name else call.caller
            if peer != name and placement.get(peer):
                pull += call.weight * self.distance_to(placement[peer])
        return pull

    def costs_around(
        self,
        name: str,
        options: Sequence[Mapping[str, int]],
        placement: Placement,
        routing: Routing,
    ) -> list[float]:
        """The cost of one member's calls, for each of several placements of its replicas.

        It is quick because it takes the member's callers to be evenly loaded. The options are
        priced in one go, as copies of the member between the same callers and callees.
        """
        routes, copies, calls, option_of = self._view.routes, dict[str, Mapping[str, int]](), [], []
        for number, counts in enumerate(options):
            for caller, callee, weight, way in self._view.calls_of[name] if counts else ():
                ends = {
                    f"#{number}" if end == name else f"{role} {end}": (
                        counts if end == name else placement.get(end, {})
                    )
                    for role, end in (("from", caller), ("to", callee))
                }
                if all(ends.values()):
                    copies |= ends
                    names, level = list(ends), routing.get(callee, ANY) if way == CHOSEN else way
                    calls.append(Call(names[0], names[-1], weight, level))
                    option_of.append(number)
        if not calls:
            return [0.0] * len(options)
        link_cost = self.link_cost
        if not isinstance(link_cost, dict):
            positions = [self.index[node.name] for node in nodes_of(routes, copies)]
            link_cost = link_cost[np.ix_(positions, positions)]
        flow_costs = Loads(routes, copies, link_cost, calls).under({}).flow_costs
        return list(map(float, np.bincount(option_of, flow_costs, len(options))))

    def _links_from(self, position: int) -> Floats:
        cost = self.link_cost
        if not isinstance(cost, dict):
            return np.asarray(cost[position])
        row = np.where(self._zones == self._zones[position], cost["sameZone"], cost["crossZone"])
        row[position] = 0.0
        return row


def _link_cost(view: GraphView, nodes: Sequence[Node]) -> LinkCost:
    by_latency = view.spec.objective == "Latency"
    if links.follows_zones(view.snapshot, nodes):
        if by_latency:
            return _ZONE_DEFAULTS
        same_zone = _TIE_BREAK * links.SAME_ZONE_MS / links.CROSS_ZONE_MS
        return {"sameZone": same_zone, "crossZone": 1 + _TIE_BREAK}
    matrix = links.round_trip_matrix(view.snapshot, nodes)
    if by_latency or len(nodes) < 2:
        return matrix
    zones = np.array([node.zone for node in nodes])
    weighted: Floats = (zones[:, None] != zones) + _TIE_BREAK * matrix / matrix.max()
    return weighted
