"""What a search returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TypeAlias

from fgpga import Placement
from fgpga_operator.planning.plan import Verdict


@dataclass(frozen=True)
class Proposal:
    """A candidate for a graph's plan. It is checked against a fresh snapshot before it is used."""

    placement: Placement
    routing: Mapping[str, str] = field(default_factory=dict)
    """For the components whose routing the search chose."""


class NoSearch(Enum):
    NOT_NEEDED = auto()
    """The plan in status is not in question."""
    ABANDONED = auto()
    """The graph was edited or deleted while its search ran."""


class Outdated(Enum):
    RESULT = auto()
    """The cluster has changed so much that neither a proposal nor the plan in status holds."""


SearchResult: TypeAlias = Proposal | Verdict
"""A verdict says why there is no placement."""
