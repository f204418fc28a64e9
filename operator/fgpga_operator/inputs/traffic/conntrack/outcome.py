"""What a graph's present placement and routing really achieve."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache

from fgpga_operator.inputs.traffic.conntrack import loads
from fgpga_operator.inputs.traffic.conntrack.history import (
    Amount,
    Edge,
    History,
    Span,
    merged,
    total_of,
)
from fgpga_operator.inputs.traffic.conntrack.ledger import Books
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.model.outcome import SHORTEST_WINDOW, Load, Outcome, horizon_of


def outcome_of(
    books: Books,
    wholes: Sequence[Span],
    homes: Sequence[str],
    window: float,
    known: Collection[WorkloadKey],
) -> Outcome:
    """`wholes` has each home's traffic over the window. `known` workloads count even if idle."""
    histories, horizon = [books.histories[home] for home in homes], horizon_of(window)
    ends = {end for whole in wholes for edge in whole.edges for end in edge}.union(known)
    own = sorted(key for key in ends if key.namespace in homes and key in books.arrangements)
    since = max((books.arrangements[key].since for key in own), default=0.0)
    settled = [history.latest(horizon, since) for history in histories]
    is_settled = all(map(is_long_enough, settled))
    recent = settled if is_settled else [history.latest(horizon) for history in histories]
    rates: dict[Edge, Amount] = {}
    for span in map(merged, recent):
        for edge, each in span.edges.items():
            rates[edge] = each.per_second(span.seconds)
    total = total_of(rates.values())
    layout = [(sorted(books.arrangements[k].serving), books.arrangements[k].routing) for k in own]
    return Outcome(
        arrangement=hashlib.sha256(repr(layout).encode()).hexdigest()[:12],
        is_settled=is_settled,
        total=total.payload,
        cross_node=total.cross_node,
        cross_zone=total.cross_zone,
        noise=loads.noise_of(total),
        loads={
            key: load
            for home, history in zip(homes, histories, strict=True)
            for key, load in _loads(
                books, history, [k for k in own if k.namespace == home], horizon
            )
        },
        outside={key: share for whole in wholes for key, share in _outside_shares(whole).items()},
    )


def is_long_enough(spans: Collection[Span]) -> bool:
    return sum(span.seconds for span in spans) >= SHORTEST_WINDOW - 1e-6


def _loads(
    books: Books, history: History, keys: Sequence[WorkloadKey], horizon: float
) -> list[tuple[WorkloadKey, Load]]:
    @cache
    def answers(span_count: int) -> defaultdict[WorkloadKey, dict[tuple[str, bool], Amount]]:
        found: defaultdict[WorkloadKey, dict[tuple[str, bool], Amount]] = defaultdict(dict)
        for replica, amount in merged(history.spans[-span_count:]).replicas.items():
            found[replica.workload][replica.uid, replica.through_service] = amount
        return found

    found = []
    for key in keys:
        serving, routing, since = books.arrangements[key]
        spans = history.latest(horizon, since)
        if serving and is_long_enough(spans) and (own := answers(len(spans))[key]):
            every, routed = (loads.by_replica(own, serving, only) for only in (False, True))
            noise = loads.noise_of(total_of(every)) * len(serving) ** 0.5
            level = routing[0] if len(routing) == 1 else None
            found.append(
                (key, Load(loads.busiest(every), noise, loads.certain_load(routed), level))
            )
    return found


def _outside_shares(whole: Span) -> dict[WorkloadKey, float]:
    routed: defaultdict[WorkloadKey, float] = defaultdict(float)
    for replica, amount in whole.replicas.items():
        routed[replica.workload] += amount.payload * replica.through_service
    return {key: each.payload / routed[key] for key, each in whole.outside.items() if routed[key]}
