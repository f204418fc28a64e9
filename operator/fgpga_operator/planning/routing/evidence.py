"""What measured traffic says against routing a Service closely.

Each finding holds for a while, because acting on it removes the evidence or may be followed by
moves, and neither must happen over and over.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta

from fgpga_operator.api.result import Overload
from fgpga_operator.api.routing import LEVELS, NODE, SHOWN, ZONE, closeness
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.outcome import Load

_OUTSIDE_SHARE, _OUTSIDE_SHARE_TO_STAY = 0.1, 0.05
_OUTSIDE_FOR = timedelta(hours=24)
_OVER_CAP = 1.05
_FIRST_WAIT, _MOST_DOUBLINGS = timedelta(hours=1), 7
_OVERLOAD_FORGOTTEN_AFTER = timedelta(hours=24)


def outside_callers(
    known: Mapping[str, datetime], shares: Mapping[str, float], now: datetime
) -> dict[str, datetime]:
    found = {name: until for name, until in known.items() if until > now}
    for name, share in shares.items():
        matters = share > (_OUTSIDE_SHARE_TO_STAY if name in found else _OUTSIDE_SHARE)
        # Renewed only now and then, so that status stays as it is.
        if matters and found.get(name, now) - now < _OUTSIDE_FOR / 2:
            found[name] = now + _OUTSIDE_FOR
    return found


def overloads(
    graph: Graph, known: Mapping[str, Overload], loads: Mapping[str, Load], now: datetime
) -> dict[str, Overload]:
    if not (graph.spec and graph.spec.routing):
        return {}
    found = {n: each for n, each in known.items() if now < each.until + _OVERLOAD_FORGOTTEN_AFTER}
    for component in graph.components.values():
        load, earlier = loads.get(component.name), found.get(component.name)
        cap = (component.max_replica_load or graph.spec.routing.max_replica_load) / 100
        if component.name not in graph.routing_progress.wanted:
            continue  # its routing is the user's own
        if not (load and load.routing in (ZONE, NODE) and load.certain > cap * _OVER_CAP):
            continue
        closest = SHOWN[LEVELS[closeness(load.routing) - 1]]
        # The same reading is seen again until the next is taken.
        if earlier and earlier.until > now and earlier.closest in (closest, SHOWN[LEVELS[0]]):
            continue
        times = earlier.times + 1 if earlier else 1
        until = now + _FIRST_WAIT * 2 ** min(times - 1, _MOST_DOUBLINGS)
        found[component.name] = Overload(
            closest=closest, load=round(load.certain, 2), until=until, times=times
        )
    return found


def overloads_in_force(graph: Graph, now: datetime) -> dict[str, Overload]:
    known = graph.status.result.overloads if graph.status.result else {}
    return {name: each for name, each in known.items() if each.until > now}


def has_outside_callers(graph: Graph, name: str) -> bool:
    return graph.status.result is not None and name in graph.status.result.outside_callers
