"""Puts a scene to the solver, and prices placements with the solver's cost."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import fgpga
from fgpga import Placement
from fgpga.problem import Floats
from fgpga_operator.planning import links
from fgpga_operator.planning.members import Member
from fgpga_operator.planning.scene import Scene
from fgpga_operator.snapshot import Node

# With CrossZoneTraffic, the slowest link adds this much to the 1 that crossing a zone costs.
_TIE_BREAK = 1e-4
_GIB = 2**30


class Traffic(NamedTuple):
    cost: float
    total: float
    cross_node: float
    cross_zone: float


def price(scene: Scene, placement: Placement) -> Traffic:
    """Every member needs at least one replica in the placement."""
    nodes = [scene.snapshot.nodes[name] for name in sorted(set().union(*placement.values()))]
    flows = _flows(scene, placement.keys())
    document = {
        "resources": [],
        "machines": [{"name": node.name, "capacity": [], "zone": node.zone} for node in nodes],
        "components": [
            {"name": name, "demand": [], "replicas": sum(counts.values())}
            for name, counts in placement.items()
        ],
        "flows": flows,
    }

    def cost(link_cost: Any) -> float:
        return fgpga.cost({**document, "linkCost": link_cost}, placement)

    cross_zone = cost({"sameZone": 0, "crossZone": 1})
    by_latency = scene.spec.objective == "Latency"
    return Traffic(
        cost=cost(links.round_trip_matrix(scene.snapshot, nodes)) if by_latency else cross_zone,
        total=sum(flow["weight"] for flow in flows),
        cross_node=cost({"sameZone": 1, "crossZone": 1}),
        cross_zone=cross_zone,
    )


def search_problem(scene: Scene) -> dict[str, Any]:
    """The movable members on the nodes that matter. Fixed members become machine costs."""
    names = set().union(*(limits.allowed for limits in scene.limits.values()))
    nodes = [scene.snapshot.nodes[name] for name in sorted(names.union(*scene.current.values()))]
    # In GiB, because the solver's explanations quote these numbers.
    in_bytes = [r == "memory" or "storage" in r or "hugepages" in r for r in scene.ledger.resources]
    unit = np.where(in_bytes, _GIB, 1)
    link_cost = _link_cost(scene, nodes)
    pulls = _pulls_of_fixed_members(scene, nodes, link_cost)
    return {
        "resources": [
            f"GiB of {resource}" if is_bytes else resource
            for resource, is_bytes in zip(scene.ledger.resources, in_bytes, strict=True)
        ],
        "machines": [
            {
                "name": node.name,
                "zone": node.zone,
                "capacity": (scene.capacity[scene.ledger.node_index[node.name]] / unit).tolist(),
            }
            for node in nodes
        ],
        "linkCost": link_cost,
        "components": [
            {
                "name": member.name,
                "demand": (scene.ledger.vector(member.demand) / unit).tolist(),
                "replicas": member.workload.replicas,
                "allowed": sorted(scene.limits[member.name].allowed),
                "maxPerMachine": scene.limits[member.name].per_node,
                "maxPerZone": scene.limits[member.name].per_zone,
                "machineCost": pulls.get(member.name),
                "current": _without_surge(member),
            }
            for member in scene.movable
        ],
        "flows": _flows(scene, scene.limits.keys()),
        "maxMoves": scene.spec.disruption.max_moves,
    }


def _flows(scene: Scene, among: Any) -> list[dict[str, Any]]:
    return [
        {"from": flow.caller, "to": flow.callee, "weight": flow.weight}
        for flow in scene.spec.flows
        if flow.caller in among and flow.callee in among
    ]


def _without_surge(member: Member) -> Mapping[str, int]:
    """Pods beyond the replica count are about to go, which is no move."""
    return Counter(pod.node or "" for pod in member.pods[: member.workload.replicas])


def _link_cost(scene: Scene, nodes: Sequence[Node]) -> Floats | dict[str, float]:
    by_latency = scene.spec.objective == "Latency"
    if links.follows_zones(scene.snapshot, nodes):
        if by_latency:
            return {"sameZone": links.SAME_ZONE_MS, "crossZone": links.CROSS_ZONE_MS}
        same_zone = _TIE_BREAK * links.SAME_ZONE_MS / links.CROSS_ZONE_MS
        return {"sameZone": same_zone, "crossZone": 1 + _TIE_BREAK}
    matrix = links.round_trip_matrix(scene.snapshot, nodes)
    if by_latency or len(nodes) < 2:
        return matrix
    zones = np.array([node.zone for node in nodes])
    weighted: Floats = (zones[:, None] != zones) + _TIE_BREAK * matrix / matrix.max()
    return weighted


def _pulls_of_fixed_members(
    scene: Scene, nodes: Sequence[Node], link_cost: Floats | dict[str, float]
) -> dict[str, Floats]:
    """For each movable member: what one replica on each node pays to talk to fixed ones."""
    index = {node.name: position for position, node in enumerate(nodes)}
    zones = np.array([node.zone for node in nodes])

    def links_from(position: int) -> Floats:
        if not isinstance(link_cost, dict):
            return np.asarray(link_cost[position])
        row = np.where(zones == zones[position], link_cost["sameZone"], link_cost["crossZone"])
        row[position] = 0.0
        return row

    distance = {
        name: np.average([links_from(index[n]) for n in counts], 0, list(counts.values()))
        for name, counts in scene.fixed.items()
    }
    replicas = {member.name: member.workload.replicas for member in scene.movable}
    pulls: dict[str, Floats] = {}
    for flow in scene.spec.flows:
        for near, far in (flow.caller, flow.callee), (flow.callee, flow.caller):
            if near in replicas and far in distance:
                pulls[near] = pulls.get(near, 0.0) + flow.weight / replicas[near] * distance[far]
    return pulls
