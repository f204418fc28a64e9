"""`auto` routing, where Kubernetes deals a Service's endpoints to zones by their share of CPU."""

import numpy as np

from fgpga.problem import ANY, AUTO, Floats, Ints, Problem

_TOLERATED_OVERLOAD = 1.2

ROUNDING = 1e-9
"""Shares such as a third are not exact, which must not decide a comparison."""


def routings_in_force(problem: Problem) -> Ints:
    """Each flow's routing, with `any` in place of an `auto` whose hints are off."""
    routing = problem.flow_routing.copy()
    auto = np.flatnonzero(routing == AUTO)
    shares = problem.zone_share
    endpoints = problem.replicas[problem.flow_ends[auto, 1]]
    # A zone with a share needs at least one, so this also rules out fewer endpoints than zones.
    fewest = np.ceil(np.outer(endpoints, shares) / _TOLERATED_OVERLOAD - ROUNDING).sum(axis=1)
    routing[auto[(fewest > endpoints) | (len(shares) == 0)]] = ANY
    return routing


def deal(endpoints: Floats, shares: Floats) -> Floats:
    """How many endpoints each zone is dealt, given how many run there."""
    dealt, due = endpoints.copy(), shares * endpoints.sum()
    while True:
        surplus = dealt - due
        giver = np.argmax(surplus >= surplus.max() - ROUNDING)
        taker = np.argmax(surplus <= surplus.min() + ROUNDING)
        gaps = surplus[giver], -surplus[taker]
        if min(gaps) < 0.5 - ROUNDING or max(gaps) < 1 - ROUNDING:
            return dealt
        dealt[giver] -= 1
        dealt[taker] += 1
