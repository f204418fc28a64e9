"""How close a Service keeps calls, in the solver's words and in Kubernetes'."""

from collections.abc import Mapping
from typing import TypeAlias

from pydantic import AwareDatetime, Field

from fgpga_operator.api.base import ATOMIC, StatusModel

ANY, ZONE, NODE = LEVELS = "any", "zone", "node"
"""From the least local to the most."""
AUTO = "auto"
"""`topology-mode: Auto`, which is priced but never chosen."""

Routing: TypeAlias = Mapping[str, str]
"""For each component, one of the above."""

SHOWN = {ANY: "Any", ZONE: "PreferSameZone", NODE: "PreferSameNode", AUTO: "Auto"}
LEVEL_OF = {shown: level for level, shown in SHOWN.items()} | {"PreferClose": ZONE}


def closeness(level: str) -> int:
    return LEVELS.index(ZONE if level == AUTO else level)


def as_shown(routing: Routing) -> dict[str, str]:
    return {name: SHOWN[level] for name, level in routing.items()}


def from_shown(shown: Mapping[str, str]) -> dict[str, str]:
    return {name: LEVEL_OF.get(word, ANY) for name, word in shown.items()}


class RoutingDetail(StatusModel):
    current: str
    """Its routing now: Any, PreferSameZone, PreferSameNode or Auto."""
    busiest_replica: float
    """The load on its busiest replica under the plan, as a multiple of an even share."""
    why_not_closer: str | None = None
    """What keeps the plan from a closer routing."""


class ReplicaAdvice(StatusModel):
    component: str
    """A component whose calls could stay closer with one more replica."""
    zone: str
    """Where that replica would run."""
    saving_percent: float
    """How far the planned cost would fall."""


class WrittenRouting(StatusModel):
    uid: str
    """The Service's UID."""
    generation: int
    """The generation of the spec under which it was last seen with a routing of ours."""


class RoutingProgress(StatusModel):
    wanted: dict[str, str] = Field({}, json_schema_extra=ATOMIC)
    """The closest routing that each component is to have now. It is less than planned around
    moves, and is written only as far as the ready replicas can take it."""
    written: dict[str, WrittenRouting] = Field({}, json_schema_extra=ATOMIC)
    """The Services, as namespace/name, that were given a routing, so that a revert shows."""
    loosened_at: AwareDatetime | None = None
    """When a routing was last made less local."""
    overloaded_at: AwareDatetime | None = None
    """When that was last done because a replica was overloaded."""
    overloads: int = 0
    """How often that has happened in close succession. Each doubles the wait for calm."""
    overloaded_generation: int = 0
    """The generation of the spec then. Editing the spec ends the wait."""
    refusal: str | None = None
    """Why the last write to a Service failed."""
