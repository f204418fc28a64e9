"""Where a member's persistent volumes let its replicas be."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.scheduling import is_among, volume_choices


class Reach(NamedTuple):
    nodes: frozenset[str] | None = None
    """None for everywhere."""
    quotas: Mapping[str, int] | None = None
    """The replicas in each zone, where each has a volume of its own that stays there."""
    obstacle: str | None = None


def reach(snapshot: Snapshot, member: Member) -> Reach:
    workload, namespace = member.workload, member.workload.key.namespace
    common = workload.template.pod.claims
    if not common and not workload.behaviour.claim_templates:
        return Reach()
    reaches: Counter[frozenset[str]] = Counter()
    for index in range(workload.replicas if workload.behaviour.claim_templates else 1):
        suffix = f"{workload.key.name}-{workload.behaviour.first_ordinal + index}"
        claims = (*common, *(f"{name}-{suffix}" for name in workload.behaviour.claim_templates))
        for name in claims:
            claim = snapshot.claims.get((namespace, name))
            volume = claim and snapshot.volumes.get(claim.volume)
            if not claim or not volume:
                return Reach(obstacle=f"the persistent volume of its claim {name} is not known")
            if not volume.portable:
                return Reach(obstacle=f"its claim {name} holds local data")
            if name in common and not claim.shared and workload.replicas > 1:
                return Reach(obstacle=f"its replicas share the one-node claim {name}")
        choices = volume_choices(snapshot, namespace, claims)
        reaches[frozenset(n.name for n in snapshot.nodes.values() if is_among(n, choices))] += 1
    if frozenset() in reaches:
        return Reach(frozenset(), obstacle="no node can mount one of its volumes")
    if len(reaches) == 1:
        return Reach(next(iter(reaches)))

    quotas: dict[str, int] = {}
    for nodes, replicas in reaches.items():
        zones = {snapshot.nodes[name].zone for name in nodes}
        if len(zones) != 1 or zones & quotas.keys():
            return Reach(obstacle="its replicas' volumes are tied to particular nodes")
        quotas[zones.pop()] = replicas
    return Reach(frozenset().union(*reaches), quotas)
