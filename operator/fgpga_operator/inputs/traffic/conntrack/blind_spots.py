"""What the agents cannot see of some namespaces' traffic."""

from collections.abc import Iterator, Sequence

from fgpga_operator.inputs.traffic.conntrack.history import Edge, History
from fgpga_operator.inputs.traffic.conntrack.ledger import Books
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.lookups import grouped
from fgpga_operator.model.outcome import horizon_of
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.plan import some


def blind_spots(
    books: Books, snapshot: Snapshot, homes: Sequence[str], window: float, graph: Graph | None
) -> Iterator[str]:
    """A sentence for each."""
    yield from blind_nodes(books, homes)
    if callers := [caller.name for caller, _ in uncounted_edges(books, homes, window)]:
        yield (
            f"Connections of {some(callers)} are older than the agent, so the kernel does not "
            "count their bytes; restart these workloads."
        )
    if hidden := sorted(_on_host_network(snapshot, homes[0], graph)):
        yield (
            f"The traffic of {some(hidden)} cannot be told from their nodes', as they use the host "
            "network; declare their flows, or leave them out with scope: Listed."
        )


def blind_nodes(books: Books, homes: Sequence[str]) -> list[str]:
    """A sentence for each cause."""
    blind = {node: cause for each in _histories(books, homes) for node, cause in each.blind.items()}
    return [f"On {some(nodes)}, {why}." for why, nodes in grouped(blind, blind.__getitem__).items()]


def uncounted_edges(books: Books, homes: Sequence[str], window: float) -> list[Edge]:
    recent = (span for each in _histories(books, homes) for span in each.latest(horizon_of(window)))
    edges = {edge for span in recent for edge in span.uncounted}
    # A scraper in another namespace would hold every graph up for as long as it runs.
    return sorted((a, b) for a, b in edges if {a.namespace, b.namespace} <= {*homes})


def _histories(books: Books, homes: Sequence[str]) -> list[History]:
    return [books.histories[home] for home in homes if home in books.histories]


def _on_host_network(snapshot: Snapshot, home: str, graph: Graph | None) -> Iterator[str]:
    spec, declared = graph and graph.spec, graph.declared if graph else {}
    stated = {
        name
        for flow in (spec.flows if spec else ())
        for name in (flow.caller, flow.callee)
        if not flow.guessed
    }
    is_listed = bool(spec and spec.traffic_source and spec.traffic_source.scope == "Listed")
    for key, workload in snapshot.peers.items():
        matters = key in declared or (key.namespace == home and not is_listed)
        is_stated = key in declared and declared[key].name in stated
        if matters and not is_stated and any(p.host_network for p in snapshot.pods_of(workload)):
            yield key.name
