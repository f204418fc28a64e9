"""How much of each node a graph may use."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fgpga.problem import Floats
from fgpga_operator.planning.member import Member
from fgpga_operator.snapshot.cluster import Snapshot
from fgpga_operator.snapshot.objects import Graph, Resources, largest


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
    snapshot: Snapshot, graph: Graph, movable: Sequence[Member], ledger: Ledger, seated: Floats
) -> tuple[Floats, Floats]:
    """The room that a new plan may fill, and the room within which a plan still holds.

    Neither is less than what the graph uses on a node now, so fullness alone forces no move.
    """
    assert graph.spec is not None
    utilization = graph.spec.max_node_utilization / 100
    own = ledger.table((p.site, p.requests, 1) for m in movable for p in (*m.pods, *m.leaving))
    taken = ledger.requested - own + seated + ledger.table(_reservations(snapshot, graph))
    in_use = ledger.table((node, m.demand, n) for m in movable for node, n in m.current.items())
    return (
        np.maximum(ledger.allocatable * utilization - taken, in_use),
        np.maximum(ledger.allocatable - taken, in_use),
    )


def _reservations(snapshot: Snapshot, graph: Graph) -> Iterator[tuple[str, Resources, int]]:
    """The pods that older graphs' plans, and any plan under way, have yet to bring to a node."""
    for other in snapshot.graphs.values():
        status = other.status
        if other.key == graph.key or other.deleting or not status.placement:
            continue
        is_landing = other.mode == "Pods" and status.current_cost is None
        if not (other.seniority < graph.seniority or other.progress.active or is_landing):
            continue
        for key, component in other.components.items():
            if workload := snapshot.workloads.get(key):
                pods = [pod for pod in snapshot.pods_of(workload) if pod.is_replica]
                missing = Counter(status.placement.get(component.name))
                missing -= Counter(pod.site for pod in pods if pod.site)
                requests = largest(*(pod.requests for pod in pods)) or workload.template.requests
                for node, count in missing.items():
                    yield node, {**other.default_requests, **requests}, count
