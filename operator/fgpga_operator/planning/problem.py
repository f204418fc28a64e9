"""Puts a view to the solver."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fgpga import Placement
from fgpga.problem import Floats
from fgpga_operator.model.objects import Node
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.pricing import LinkCosts, as_flows

_GIB = 2**30


class _Resource(NamedTuple):
    name: str
    capacity: Sequence[float]
    demand: Mapping[str, float]


def search_problem(view: GraphView, keeping: Placement | None = None) -> dict[str, Any]:
    """The movable members on the nodes that matter. Replicas in `keeping` may not be changed."""
    start = present(view) if keeping is None else keeping
    link_costs = LinkCosts(
        view,
        set().union(
            *{limits.allowed for limits in view.limits.values()},
            *view.fixed.values(),
            *start.values(),
        ),
    )
    # Under local routing a fixed member's pull is not a cost per node, so it joins the problem.
    local = {end for call in view.calls if call.routing != "any" for end in call[:2]}
    anchors = {n: at for n, at in view.fixed.items() if n in local and sum(at.values()) > 1}
    resources = [
        *_real_resources(view, link_costs.nodes),
        *_rule_resources(view, link_costs, anchors),
    ]
    pulls = _pulls(view, link_costs, {n: at for n, at in view.fixed.items() if n not in anchors})
    components: list[dict[str, Any]] = [
        {
            "name": member.name,
            "replicas": member.workload.replicas,
            "allowed": None
            if len(limits.allowed) == len(link_costs.nodes)
            else sorted(limits.allowed),
            "maxPerMachine": limits.per_node,
            "maxPerZone": {
                zone: cap for zone, cap in limits.per_zone.items() if zone in link_costs.zones
            },
            "machineCost": pulls.get(member.name),
            "current": start.get(member.name),
        }
        for member, limits in zip(view.movable, view.limits.values(), strict=True)
    ] + [
        {
            "name": name,
            "replicas": sum(counts.values()),
            "allowed": sorted(counts),
            "maxPerMachine": max(counts.values()),
            "current": counts,
        }
        for name, counts in anchors.items()
    ]
    for component in components:
        component["demand"] = [r.demand.get(component["name"], 0.0) for r in resources]
    among = view.limits.keys() | anchors.keys()
    surplus = (sum(start.get(m.name, {}).values()) - m.workload.replicas for m in view.movable)
    budget = view.spec.disruption.max_moves if keeping is None else 0
    return {
        "resources": [resource.name for resource in resources],
        "machines": [
            {"name": node.name, "zone": node.zone, "capacity": [r.capacity[k] for r in resources]}
            for k, node in enumerate(link_costs.nodes)
        ],
        "linkCost": link_costs.link_cost,
        "components": components,
        "flows": as_flows(c for c in view.calls if c.caller in among and c.callee in among),
        "maxMoves": budget + sum(max(count, 0) for count in surplus),
    }


def present(view: GraphView) -> Placement:
    """Where the movable members are. Pods beyond the replica count are about to go."""

    def without_surge(member: Member) -> Mapping[str, int]:
        pods = sorted(member.pods, key=lambda pod: (not pod.ready, pod.name))
        return Counter(pod.site or "" for pod in pods[: member.workload.replicas])

    return {member.name: without_surge(member) for member in view.movable}


def _real_resources(view: GraphView, nodes: Sequence[Node]) -> Iterator[_Resource]:
    rows = [view.ledger.node_index[node.name] for node in nodes]
    for column, name in enumerate(view.ledger.resources):
        # In GiB, because the solver's explanations quote these numbers.
        in_bytes = name == "memory" or "storage" in name or "hugepages" in name
        unit = _GIB if in_bytes else 1
        yield _Resource(
            f"GiB of {name}" if in_bytes else name,
            (view.capacity[rows, column] / unit).tolist(),
            {member.name: member.demand.get(name, 0.0) / unit for member in view.movable},
        )


def _rule_resources(
    view: GraphView, link_costs: LinkCosts, anchors: Placement
) -> Iterator[_Resource]:
    """Rules that are stated as made-up resources."""
    rivals: dict[str, list[Member]] = {}
    for pair in view.conflicts:
        owner, rival = sorted(pair, key=lambda member: view.limits[member.name].per_node)
        rivals.setdefault(owner.name, []).append(rival)
    for name, others in rivals.items():
        # One replica takes the whole of it, which is stricter than the rule if it could have two.
        whole = sum(view.limits[other.name].per_node for other in others)
        yield _Resource(
            f"place apart from {name}",
            [whole] * len(link_costs.nodes),
            {other.name: 1 for other in others} | {name: whole},
        )
    for name, counts in anchors.items():
        if len(set(counts.values())) > 1:
            seats = [counts.get(node.name, 0) for node in link_costs.nodes]
            yield _Resource(f"seat of {name}", seats, {name: 1})


def _pulls(view: GraphView, link_costs: LinkCosts, fixed: Placement) -> dict[str, Floats]:
    """For each movable member: what one replica on each node pays to talk to fixed ones."""
    pulls = {m.name: link_costs.pull(m.name, fixed) / m.workload.replicas for m in view.movable}
    return {name: pull for name, pull in pulls.items() if np.any(pull)}
