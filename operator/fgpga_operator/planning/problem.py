"""States a graph's view as a problem for the solver."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

from fgpga import Placement
from fgpga_operator.model.objects import Node
from fgpga_operator.planning.constraints.limits import Limits
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.preference_bounds import Bounds, bounds_of, kept_apart
from fgpga_operator.planning.pricing import LinkCosts
from fgpga_operator.planning.routing.loads import network
from fgpga_operator.planning.shortlist import shortlist

_GIB = 2**30


class _Resource(NamedTuple):
    name: str
    capacity: Sequence[float]
    demand: Mapping[str, float]
    demand_per_load: Mapping[str, float] = MappingProxyType({})


class Leeway(NamedTuple):
    """How strictly a problem is stated."""

    load_allowance: float = 1.0
    """Multiplies every cap on a replica's load."""
    keeps_preferences: bool = True
    held: frozenset[str] = frozenset()
    """Members that stay as they are, since moving them would break a preference."""


def search_problem(view: GraphView, keeping: Placement | None, leeway: Leeway) -> dict[str, Any]:
    """The members on the nodes that matter. Replicas in `keeping` may not be changed."""
    start = present(view) if keeping is None else keeping
    held = {name: view.current[name] for name in leeway.held}
    moving = [member for member in view.movable if member.name not in leeway.held]
    bounded = {member.name: _bounded(view, member, start, leeway) for member in moving}
    usable = shortlist(view, ((m, bounded[m.name][0].allowed) for m in moving), start)
    link_costs = LinkCosts(
        view, usable.union(*view.fixed.values(), *start.values(), *held.values())
    )
    resources = list(_real_resources(view, link_costs.nodes))
    movable: list[dict[str, Any]] = []
    for member in view.movable:
        name = member.name
        if name in held:
            movable.append({"name": name, "fixed": True, "current": member.current})
            continue
        limits, on_node = bounded[name]
        if len(set(on_node.values())) > 1:
            caps = [on_node.get(node.name, 0) for node in link_costs.nodes]
            resources.append(_Resource(f"place that the rules of {name} allow", caps, {name: 1}))
        is_free = limits.allowed.issuperset(link_costs.index)
        zones = {zone: cap for zone, cap in limits.per_zone.items() if zone in link_costs.zones}
        movable.append(
            {
                "name": name,
                "replicas": member.workload.replicas,
                "allowed": None if is_free else sorted(limits.allowed & usable),
                "maxPerMachine": limits.per_node,
                "maxPerZone": zones,
                "current": start.get(name),
            }
        )
    apart = kept_apart(view, start) if leeway.keeps_preferences else ()
    resources += _rule_resources(view, link_costs, (*view.conflicts, *apart))
    resources = [_less_held(resource, held, link_costs) for resource in resources]
    surplus = (sum(start.get(m.name, {}).values()) - m.workload.replicas for m in view.movable)
    budget = view.spec.disruption.max_moves if keeping is None else 0
    problem = _problem(view, link_costs, movable, resources, leeway.load_allowance)
    return problem | {"maxMoves": budget + sum(max(count, 0) for count in surplus)}


def _bounded(
    view: GraphView, member: Member, start: Placement, leeway: Leeway
) -> tuple[Limits, Mapping[str, int]]:
    """Its limits under its preferences, and its cap on each node if those may differ."""
    limits = view.limits[member.name]
    is_bound = leeway.keeps_preferences and member.name in view.preferences.of
    if not (is_bound or limits.closed):
        return limits, {}
    bounds = bounds_of(view, member, start) if is_bound else _unbounded(limits)
    on_node = {
        node: min(cap, member.current[node] if node in limits.closed else limits.per_node)
        for node, cap in bounds.on_node.items()
    }
    return Limits(frozenset(on_node), max(on_node.values(), default=1), bounds.per_zone), on_node


def _unbounded(limits: Limits) -> Bounds:
    return Bounds(dict.fromkeys(limits.allowed, limits.per_node), limits.per_zone)


def routing_problem(view: GraphView) -> dict[str, Any]:
    """Every pod stays where it is, whatever rule of placement that breaks."""
    link_costs = LinkCosts(view, set().union(*view.current.values(), *view.fixed.values()))
    movable = [
        {
            "name": m.name,
            "replicas": len(m.pods),
            "allowed": sorted(m.current),
            "current": m.current,
        }
        for m in view.movable
    ]
    resources = list(_real_resources(view, link_costs.nodes))
    return _problem(view, link_costs, movable, resources, 1.0) | {"maxMoves": 0}


def _problem(
    view: GraphView,
    link_costs: LinkCosts,
    movable: list[dict[str, Any]],
    resources: Sequence[_Resource],
    load_allowance: float,
) -> dict[str, Any]:
    routes = view.routes
    fixed = [{"name": name, "fixed": True, "current": at} for name, at in view.fixed.items()]
    components: list[dict[str, Any]] = [*movable, *fixed]
    now = routes.permitted(routes.current)
    for component in components:
        name = component["name"]
        component["demand"] = [resource.demand.get(name, 0.0) for resource in resources]
        if name in routes.choices:
            component |= {"routingChoices": list(routes.choices[name]), "routing": now[name]}
        if routes.can_skew and load_allowance < math.inf:
            component["maxLoad"] = view.load_cap(name) * load_allowance
            component["loadDemand"] = [r.demand_per_load.get(name, 0.0) for r in resources]
    problem = network(routes, link_costs.nodes, view.calls)
    for position, machine in enumerate(problem["machines"]):
        machine["capacity"] = [resource.capacity[position] for resource in resources]
    return problem | {
        "resources": [resource.name for resource in resources],
        "linkCost": link_costs.link_cost,
        "components": components,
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
            {member.name: member.demand_per_load.get(name, 0.0) / unit for member in view.movable},
        )


def _less_held(resource: _Resource, held: Placement, link_costs: LinkCosts) -> _Resource:
    """To the solver, a fixed component takes no room."""
    capacity = list(resource.capacity)
    for name, counts in held.items():
        for node, count in counts.items():
            left = capacity[link_costs.index[node]] - count * resource.demand.get(name, 0.0)
            capacity[link_costs.index[node]] = max(left, 0.0)
    return resource._replace(capacity=capacity)


def _rule_resources(
    view: GraphView, link_costs: LinkCosts, pairs: Iterable[tuple[Member, Member]]
) -> Iterator[_Resource]:
    """Rules that are stated as made-up resources."""
    rivals: dict[str, list[Member]] = {}
    for pair in pairs:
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
