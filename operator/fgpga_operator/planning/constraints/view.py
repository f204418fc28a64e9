"""One graph's view of a snapshot: its members, their rules and the room they have."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TypeAlias

from fgpga import Placement
from fgpga.problem import CAPACITY_SLACK, Floats
from fgpga_operator.api.routing import Routing
from fgpga_operator.kinds import has_replica_sets
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import Resources
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.capacity import Ledger, capacities, overuse
from fgpga_operator.planning.constraints.limits import Limiter, conflicts, seat
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.members import find_members
from fgpga_operator.planning.constraints.preferences import Preferences
from fgpga_operator.planning.constraints.scheduling import Occupancy
from fgpga_operator.planning.routing.choices import Call, Routes
from fgpga_operator.planning.routing.loads import LOAD_SLACK, Loads

_ReplicaLoads: TypeAlias = Mapping[str, Mapping[str, float]]


class GraphView:
    """Raises UnplannableError. `partial` and `released` are as for `find_members`."""

    def __init__(
        self, snapshot: Snapshot, graph: Graph, partial: bool = False, released: str = ""
    ) -> None:
        self.snapshot, self.graph = snapshot, graph
        self.members = find_members(snapshot, graph, partial, released)
        assert graph.spec is not None
        self.spec = spec = graph.spec
        self.member = {member.name: member for member in self.members}
        self.movable = tuple(member for member in self.members if not member.is_fixed)
        self.routes = Routes(snapshot, graph, self.members)
        self.calls = self.routes.calls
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
        in_use = self.demand_on_nodes(self.current, self._todays_loads)
        self.capacity, self._hard_capacity = capacities(
            snapshot, graph, self.movable, self.ledger, seated, in_use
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
            is_within = self.limits[member.name].admit(self.snapshot, counts)
            if not (is_whole and (is_within or self.may_stay(member, counts))):
                return False
        if any(placement[a.name].keys() & placement[b.name].keys() for a, b in self.conflicts):
            return False
        return self._has_room(placement, {})

    @cached_property
    def preferences(self) -> Preferences:
        return Preferences(self.snapshot, self.graph, self.members)

    def may_stay(self, member: Member, counts: Mapping[str, int]) -> bool:
        """The graph's spread and caps yield to preferences, for replicas that stay as they are."""
        return (
            counts == member.current
            and len(member.pods) == member.workload.replicas
            and counts.keys() <= self.limits[member.name].allowed
            and member.name in self.preferences.of
        )

    def is_hot(self, node: str, member: Member) -> bool:
        """Whether other pods use so much beyond their requests that one more would not fit."""
        ledger, row = self.ledger, self.ledger.node_index[node]
        load = ledger.requested[row] + self._overuse[row] + ledger.vector(member.demand)
        return bool(((load > ledger.allocatable[row]) & (self._overuse[row] > 0)).any())

    @cached_property
    def _overuse(self) -> Floats:
        return overuse(self.snapshot, (), self.ledger)

    def bears(self, placement: Placement, routing: Routing) -> bool:
        """Whether every replica, and every node, can take the calls that it would get."""
        if not self.routes.can_skew:
            return True
        found = Loads(self.routes, self.completed(placement)).under(routing)
        within = (load <= self.load_cap(name) * LOAD_SLACK for name, load in found.busiest.items())
        return all(within) and self._has_room(placement, found.loads)

    def load_cap(self, name: str) -> float:
        """What the user's own routing does today is no reason to refuse a plan."""
        return max(self.routes.cap(name), self._users_busiest.get(name, 1.0))

    def demand_on_nodes(self, placement: Placement, loads: _ReplicaLoads) -> Floats:
        """Of the movable members. A replica with more than its share of calls uses more CPU."""

        def entries(member: Member) -> Iterator[tuple[str, Resources, float]]:
            for node, count in placement.get(member.name, {}).items():
                yield node, member.demand, count
                if (extra := loads.get(member.name, {}).get(node, 1.0) - 1) > 0:
                    yield node, member.demand_per_load, count * extra

        return self.ledger.table(entry for member in self.movable for entry in entries(member))

    def completed(self, placement: Placement) -> Placement:
        """The placement with the fixed members where they are now, and no other components."""
        return {m.name: (self.fixed if m.is_fixed else placement)[m.name] for m in self.members}

    def _has_room(self, placement: Placement, loads: _ReplicaLoads) -> bool:
        room = self._hard_capacity * (LOAD_SLACK if loads else CAPACITY_SLACK)
        return bool((self.demand_on_nodes(placement, loads) <= room).all())

    @cached_property
    def _today(self) -> Loads | None:
        return Loads(self.routes, self.current) if self.routes.can_skew else None

    @cached_property
    def _todays_loads(self) -> _ReplicaLoads:
        return self._today.under(self.routes.current).loads if self._today else {}

    @cached_property
    def _users_busiest(self) -> Mapping[str, float]:
        unrouted = self._today.under({}).busiest if self._today else {}
        return {n: min(load, max(self._todays_loads[n].values())) for n, load in unrouted.items()}

    def _needs_seats(self, member: Member) -> bool:
        is_short = self.snapshot.is_hypothetical and len(member.pods) < member.workload.replicas
        return member.is_fixed and (is_short or not member.pods)

    def _starts_from_rest(self, member: Member) -> bool:
        by_pod = self.spec.mode != "Workloads" and has_replica_sets(member.workload.key.kind)
        return by_pod and member.is_steady and not self.graph.is_under_way
