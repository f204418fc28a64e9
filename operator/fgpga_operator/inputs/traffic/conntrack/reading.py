"""One reading of a graph's traffic from the ledger, or why it would be partial."""

from collections.abc import Sequence

from fgpga_operator.api.status import Reason
from fgpga_operator.inputs.traffic.conntrack.blind_spots import blind_spots
from fgpga_operator.inputs.traffic.conntrack.history import Span, merged
from fgpga_operator.inputs.traffic.conntrack.ledger import Books
from fgpga_operator.inputs.traffic.conntrack.outcome import is_long_enough, outcome_of
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.measured import Edges, Reading
from fgpga_operator.model.outcome import SHORTEST_WINDOW
from fgpga_operator.model.snapshot import Snapshot


def read_books(
    books: Books, snapshot: Snapshot, homes: Sequence[str], window: float, graph: Graph | None
) -> Reading:
    """Only flows with an end in `homes`. A partial reading has its edges as well as its problem."""
    window = max(window, SHORTEST_WINDOW)
    spots = " ".join(blind_spots(books, snapshot, homes, window, graph))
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
