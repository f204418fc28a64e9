"""A namespace's traffic over time, in spans that grow longer as they age."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from fgpga_operator.model.objects import WorkloadKey

Edge: TypeAlias = tuple[WorkloadKey, WorkloadKey]

_SPANS_OF_ONE_LENGTH = 4


@dataclass(slots=True)
class Amount:
    payload: float = 0.0
    cross_node: float = 0.0
    cross_zone: float = 0.0
    opened: float = 0.0
    held: float = 0.0
    """Older connections in use."""

    def add(self, other: "Amount", is_later: bool = False) -> None:
        self.payload += other.payload
        self.cross_node += other.cross_node
        self.cross_zone += other.cross_zone
        self.opened += other.opened
        # At another time, they are mostly the same connections again.
        self.held = max(self.held, other.held) if is_later else self.held + other.held

    def per_second(self, seconds: float) -> "Amount":
        """Of the bytes. The connections stay a count."""
        payload, cross_node = self.payload / seconds, self.cross_node / seconds
        return Amount(payload, cross_node, self.cross_zone / seconds, self.opened, self.held)

    @property
    def connections(self) -> float:
        return self.opened + self.held


def total_of(amounts: Iterable[Amount]) -> Amount:
    total = Amount()
    for amount in amounts:
        total.add(amount)
    return total


class Replica(NamedTuple):
    workload: WorkloadKey
    uid: str
    through_service: bool


def _amounts() -> defaultdict[Any, Amount]:
    return defaultdict(Amount)


@dataclass
class Span:
    """It is not changed once it is in a history."""

    start: float
    end: float
    seconds: float
    """Less than from start to end if some of that time was not seen whole."""
    edges: defaultdict[Edge, Amount] = field(default_factory=_amounts)
    replicas: defaultdict[Replica, Amount] = field(default_factory=_amounts)
    """The calls that each has answered."""
    outside: defaultdict[WorkloadKey, Amount] = field(default_factory=_amounts)
    """Calls through a Service from anything that is no workload's pod."""
    unmatched: defaultdict[str, Amount] = field(default_factory=_amounts)
    """By the name of the namespace's own pod or Job that is no workload."""
    uncounted: defaultdict[Edge, Amount] = field(default_factory=_amounts)


def merged(spans: Sequence[Span]) -> Span:
    whole = Span(spans[0].start, spans[-1].end, sum(span.seconds for span in spans))
    for span in spans:
        for name in "edges", "replicas", "outside", "unmatched", "uncounted":
            sums = getattr(whole, name)
            for key, amount in getattr(span, name).items():
                sums[key].add(amount, is_later=True)
    return whole


class History(NamedTuple):
    spans: tuple[Span, ...] = ()
    """Oldest first. Only times at which every node that matters was seen whole."""
    blind: Mapping[str, str] = {}
    """Why not, for each such node, if that is so of the latest time."""

    def extended(self, span: Span, keep_seconds: float) -> "History":
        kept = History(tuple(s for s in self.spans if s.end > span.end - 2 * keep_seconds))
        spans = [*kept.latest(keep_seconds), span]
        last = len(spans) - 1
        while (first := last - _SPANS_OF_ONE_LENGTH) >= 0:
            if spans[first].seconds > 1.5 * spans[last].seconds:
                break
            spans[first : first + 2] = [merged(spans[first : first + 2])]
            last = first
        return History(tuple(spans))

    def latest(self, seconds: float, since: float = float("-inf")) -> list[Span]:
        """The newest spans, as many as it takes to cover that long."""
        found: list[Span] = []
        for span in reversed(self.spans):
            if seconds <= 1e-6 or span.start < since:
                break
            found.append(span)
            seconds -= span.seconds
        return found[::-1]
