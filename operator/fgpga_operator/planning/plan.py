"""What planning returns."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fgpga import Placement
from fgpga_operator.api.insights import Exposure, FirstMoves
from fgpga_operator.api.reasons import Reason
from fgpga_operator.api.routing import ReplicaAdvice
from fgpga_operator.api.status import Bill, ForgoneSaving, RoutingAdvice
from fgpga_operator.model.table import Routing
from fgpga_operator.planning.constraints.member import Member
from fgpga_operator.planning.constraints.preferences import Rule
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.pricing import Traffic
from fgpga_operator.planning.reconnects.figures import Outlook
from fgpga_operator.planning.routing.advice import Advice

ROUNDING_PERCENT = 1e-7
_MOST_NAMES = 5


class Move(NamedTuple):
    component: str
    pod: str
    source: str
    target: str


class CallCost(NamedTuple):
    caller: str
    callee: str
    weight: float
    before: float | None
    after: float


class Verdict(NamedTuple):
    reason: Reason
    message: str


class Insights(NamedTuple):
    exposure: Exposure | None = None
    first_moves: tuple[FirstMoves, ...] = ()
    least_cross_zone_percent: float | None = None
    order: tuple[tuple[str, str], ...] = ()
    """The component and the pod of each move, as they would be made."""


class Suggestions(NamedTuple):
    """What the user could change to save more."""

    about: Placement | None = None
    forgone: tuple[ForgoneSaving, ...] = ()
    one_more_replica: tuple[ReplicaAdvice, ...] = ()
    prefer_same_zone: tuple[RoutingAdvice, ...] = ()


@dataclass(frozen=True)
class Plan:
    placement: Placement
    current: Placement
    """Only the components that have a pod on a node."""
    moves: tuple[Move, ...]
    routing: Routing
    current_routing: Routing
    routing_in_place: Routing
    """What the Services should have for as long as no pod has moved."""
    before: Traffic | None
    """None until every component has a pod on a node."""
    in_place: Traffic | None
    """With `routing_in_place`, against which moves have to pay."""
    after: Traffic
    pinned: Mapping[str, str]
    requests_at_risk: Mapping[str, str]
    """Why, for the components whose moves may fail requests."""
    left_out: tuple[str, ...]
    """The components that have flows but no pods."""
    outgrown: tuple[str, ...]
    """The components that are sized by their usage, which is above their requests."""
    narrowed: tuple[str, ...]
    """The components that it leaves in fewer zones than now."""
    calls: tuple[CallCost, ...]
    """The costliest first."""
    bill: Bill | None
    advice: Advice
    worth_applying: bool
    """Whether its moves pay, or mend a rule."""
    declined_saving: float | None
    """When the plan is to stay: the per cent that the best other placement would save."""
    mending: Mapping[str, str]
    """Why, for the components that move whatever that saves. Such as "for the spread"."""
    unmended: Mapping[str, str]
    """What is wrong and why it stays so, for the components that are left against a rule."""
    suggestions: Suggestions = Suggestions()  # noqa: RUF009 - it is immutable
    out_of_reach: str = ""
    """Why a better placement was passed over, if one was."""
    reconnecting: Outlook | None = None
    """What open connections mean for the saving, if any flow may keep them."""
    insights: Insights = Insights()  # noqa: RUF009 - it is immutable

    @property
    def emptied(self) -> list[str]:
        """The nodes that lose their last pod of the graph."""
        return sorted(set().union(*self.current.values()).difference(*self.placement.values()))

    @property
    def rerouted(self) -> list[str]:
        now = self.current_routing
        return [name for name, table in self.routing.items() if table != now.get(name, table)]

    @property
    def saving(self) -> float | None:
        return None if self.before is None else saving(self.before.cost, self.after.cost)


def saving(before: float, after: float) -> float:
    """In per cent of the cost before."""
    return 100 * (before - after) / before if before else 0.0


def firm_saving(before: Traffic, after: Traffic) -> float:
    """What decides a move. A search is good at finding links that only happen to look fast."""
    return min(saving(before.cost, after.cost), saving(before.coarse_cost, after.coarse_cost))


def is_worth(view: GraphView, gain: float) -> bool:
    """What is left of a plan after a failed move was found worth having once already."""
    progress, now = view.graph.progress, view.snapshot.taken_at
    is_waiting = any(failure.retry_at > now for failure in progress.failures.values())
    has_failure = is_waiting or bool(view.graph.planned_without)
    goes_on = has_failure and progress.unfinished and progress.generation == view.graph.generation
    return gain > (0 if goes_on else view.spec.disruption.min_improvement) + ROUNDING_PERCENT


def abridged(names: Iterable[str]) -> str:
    unique = list(dict.fromkeys(names))
    more = len(unique) - _MOST_NAMES
    return ", ".join(unique[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


def moves_to(
    view: GraphView, placement: Placement, members: Iterable[Member] | None = None
) -> tuple[Move, ...]:
    """Pair the pods that are not on a planned node with the places that are still empty.

    Within a zone first: that keeps the spread on the way, and a volume may allow nothing else.
    """
    nodes, moves = view.snapshot.nodes, []
    for member in view.movable if members is None else members:
        empty, strays = Counter(placement[member.name]), []
        for pod in sorted(member.pods, key=lambda pod: pod.name):
            if empty[site := pod.site or ""] > 0:
                empty[site] -= 1
            else:
                strays.append((pod.name, site))
        places = sorted(empty.elements())
        for within_zone in True, False:
            for name, source in list(strays):
                fitting = (p for p in places if nodes[p].zone == nodes[source].zone)
                if target := next(fitting if within_zone else iter(places), None):
                    moves.append(Move(member.name, name, source, target))
                    places.remove(target)
                    strays.remove((name, source))
    return tuple(moves)


def worsened_by(view: GraphView, placement: Placement) -> list[Rule]:
    """By its moves. A pod on a node that it may no longer use has to go, for better or worse."""
    if not view.preferences.rules:
        return []
    after = view.completed(placement)
    before = {name: Counter(counts) for name, counts in after.items()}
    for name, _, source, target in moves_to(view, placement):
        if source in view.limits[name].allowed:
            before[name] = before[name] - Counter([target]) + Counter([source])
    return view.preferences.worsened(before, after)
