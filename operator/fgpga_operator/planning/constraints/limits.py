"""Restates the scheduler's rules as what the solver takes: allowed nodes, caps and conflicts."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from fgpga_operator.api.spec import Spec
from fgpga_operator.api.status import Reason
from fgpga_operator.model.memo import per_collection
from fgpga_operator.model.objects import Node
from fgpga_operator.model.rules import PodRules
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints import storage
from fgpga_operator.planning.constraints.caps import replica_caps
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.scheduling import Occupancy, accepts, ports_clash

_MOST_SEATS = 5000


class Limits(NamedTuple):
    allowed: frozenset[str]
    per_node: int
    per_zone: Mapping[str, int]
    closed: frozenset[str] = frozenset()
    """Nodes where its replicas may stay, but its own rules would refuse a replacement."""

    def admit(self, snapshot: Snapshot, counts: Mapping[str, int]) -> bool:
        if not counts.keys() <= self.allowed:
            return False
        by_zone: Counter[str] = Counter()
        for node, count in counts.items():
            by_zone[snapshot.nodes[node].zone] += count
        return all(0 < count <= self.per_node for count in counts.values()) and all(
            count <= self.per_zone[zone] for zone, count in by_zone.items()
        )


class _Nodes(NamedTuple):
    names: frozenset[str]
    per_zone: Counter[str]


class Limiter:
    """`others` holds the pods that stay. Members with the same rules share the work."""

    def __init__(self, snapshot: Snapshot, spec: Spec, others: Occupancy) -> None:
        self._snapshot, self._spec, self._others = snapshot, spec, others
        self._known: dict[object, _Nodes] = {}

    def limits_of(self, member: Member, from_rest: bool = False) -> Limits:
        """`from_rest` leaves out the nodes that no move could reach."""
        snapshot, sample, rules = self._snapshot, member.sample, member.sample.rules
        volumes = storage.reach(snapshot, member)
        labels_matter = rules.affinity or self._others.repels(sample)
        key = rules, sample.claims, sample.namespace, volumes.nodes, labels_matter and member.name
        if key not in self._known:
            self._known[key] = self._allowed(member, volumes.nodes, bool(labels_matter))
        allowed, sizes = self._known[key]
        per_node, per_zone = replica_caps(
            snapshot, member, self._spec.spread, sizes, volumes.quotas
        )
        if from_rest and (rules.anti_affinity or rules.spread):
            # A Deployment's replacement is scheduled while the pod that it replaces is still there.
            judge = self._others.with_pods(*map(replace, member.pods)).judge(sample, room=False)
            refused = frozenset(name for name in allowed if judge(snapshot.nodes[name]))
            closed = refused.intersection(member.current)
            return Limits(allowed - refused | closed, per_node, per_zone, closed)
        return Limits(allowed, per_node, per_zone)

    def _allowed(self, member: Member, mounts: frozenset[str] | None, has_ties: bool) -> _Nodes:
        sample, rules, nodes = member.sample, member.sample.rules, self._snapshot.nodes
        suitable = _suitable(
            nodes,
            PodRules(rules.node_choices, rules.tolerations),
            frozenset(self._spec.node_selector.items()),
            frozenset(spread.term.topology_key for spread in rules.spread),
        )
        if mounts is None and not (has_ties or rules.anti_affinity or rules.ports or sample.claims):
            return suitable
        judge = self._others.judge(replace(sample, rules=replace(rules, spread=())), room=False)
        reachable = suitable.names if mounts is None else suitable.names & mounts
        return _counted([n for name, n in nodes.items() if name in reachable and not judge(n)])


@per_collection
def _suitable(
    nodes: Mapping[str, Node],
    rules: PodRules,
    labels: frozenset[tuple[str, str]],
    keys: frozenset[str],
) -> _Nodes:
    """Whatever pods they hold."""
    labelled = (n for n in nodes.values() if labels <= n.labels.items() and keys <= n.labels.keys())
    return _counted([node for node in labelled if accepts(node, rules)])


def _counted(nodes: Sequence[Node]) -> _Nodes:
    return _Nodes(frozenset(node.name for node in nodes), Counter(node.zone for node in nodes))


def conflicts(snapshot: Snapshot, members: Sequence[Member]) -> Iterator[tuple[Member, Member]]:
    """The pairs that cannot share a node."""
    ruled = {m.name: m for m in members if m.sample.rules.ports or m.sample.rules.anti_affinity}
    plain = [member for member in members if member.name not in ruled]
    pairs = itertools.chain(
        itertools.combinations(ruled.values(), 2), itertools.product(ruled.values(), plain)
    )
    for a, b in pairs:
        if ports_clash(a.sample.rules, b.sample.rules) or any(
            snapshot.selects(term, other.sample)
            for one, other in ((a, b), (b, a))
            for term in one.sample.rules.anti_affinity
        ):
            yield a, b


def seat(
    snapshot: Snapshot, spec: Spec, members: Sequence[Member], others: Occupancy
) -> tuple[dict[str, Counter[str]], Occupancy]:
    """Choose nodes, one replica at a time, for pinned members that lack pods."""
    seats: dict[str, Counter[str]] = {}
    waiting = list(members)
    while waiting:
        # One that requires affinity to another must come after it.
        for member in waiting:
            if seated := _seat_one(snapshot, spec, member, others):
                seats[member.name], others = seated
                waiting.remove(member)
                break
        else:
            message = f"No node suits every replica of {waiting[0].name} and its required rules."
            raise UnplannableError(Reason.DOES_NOT_FIT, message)
    return seats, others


def _seat_one(
    snapshot: Snapshot, spec: Spec, member: Member, others: Occupancy
) -> tuple[Counter[str], Occupancy] | None:
    limits, seats = Limiter(snapshot, spec, others).limits_of(member), Counter(member.current)
    if member.workload.replicas > _MOST_SEATS:
        return None

    def preference(node: Node) -> tuple[bool, float]:
        keeps_caps = limits.admit(snapshot, seats + Counter([node.name]))
        return keeps_caps, others.free(node, "cpu")

    for _ in range(member.workload.replicas - len(member.pods)):
        judge = others.judge(member.sample)
        nodes = [snapshot.nodes[name] for name in sorted(limits.allowed)]
        best = max((node for node in nodes if not judge(node)), key=preference, default=None)
        if best is None:
            return None
        seats[best.name] += 1
        others = others.with_pod_at(member.sample, best.name)
    return seats, others
