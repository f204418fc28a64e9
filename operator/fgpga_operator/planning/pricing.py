"""Prices placements with the solver's cost."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import fgpga
from fgpga import Placement
from fgpga.problem import Floats
from fgpga_operator.model.objects import Node
from fgpga_operator.planning import links
from fgpga_operator.planning.constraints.view import Call, GraphView

LinkCost: TypeAlias = Floats | dict[str, float]

# With CrossZoneTraffic, the slowest link adds this much to the 1 that crossing a zone costs.
_TIE_BREAK = 1e-4


class Traffic(NamedTuple):
    cost: float
    total: float
    cross_node: float
    cross_zone: float
    coarse_cost: float
    """Without the differences between links that could be noise."""


def price(view: GraphView, placement: Placement) -> Traffic:
    """Every member needs at least one replica in the placement."""
    nodes = _nodes_of(view, placement)

    def cost(link_cost: LinkCost) -> float:
        return _cost(nodes, link_cost, view.calls, placement)

    cross_zone = cost({"sameZone": 0, "crossZone": 1})
    by_latency = view.spec.objective == "Latency"
    exact = coarse = (
        cost(links.round_trip_matrix(view.snapshot, nodes)) if by_latency else cross_zone
    )
    if by_latency and view.snapshot.latency.nodes:
        coarse = cost(links.round_trip_matrix(view.snapshot, nodes, coarse=True))
    return Traffic(
        cost=exact,
        coarse_cost=coarse,
        total=sum(call.weight for call in view.calls),
        cross_node=cost({"sameZone": 1, "crossZone": 1}),
        cross_zone=cross_zone,
    )


def call_costs(view: GraphView, placement: Placement) -> dict[tuple[str, str], float]:
    """Under the graph's objective, for each caller and callee that have replicas."""
    nodes = _nodes_of(view, placement)
    index = {node.name: position for position, node in enumerate(nodes)}
    zones = np.array([node.zone for node in nodes])
    by_latency = view.spec.objective == "Latency"
    matrix = (
        links.round_trip_matrix(view.snapshot, nodes) if by_latency else zones[:, None] != zones
    )
    rows = {name: [index[node] for node in counts] for name, counts in placement.items()}
    shares = {name: np.array([*at.values()]) / sum(at.values()) for name, at in placement.items()}
    costs: dict[tuple[str, str], float] = defaultdict(float)
    for call in view.calls:
        a, b = ends = call[:2]
        if a not in placement or b not in placement:
            continue
        if call.routing == "any":
            costs[a, b] += call.weight * shares[a] @ matrix[rows[a]][:, rows[b]] @ shares[b]
        else:
            used = sorted({*rows[a], *rows[b]})
            among, near = matrix[used][:, used].astype(float), {end: placement[end] for end in ends}
            costs[a, b] += _cost([nodes[k] for k in used], among, [call], near)
    return dict(costs)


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

    def cost_around(self, name: str, counts: Mapping[str, int], placement: Placement) -> float:
        """The cost of one member's calls if its replicas were at `counts`."""
        ends = {end for call in self._view.calls_of[name] for end in call[:2]}
        near = {end: placement[end] for end in ends if placement.get(end)} | {name: counts}
        calls = [call for call in self._view.calls_of[name] if near.keys() >= set(call[:2])]
        nodes, link_cost = _nodes_of(self._view, near), self.link_cost
        if not isinstance(link_cost, dict):
            positions = [self.index[node.name] for node in nodes]
            link_cost = link_cost[np.ix_(positions, positions)]
        return _cost(nodes, link_cost, calls, near)

    def _links_from(self, position: int) -> Floats:
        cost = self.link_cost
        if not isinstance(cost, dict):
            return np.asarray(cost[position])
        row = np.where(self._zones == self._zones[position], cost["sameZone"], cost["crossZone"])
        row[position] = 0.0
        return row


def as_flows(calls: Iterable[Call]) -> list[dict[str, Any]]:
    return [dict(zip(("from", "to", "weight", "routing"), call, strict=True)) for call in calls]


def _nodes_of(view: GraphView, placement: Placement) -> list[Node]:
    return [view.snapshot.nodes[name] for name in sorted(set().union(*placement.values()))]


def _cost(
    nodes: Sequence[Node], link_cost: LinkCost, calls: Iterable[Call], placement: Placement
) -> float:
    document = {
        "resources": [],
        "machines": [{"name": node.name, "capacity": [], "zone": node.zone} for node in nodes],
        "linkCost": link_cost,
        "components": [
            {"name": name, "demand": [], "replicas": sum(counts.values())}
            for name, counts in placement.items()
        ],
        "flows": as_flows(calls),
    }
    return fgpga.cost(document, placement)


def _link_cost(view: GraphView, nodes: Sequence[Node]) -> LinkCost:
    by_latency = view.spec.objective == "Latency"
    if links.follows_zones(view.snapshot, nodes):
        if by_latency:
            return {"sameZone": links.SAME_ZONE_MS, "crossZone": links.CROSS_ZONE_MS}
        same_zone = _TIE_BREAK * links.SAME_ZONE_MS / links.CROSS_ZONE_MS
        return {"sameZone": same_zone, "crossZone": 1 + _TIE_BREAK}
    matrix = links.round_trip_matrix(view.snapshot, nodes)
    if by_latency or len(nodes) < 2:
        return matrix
    zones = np.array([node.zone for node in nodes])
    weighted: Floats = (zones[:, None] != zones) + _TIE_BREAK * matrix / matrix.max()
    return weighted
