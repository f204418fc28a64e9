"""What a search returns."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

from fgpga import Placement
from fgpga_operator.api.routing import Routing
from fgpga_operator.api.status import ForgoneSaving
from fgpga_operator.planning.plan import Verdict


@dataclass(frozen=True)
class Proposal:
    """A candidate for a graph's plan. It is checked against a fresh snapshot before it is used."""

    placement: Placement
    routing: Routing = field(default_factory=dict)
    """For the components whose routing the graph chooses."""
    routing_in_place: Routing | None = None
    """The best that was found for the pods as they are, if that was searched for."""
    forgone: tuple[ForgoneSaving, ...] | None = None
    """Likewise."""
    overrides_preferences: bool = False
    """Nothing that keeps them was feasible."""


class NoSearch(Enum):
    NOT_NEEDED = auto()
    """The plan in status is not in question."""
    ABANDONED = auto()
    """The graph was edited or deleted while its search ran, or new pods needed the CPU."""
    QUEUED = auto()
    """Other graphs are being searched."""


class Outdated(Enum):
    RESULT = auto()
    """The cluster has changed so much that neither a proposal nor the plan in status holds."""


SearchResult: TypeAlias = Proposal | Verdict
"""A verdict says why there is no placement."""
