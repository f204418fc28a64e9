"""How much of each node a graph may use."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fgpga.problem import Floats
from fgpga_operator.planning.members import Member, UnplannableError, find_members
from fgpga_operator.snapshot import Graph, Resources, Snapshot


class Ledger:
    """Amounts as [node, resource] tables, over all the snapshot's nodes."""

    def __init__(self, snapshot: Snapshot, resources: Sequence[str]) -> None:
        self.resources = resources
        self.node_index = {name: index for index, name in enumerate(snapshot.nodes)}
        self.allocatable = self.table((n.name, n.allocatable, 1) for n in snapshot.nodes.values())
        self.requested = self.table((name, total, 1) for name, total in snapshot.requested.items())

    def vector(self, amounts: Resources) -> Floats:
        return np.array([amounts.get(resource, 0.0) for resource in self.resources])

    def table(self, entries: Iterable[tuple[str | None, Resources, int]]) -> Floats:
        """Add up (node, amounts, times)."""
        table = np.zeros((len(self.node_index), len(self.resources)))
        for node, amounts, times in entries:
            if node in self.node_index:
                table[self.node_index[node]] += times * self.vector(amounts)
        return table


def capacities(
    snapshot: Snapshot, graph: Graph, movable: Sequence[Member], ledger: Ledger, utilization: float
) -> tuple[Floats, Floats]:
    """The room that a new plan may fill, and the room within which a plan still holds.

    Neither is less than what the graph uses on a node now, so fullness alone forces no move.
    """
    own = ledger.table((p.node, p.requests, 1) for m in movable for p in (*m.pods, *m.leaving))
    taken = ledger.requested - own + ledger.table(_reservations(snapshot, graph))
    in_use = ledger.table((node, m.demand, n) for m in movable for node, n in m.current.items())
    return (
        np.maximum(ledger.allocatable * utilization - taken, in_use),
        np.maximum(ledger.allocatable - taken, in_use),
    )


def _reservations(snapshot: Snapshot, graph: Graph) -> Iterator[tuple[str, Resources, int]]:
    """The pods that older graphs' plans, and any plan under way, have yet to bring to a node."""
    for other in snapshot.graphs.values():
        goes_first = other.seniority < graph.seniority or other.progress.active
        if other.key == graph.key or other.deleting or not goes_first or not other.status.placement:
            continue
        try:
            members = find_members(snapshot, other)
        except UnplannableError:
            continue
        for member in members:
            planned = {} if member.is_fixed else other.status.placement.get(member.name, {})
            for node, count in planned.items():
                yield node, member.demand, max(0, count - member.current.get(node, 0))
