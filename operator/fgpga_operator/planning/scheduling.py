"""Which nodes the scheduler would accept for a pod, and how far its replicas must spread."""

import bisect
import math
from collections import Counter
from collections.abc import Callable, Sequence

from fgpga_operator.api.spec import Component
from fgpga_operator.snapshot import Node, NodeTerm, PodRules, Taint, Toleration, selects


def accepts(node: Node, rules: PodRules) -> bool:
    """Whether the node could take the pod if it had room."""
    return (
        node.ready
        and not node.cordoned
        and selects(rules.node_selector, node.labels)
        and (rules.required_terms is None or any(_matches(t, node) for t in rules.required_terms))
        and all(
            taint.effect == "PreferNoSchedule"
            or any(_tolerates(t, taint) for t in rules.tolerations)
            for taint in node.taints
        )
    )


def _matches(term: NodeTerm, node: Node) -> bool:
    is_empty = not term.labels and not term.fields  # an empty term matches no node
    return (
        not is_empty
        and selects(term.labels, node.labels)
        and selects(term.fields, {"metadata.name": node.name})
    )


def _tolerates(toleration: Toleration, taint: Taint) -> bool:
    if toleration.effect not in ("", taint.effect) or toleration.key not in ("", taint.key):
        return False
    if toleration.operator == "Exists":
        return True
    return toleration.operator in ("", "Equal") and toleration.value == taint.value


def replica_caps(
    component: Component, rules: PodRules, spread: str, replicas: int, allowed: Sequence[Node]
) -> tuple[int, int]:
    """The most replicas on a node and in a zone. The spread rule yields; the others do not."""
    per_node = 1 if rules.one_per_node else min(component.max_per_node or replicas, replicas)
    per_zone = 1 if rules.one_per_zone else min(component.max_per_zone or replicas, replicas)
    zone_sizes = Counter(node.zone for node in allowed).values()

    def suffices(on_node: int, in_zone: int) -> bool:
        return sum(min(in_zone, size * on_node) for size in zone_sizes) >= replicas

    half = math.ceil(replicas / 2)
    if spread != "None":
        per_node = _lowest(half, per_node, lambda cap: suffices(cap, per_zone))
    if spread == "Zones":
        per_zone = _lowest(half, per_zone, lambda cap: suffices(per_node, cap))
    return per_node, per_zone


def _lowest(wanted: int, limit: int, suffices: Callable[[int], bool]) -> int:
    """The first cap from the wanted one up that suffices, but never above the limit."""
    return min(wanted + bisect.bisect_left(range(wanted, limit), True, key=suffices), limit)
