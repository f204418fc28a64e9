"""One reading of a graph's traffic from the ledger, or why it would be partial."""

from collections.abc import Iterator, Sequence

from fgpga_operator.api.status import Reason
from fgpga_operator.inputs.traffic.conntrack.history import History, Span, merged
from fgpga_operator.inputs.traffic.conntrack.ledger import Books
from fgpga_operator.inputs.traffic.conntrack.outcome import is_long_enough, outcome_of
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.lookups import grouped
from fgpga_operator.model.measured import Edges, Reading
from fgpga_operator.model.outcome import SHORTEST_WINDOW, horizon_of
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.plan import some


def read_books(
    books: Books, snapshot: Snapshot, homes: Sequence[str], window: float, graph: Graph | None
) -> Reading:
    """Only flows with an end in `homes`. A partial reading has its edges as well as its problem."""
    window = max(window, SHORTEST_WINDOW)
    spots = " ".join(_blind_spots(books, snapshot, homes, window, graph))
    problem = (Reason.PARTIAL_TRAFFIC, spots) if spots else None
    homes = [home for home in homes if home in books.histories]
    histories = [books.histories[home] for home in homes]
    if not histories or not all(is_long_enough(history.spans) for history in histories):
        message = f"The agents have not yet watched running pods for {SHORTEST_WINDOW:g} s."
        return Reading(problem=problem or (Reason.NO_TRAFFIC, message))
    wholes = [merged(history.latest(window)) for history in histories]
    edges = _rates(wholes)
    reading = _unmatched(wholes, edges)
    if not edges:
        message = "The agents see no traffic between workloads."
        return reading._replace(problem=problem or (Reason.NO_TRAFFIC, message))
    known = graph.participants if graph else {}
    return reading._replace(
        edges=edges,
        recent=_rates([merged(history.latest(window / 2)) for history in histories]),
        problem=problem,
        outcome=None if problem else outcome_of(books, wholes, homes, window, known),
    )


def _unmatched(spans: Sequence[Span], edges: Edges) -> Reading:
    rates = {
        name: amount.payload / span.seconds
        for span in spans
        for name, amount in span.unmatched.items()
        if amount.payload
    }
    lost = sum(rates.values())
    return Reading(
        unmatched=tuple(sorted(rates, key=lambda name: -rates[name])),
        unmatched_share=lost and lost / (lost + sum(edges.values())),
        advice="the rest is that of Jobs and bare pods",
    )


def _rates(spans: Sequence[Span]) -> Edges:
    """An edge between two of the namespaces is in both spans."""
    return {
        edge: amount.payload / span.seconds
        for span in spans
        for edge, amount in span.edges.items()
        if amount.payload
    }


def _blind_spots(
    books: Books, snapshot: Snapshot, homes: Sequence[str], window: float, graph: Graph | None
) -> Iterator[str]:
    histories = [books.histories.get(home, History()) for home in homes]
    blind = {node: cause for history in histories for node, cause in history.blind.items()}
    for cause, nodes in grouped(blind, blind.__getitem__).items():
        yield f"On {some(nodes)}, {cause}."
    recent = (span for history in histories for span in history.latest(horizon_of(window)))
    edges = {edge for span in recent for edge in span.uncounted}
    # A scraper in another namespace would hold every graph up for as long as it runs.
    if callers := sorted(a.name for a, b in edges if {a.namespace, b.namespace} <= {*homes}):
        yield (
            f"Connections of {some(callers)} are older than the agent, so the kernel does not "
            "count their bytes; restart these workloads."
        )
    if hidden := sorted(_on_host_network(snapshot, homes[0], graph)):
        yield (
            f"The traffic of {some(hidden)} cannot be told from their nodes', as they use the host "
            "network; declare their flows, or leave them out with scope: Listed."
        )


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
