"""How unevenly a workload's replicas were called."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from fgpga_operator.inputs.traffic.conntrack.history import Amount, total_of

# Standard deviations. Every replica is judged at every reading, so chance gets many tries.
_DEVIATIONS = 4.0


def noise_of(amount: Amount) -> float:
    """How far chance may take a figure that rests on these connections, as a share of it.

    Connections that stay open are not drawn again, so they add none.
    """
    return _DEVIATIONS * math.sqrt(amount.opened) / max(amount.connections, 1.0)


def busiest(answered: Sequence[Amount]) -> float:
    """The most bytes of one replica, as a multiple of an even share."""
    total = total_of(answered).payload
    return len(answered) * max(each.payload for each in answered) / total if total else 1.0


def certain_load(answered: Sequence[Amount]) -> float:
    """A load that some replica has beyond doubt, as a multiple of an even share.

    A proxy deals out connections at random, so only the lower end of Wilson's interval counts. The
    replica must have the bytes to match: large calls alone, or many small ones, prove nothing.
    """
    total = total_of(answered)
    if not (total.connections and total.payload):
        return 0.0
    count, spread = total.connections, _DEVIATIONS**2

    def least_share(hits: float) -> float:
        doubt = _DEVIATIONS * math.sqrt(max(hits * (count - hits), 0.0) / count + spread / 4)
        return (hits + spread / 2 - doubt) / (count + spread)

    shares = (min(least_share(each.connections), each.payload / total.payload) for each in answered)
    return len(answered) * max(shares)


def by_replica(
    answers: Mapping[tuple[str, bool], Amount], serving: frozenset[str], only_routed: bool
) -> list[Amount]:
    """`answers` are by UID and whether they came through a Service. Idle replicas are included."""
    sums: defaultdict[str, Amount] = defaultdict(Amount)
    for (uid, through_service), amount in answers.items():
        if through_service or not only_routed:
            sums[uid].add(amount)
    return [sums[uid] for uid in serving]
