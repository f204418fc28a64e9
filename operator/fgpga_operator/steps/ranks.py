"""Deletion costs, so that a Deployment that scales down loses its worst-placed pod."""

import math
from collections import Counter

from fgpga_operator.planning.plan import Plan
from fgpga_operator.planning.pricing import Tariff
from fgpga_operator.scene.member import Member
from fgpga_operator.scene.scene import Scene
from fgpga_operator.snapshot.objects import Pod
from fgpga_operator.steps.step import Rank

# Beyond this many nodes, each is priced once and not again after every removal.
_MOST_NODES_TO_REPRICE = 12


def ranks(scene: Scene, plan: Plan) -> tuple[Rank, ...]:
    """Only those that differ from what the pods carry."""
    status = scene.graph.status
    is_unchanged = (
        status.placement == plan.placement
        and plan.before is not None
        and math.isclose(status.current_cost or 0, plan.before.cost, rel_tol=1e-8)
        and any(c.type == "Ready" and c.status == "True" for c in status.conditions)
    )
    members = [
        member
        for member in scene.members
        if _is_ours_to_rank(scene, member) and not (is_unchanged and _is_ranked(member))
    ]
    if not members:
        return ()
    tariff = Tariff(scene, set().union(*plan.current.values()))
    return tuple(
        Rank(pod, cost)
        for member in members
        for cost, pod in enumerate(_order_of_removal(scene, tariff, member), 1)
        if pod.deletion_cost != str(cost)
    )


def _is_ours_to_rank(scene: Scene, member: Member) -> bool:
    return (
        scene.graph.steers
        and member.steered
        and member.is_steady
        and member.workload.key.kind == "Deployment"
        and member.workload.replicas > 1
        and all(pod.deletion_cost is None or pod.ranked_by for pod in member.pods)
    )


def _is_ranked(member: Member) -> bool:
    costs = {pod.deletion_cost for pod in member.pods}
    return costs == {str(cost) for cost in range(1, len(member.pods) + 1)}


def _order_of_removal(scene: Scene, tariff: Tariff, member: Member) -> list[Pod]:
    """Each removal leaves the cheapest placement that keeps the spread."""
    nodes, spread = scene.snapshot.nodes, scene.spec.spread
    counts, order = Counter(member.current), []
    pods = sorted(member.pods, key=lambda pod: (pod.deletion_cost or "").zfill(9) + pod.name)
    cost_without: dict[str, float] = {}
    while len(pods) > 1:
        if not cost_without or len(counts) <= _MOST_NODES_TO_REPRICE:
            cost_without = {
                node: tariff.cost_around(member.name, counts - Counter([node]), scene.current)
                for node in counts
            }
        half = math.ceil((len(pods) - 1) / 2)
        in_zone = Counter(nodes[node].zone for node in counts.elements())
        keys = {
            node: (
                not (spread == "Zones" and in_zone[nodes[node].zone] > half),
                not (spread != "None" and count > half),
                float(f"{cost_without[node]:.9g}"),
            )
            for node, count in counts.items()
        }
        order.append(pods.pop(min(range(len(pods)), key=lambda k: keys[pods[k].site or ""])))
        counts -= Counter([order[-1].site or ""])
    return order + pods
