"""Which graph steers each workload's new pods, kept at hand for the webhook."""

from collections.abc import Mapping

from fgpga_operator.snapshot.cluster import Record, owners_of
from fgpga_operator.snapshot.graph import Graph
from fgpga_operator.snapshot.objects import GraphKey, Namespace, WorkloadKey


class Roster:
    def __init__(self, ungated_namespaces: frozenset[str]) -> None:
        self._ungated = ungated_namespaces
        self._graphs: dict[GraphKey, Graph] = {}
        self._namespaces: dict[str, Namespace] = {}
        self._owners: Mapping[WorkloadKey, Graph] | None = None

    def notice(self, before: Record | None, after: Record | None) -> None:
        if isinstance(before, Graph):
            del self._graphs[before.key]
        elif isinstance(before, Namespace):
            del self._namespaces[before.name]
        if isinstance(after, Graph):
            self._graphs[after.key] = after
        elif isinstance(after, Namespace):
            self._namespaces[after.name] = after
        if isinstance(before or after, Graph | Namespace) and not same_spec(before, after):
            self._owners = None

    def steering(self, workload: WorkloadKey | None) -> GraphKey | None:
        if self._owners is None:
            self._owners = owners_of(self._graphs.values(), self._namespaces)
        if workload is None or workload not in self._owners or workload.namespace in self._ungated:
            return None
        graph = self._graphs[self._owners[workload].key]
        steers = graph.steers and graph.components[workload].movable
        # A move under way is finished even if the graph has been paused since.
        is_moving = workload in map(WorkloadKey.of, graph.progress.moves)
        return graph.key if steers or is_moving else None


def same_spec(before: Record | None, after: Record | None) -> bool:
    return (
        isinstance(before, Graph)
        and isinstance(after, Graph)
        and (before.uid, before.generation) == (after.uid, after.generation)
        and before.components.keys() == after.components.keys()
    )
