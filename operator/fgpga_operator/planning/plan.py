"""What planning returns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from fgpga import Placement
from fgpga_operator.api.status import Reason
from fgpga_operator.planning.members import Member
from fgpga_operator.planning.problem import Traffic


class Move(NamedTuple):
    component: str
    pod: str
    source: str
    target: str


class Verdict(NamedTuple):
    reason: Reason
    message: str


@dataclass(frozen=True)
class Plan:
    placement: Placement
    current: Placement
    """Only the components that have a pod on a node."""
    moves: tuple[Move, ...]
    before: Traffic | None
    """None until every component has a pod on a node."""
    after: Traffic
    pinned: Mapping[str, str]
    worth_applying: bool
    declined_saving: float | None
    """When the plan is to stay: the per cent that the best other placement would save."""

    @property
    def saving(self) -> float | None:
        return None if self.before is None else saving(self.before.cost, self.after.cost)


def saving(before: float, after: float) -> float:
    """In per cent of the cost before."""
    return 100 * (before - after) / before if before else 0.0


def moves_to(placement: Placement, members: Iterable[Member]) -> tuple[Move, ...]:
    """Pair the pods that are not on a planned node with the places that are still empty."""
    moves: list[Move] = []
    for member in members:
        empty = Counter(placement[member.name])
        strays = []
        for pod in sorted(member.pods, key=lambda pod: pod.name):
            if empty[pod.node or ""] > 0:
                empty[pod.node or ""] -= 1
            else:
                strays.append(pod)
        moves += (
            Move(member.name, pod.name, pod.node or "", target)
            for pod, target in zip_longest(strays, empty.elements())
            if pod and target
        )
    return tuple(moves)
