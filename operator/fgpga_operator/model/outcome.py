"""What the traffic agents saw a graph's placement and routing achieve."""

from collections.abc import Mapping
from typing import NamedTuple

from fgpga_operator.model.objects import WorkloadKey

SHORTEST_WINDOW = 30.0
_LONGEST_HORIZON = 300.0


def horizon_of(window: float) -> float:
    """The seconds that an outcome covers at most. Weights may average over far longer."""
    return min(max(window, SHORTEST_WINDOW), _LONGEST_HORIZON)


class Load(NamedTuple):
    """Of a workload's busiest replica, as multiples of an even share."""

    busiest: float
    noise: float
    """How far chance may have taken that."""
    certain: float
    """What its Services have surely sent to one replica."""
    routing: str | None
    """Theirs meanwhile, if they agree."""


class Outcome(NamedTuple):
    arrangement: str
    """Identifies the pods and the routing."""
    is_settled: bool
    """False if they changed so lately that the figures are a blend with earlier ones."""
    total: float
    cross_node: float
    cross_zone: float
    """These three are bytes per second."""
    noise: float
    """How far chance may have taken the total, as a share of it."""
    loads: Mapping[WorkloadKey, Load]
    outside: Mapping[WorkloadKey, float]
    """The share of a workload's calls through Services that no workload's pod made."""
