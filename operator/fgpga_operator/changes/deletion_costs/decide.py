"""Deletion costs, so that a Deployment that scales down loses its worst-placed pod."""

import math
from collections import Counter
from collections.abc import Sequence

from fgpga import Placement
from fgpga_operator.changes.step import DeletionCost
from fgpga_operator.kinds import has_replica_sets
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey, Pod
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.preferences import Rule, Shortfall
from fgpga_operator.planning.constraints.spread import harm_of_removal
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.plan import Plan
from fgpga_operator.planning.pricing import LinkCosts

# Beyond this many nodes, each is priced once and not again after every removal.
_MOST_NODES_TO_REPRICE = 12


def deletion_costs(view: GraphView, plan: Plan) -> tuple[DeletionCost, ...]:
    """Only those that differ from what the pods carry."""
    status = view.graph.status
    is_unchanged = (
        status.placement == plan.placement
        and plan.before is not None
        and math.isclose(status.current_cost or 0, plan.before.cost, rel_tol=1e-8)
        and any(c.type == "Ready" and c.status == "True" for c in status.conditions)
    )
    return _costs(view, [m for m in view.members if not (is_unchanged and _is_ranked(m))])


def missing_deletion_costs(view: GraphView) -> tuple[DeletionCost, ...]:
    """After a scale-up, the scale-down may come before any search or move has ended."""
    if view.graph.is_under_way or view.graph.progress.moves:
        return ()
    return _costs(view, [member for member in view.members if not _is_ranked(member)])


def removal_order(pod: Pod) -> tuple[int, str]:
    return pod.cost_to_delete, pod.name


def _costs(view: GraphView, members: list[Member]) -> tuple[DeletionCost, ...]:
    members = [m for m in members if _is_ours_to_rank(view, m) and not _can_wait(view, m)]
    if not members:
        return ()
    link_costs = LinkCosts(view, set().union(*view.current.values()))
    return tuple(
        DeletionCost(pod, cost)
        for member in members
        for cost, pod in enumerate(_order_of_removal(view, link_costs, member), 1)
        if pod.deletion_cost != str(cost)
    )


def stale_deletion_costs(snapshot: Snapshot, key: GraphKey) -> tuple[DeletionCost, ...]:
    """Removes those that a graph, which may be gone, has no more use for."""
    graph, marked = snapshot.graphs.get(key), snapshot.index.marked.get(key, ())
    return tuple(
        DeletionCost(pod, None)
        for pod in marked
        if pod.ranked_by == key and pod.is_replica and not (graph and _steers(graph, snapshot, pod))
    )


def _steers(graph: Graph, snapshot: Snapshot, pod: Pod) -> bool:
    if graph.mode != "Pods" or pod.controller is None:
        return False
    return snapshot.owner_of(pod.controller) is graph and graph.components[pod.controller].movable


def _is_ours_to_rank(view: GraphView, member: Member) -> bool:
    return (
        view.graph.steers
        and member.steered
        and member.is_steady
        and has_replica_sets(member.workload.key.kind)
        and member.workload.replicas > 1
        and all(pod.deletion_cost is None or pod.ranked_by for pod in member.pods)
    )


def _can_wait(view: GraphView, member: Member) -> bool:
    """A write to every pod takes longer than the plan. Without it, a scale-down is as usual."""
    return view.snapshot.is_backlogged and all(pod.deletion_cost is None for pod in member.pods)


def _is_ranked(member: Member) -> bool:
    costs = {pod.deletion_cost for pod in member.pods}
    return costs == {str(cost) for cost in range(1, len(member.pods) + 1)}


def _order_of_removal(view: GraphView, link_costs: LinkCosts, member: Member) -> list[Pod]:
    """Each removal leaves the cheapest placement that keeps the user's rules and the spread."""
    nodes, spread = view.snapshot.nodes, view.spec.spread
    counts, order = Counter(member.current), []
    pods = sorted(member.pods, key=removal_order)
    cost_without: dict[str, float] = {}
    kept = sorted(view.preferences.of.get(member.name, ()), key=lambda rule: rule.is_soft)
    rules = *view.preferences.required_spread(member), *kept
    while len(pods) > 1:
        if not cost_without or len(counts) <= _MOST_NODES_TO_REPRICE:
            options = [counts - Counter([node]) for node in counts]
            costs = link_costs.costs_around(member.name, options, view.current, view.routes.current)
            cost_without = dict(zip(counts, costs, strict=True))
        harm = harm_of_removal(spread, nodes, counts)
        keys = {
            node: (
                _shortfalls(rules, {**view.current, member.name: counts - Counter([node])}),
                harm[node],
                float(f"{cost_without[node]:.9g}"),
            )
            for node in counts
        }
        order.append(pods.pop(min(range(len(pods)), key=lambda k: keys[pods[k].site or ""])))
        counts -= Counter([order[-1].site or ""])
    return order + pods


def _shortfalls(rules: Sequence[Rule], placement: Placement) -> list[Shortfall]:
    return [rule.shortfall(placement) for rule in rules]
