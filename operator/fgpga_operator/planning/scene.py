"""One graph's view of a snapshot: its members, their rules and the room they have."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from fgpga import Placement
from fgpga.problem import CAPACITY_SLACK
from fgpga_operator.planning import scheduling
from fgpga_operator.planning.capacity import Ledger, capacities
from fgpga_operator.planning.members import Member, find_members
from fgpga_operator.snapshot import Graph, Snapshot


class Limits(NamedTuple):
    allowed: frozenset[str]
    per_node: int
    per_zone: int


class Scene:
    """Raises UnplannableError if the graph's workloads cannot be found."""

    def __init__(self, snapshot: Snapshot, graph: Graph) -> None:
        self.snapshot, self.graph = snapshot, graph
        self.members = find_members(snapshot, graph)
        assert graph.spec is not None
        self.spec = graph.spec
        self.movable = tuple(member for member in self.members if not member.is_fixed)
        self.current: Placement = {m.name: m.current for m in self.members if m.pods}
        self.fixed: Placement = {m.name: m.current for m in self.members if m.is_fixed}
        self.limits = {member.name: self._limits(member) for member in self.movable}
        self.ledger = Ledger(snapshot, sorted({name for m in self.movable for name in m.demand}))
        self.capacity, self._hard_capacity = capacities(
            snapshot, graph, self.movable, self.ledger, self.spec.max_node_utilization / 100
        )

    @property
    def is_placed(self) -> bool:
        return len(self.current) == len(self.members)

    def accepts(self, placement: Placement) -> bool:
        """Whether a placement of the movable members keeps every rule but the move budget."""
        if not all(self._keeps_limits(m, placement.get(m.name, {})) for m in self.movable):
            return False
        load = self.ledger.table(
            (node, member.demand, count)
            for member in self.movable
            for node, count in placement[member.name].items()
        )
        return bool((load <= self._hard_capacity * CAPACITY_SLACK).all())

    def completed(self, placement: Placement) -> Placement:
        """The placement with the fixed members where they are now, and no other components."""
        return {m.name: (self.fixed if m.is_fixed else placement)[m.name] for m in self.members}

    def _limits(self, member: Member) -> Limits:
        rules = member.workload.rules
        allowed = [
            node
            for node in self.snapshot.nodes.values()
            if self.spec.node_selector.items() <= node.labels.items()
            and scheduling.accepts(node, rules)
        ]
        caps = scheduling.replica_caps(
            member.component, rules, self.spec.spread, member.workload.replicas, allowed
        )
        return Limits(frozenset(node.name for node in allowed), *caps)

    def _keeps_limits(self, member: Member, counts: Mapping[str, int]) -> bool:
        limits = self.limits[member.name]
        if sum(counts.values()) != member.workload.replicas or not counts.keys() <= limits.allowed:
            return False
        by_zone: Counter[str] = Counter()
        for node, count in counts.items():
            by_zone[self.snapshot.nodes[node].zone] += count
        return (
            all(0 < count <= limits.per_node for count in counts.values())
            and max(by_zone.values()) <= limits.per_zone
        )
