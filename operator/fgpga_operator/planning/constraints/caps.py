"""The most replicas of a member on one node and in each zone."""

import bisect
import math
from collections import Counter
from collections.abc import Callable, Mapping

from fgpga_operator.api import names
from fgpga_operator.model.rules import Spread
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.scheduling import spread_nodes


def replica_caps(
    snapshot: Snapshot,
    member: Member,
    spread: str,
    sizes: Mapping[str, int],
    quotas: Mapping[str, int] | None,
) -> tuple[int, dict[str, int]]:
    """The graph's spread rule yields where it must; the other rules do not.

    `sizes` counts the allowed nodes of each zone.
    """
    component, sample, replicas = member.component, member.sample, member.workload.replicas
    hard = {
        names.HOSTNAME_LABEL: [replicas, component.max_per_node or replicas],
        names.ZONE_LABEL: [replicas, component.max_per_zone or replicas],
    }
    if sample.rules.ports:
        hard[names.HOSTNAME_LABEL].append(1)
    for term in sample.rules.anti_affinity:
        if term.topology_key in hard and snapshot.selects(term, sample):
            hard[term.topology_key].append(1)
    for constraint in sample.rules.spread:
        key = constraint.term.topology_key
        if key in hard and constraint.term.selector and snapshot.selects(constraint.term, sample):
            if (cap := skew_cap(snapshot, member, constraint)) is not None:
                hard[key].append(cap)
            elif key == names.ZONE_LABEL:
                quotas = quotas or _even_quotas(snapshot, member, constraint)
    per_node, per_zone = min(hard[names.HOSTNAME_LABEL]), min(hard[names.ZONE_LABEL])

    def zone_caps(cap: int) -> dict[str, int]:
        return {zone: cap if quotas is None else min(cap, quotas.get(zone, 0)) for zone in sizes}

    def suffices(on_node: int, in_zone: int) -> bool:
        caps = zone_caps(in_zone)
        return sum(min(caps[zone], size * on_node) for zone, size in sizes.items()) >= replicas

    half = math.ceil(replicas / 2)
    if spread != "None":
        per_node = _lowest(half, per_node, lambda cap: suffices(cap, per_zone))
    if spread in ("Zones", "Even"):
        wanted = zone_share(spread, replicas, len(sizes))
        per_zone = _lowest(wanted, per_zone, lambda cap: suffices(per_node, cap))
    return per_node, zone_caps(per_zone)


def zone_share(spread: str, replicas: int, zones: int) -> int:
    """The most replicas that the graph's spread wants in one zone."""
    if spread == "Even":
        return math.ceil(replicas / max(zones, 1))
    return math.ceil(replicas / 2) if spread == "Zones" else replicas


def skew_cap(snapshot: Snapshot, member: Member, spread: Spread) -> int | None:
    """The largest cap under which no placement exceeds the skew. None if that leaves no room."""
    replicas, domains = member.workload.replicas, len(_domains(snapshot, member, spread))
    if domains < max(spread.min_domains, 1):
        return spread.max_skew

    def too_skewed(cap: int) -> bool:
        return cap - max(0, replicas - cap * (domains - 1)) > spread.max_skew

    cap = bisect.bisect_left(range(replicas + 1), True, key=too_skewed) - 1
    return cap if cap * domains >= replicas else None


def _even_quotas(snapshot: Snapshot, member: Member, spread: Spread) -> dict[str, int]:
    """As even as can be, with the odd replicas in the zones that have most now."""
    now = Counter(snapshot.nodes[pod.site or ""].zone for pod in member.pods)
    zones = sorted(_domains(snapshot, member, spread), key=lambda zone: (-now[zone], zone))
    each, odd = divmod(member.workload.replicas, len(zones))
    return {zone: each + (index < odd) for index, zone in enumerate(zones)}


def _domains(snapshot: Snapshot, member: Member, spread: Spread) -> set[str]:
    nodes = spread_nodes(snapshot, member.sample.rules, spread)
    return {node.labels[spread.term.topology_key] for node in nodes}


def _lowest(wanted: int, limit: int, suffices: Callable[[int], bool]) -> int:
    """The first cap from the wanted one up that suffices, but never above the limit."""
    return min(wanted + bisect.bisect_left(range(wanted, limit), True, key=suffices), limit)
