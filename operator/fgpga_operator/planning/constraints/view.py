"""One graph's view of a snapshot: its members, their rules and the room they have."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from fgpga import Placement
from fgpga.problem import CAPACITY_SLACK
from fgpga_operator.kinds import has_replica_sets
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.capacity import Ledger, capacities
from fgpga_operator.planning.constraints.limits import Limiter, conflicts, seat
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.members import find_members
from fgpga_operator.planning.constraints.scheduling import Occupancy


class Call(NamedTuple):
    caller: str
    callee: str
    weight: float
    routing: str


class GraphView:
    """Raises UnplannableError. With `partial`, workloads that do not exist are left out."""

    def __init__(self, snapshot: Snapshot, graph: Graph, partial: bool = False) -> None:
        self.snapshot, self.graph = snapshot, graph
        self.members = find_members(snapshot, graph, partial)
        assert graph.spec is not None
        self.spec = spec = graph.spec
        self.member = {member.name: member for member in self.members}
        self.movable = tuple(member for member in self.members if not member.is_fixed)
        self.calls = tuple(
            Call(caller, callee, weight, self.member[callee].routing)
            for caller, callee, weight in graph.flows
            if caller in self.member and callee in self.member
        )
        self.current: Placement = {m.name: m.current for m in self.members if m.pods}

        staying = Occupancy(snapshot).without(
            pod for member in self.movable for pod in (*member.pods, *member.leaving)
        )
        unseated = [member for member in self.members if self._needs_seats(member)]
        seats, self.staying = seat(snapshot, spec, unseated, staying)
        self.fixed: Placement = {
            m.name: dict(seats.get(m.name, m.current)) for m in self.members if m.is_fixed
        }
        limiter = Limiter(snapshot, spec, self.staying)
        self.limits = {
            m.name: limiter.limits_of(m, self._starts_from_rest(m)) for m in self.movable
        }
        self.conflicts = tuple(conflicts(snapshot, self.movable))
        self.ledger = Ledger(snapshot, sorted({name for m in self.movable for name in m.demand}))
        seated = self.ledger.table(
            (node, m.demand, count - m.current.get(node, 0))
            for m in unseated
            for node, count in seats[m.name].items()
        )
        self.capacity, self._hard_capacity = capacities(
            snapshot, graph, self.movable, self.ledger, seated
        )

    @property
    def is_placed(self) -> bool:
        return len(self.current) == len(self.members)

    @property
    def left_out(self) -> tuple[str, ...]:
        """The components that have flows but no pods."""
        ends = (end for flow in self.graph.flows for end in flow[:2])
        return tuple(end for end in dict.fromkeys(ends) if end not in self.member)

    @property
    def outgrown(self) -> tuple[str, ...]:
        defaults = self.graph.default_requests
        return tuple(m.name for m in self.movable if m.demand != {**defaults, **m.sample.requests})

    @cached_property
    def calls_of(self) -> Mapping[str, list[Call]]:
        calls = defaultdict(list)
        for call in self.calls:
            for name in {call.caller, call.callee}:
                calls[name].append(call)
        return calls

    def accepts(self, placement: Placement) -> bool:
        """Whether a placement of the movable members keeps every rule but the move budget."""
        for member in self.movable:
            counts = placement.get(member.name, {})
            is_whole = sum(counts.values()) == member.workload.replicas
            if not (is_whole and self.limits[member.name].admit(self.snapshot, counts)):
                return False
        if any(placement[a.name].keys() & placement[b.name].keys() for a, b in self.conflicts):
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

    def _needs_seats(self, member: Member) -> bool:
        is_short = self.snapshot.is_hypothetical and len(member.pods) < member.workload.replicas
        return member.is_fixed and (is_short or not member.pods)

    def _starts_from_rest(self, member: Member) -> bool:
        by_pod = self.spec.mode != "Workloads" and has_replica_sets(member.workload.key.kind)
        return by_pod and member.is_steady and not self.graph.is_under_way
