"""What to write to a graph's Services now."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from fgpga import Placement
from fgpga_operator.api.routing import (
    SHOWN,
    Routing,
    RoutingProgress,
    WrittenRouting,
    closeness,
    from_shown,
)
from fgpga_operator.api.status import Reason
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey, Service
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.members import UnplannableError, find_members
from fgpga_operator.planning.plan import Verdict, some
from fgpga_operator.planning.routing.choices import Routes
from fgpga_operator.planning.routing.loads import Loads

PROXIES_CATCH_UP = timedelta(seconds=3)

_DEEPEST = 12
_FIRST_CALM, _LONGEST_CALM = timedelta(seconds=30), timedelta(minutes=30)
_OVERLOADS_FORGOTTEN_AFTER = timedelta(hours=1)
# A pod that is still unready after this is not about to change the proportions.
_PODS_START_WITHIN = timedelta(minutes=2)


class Route(NamedTuple):
    service: Service
    distribution: str | None
    """None takes the field back."""


class RoutingStep(NamedTuple):
    progress: RoutingProgress
    """To be stored first: a routing that we take back must not look as if it had been reverted."""
    writes: tuple[Route, ...] = ()
    news: Verdict | None = None
    tighten_at: datetime | None = None
    """If more is wanted and safe, but has to wait."""


def next_routing(snapshot: Snapshot, key: GraphKey) -> RoutingStep:
    """The graph may be gone."""
    graph, ours = snapshot.graphs.get(key), snapshot.lookups.routed.get(key, [])
    if graph and not ours and graph.routing_progress == RoutingProgress():
        return RoutingStep(RoutingProgress())  # nothing is wanted, and nothing is there to loosen
    routes = graph and _routes(snapshot, graph)
    if not routes:
        return RoutingStep(RoutingProgress(), tuple(Route(service, None) for service in ours))
    kept = {s.path for name in routes.choices for s in routes.member[name].proxied_services}
    if given_up := [Route(service, None) for service in ours if service.path not in kept]:
        return RoutingStep(_recorded(routes, given_up), tuple(given_up))
    return routing_step(routes)


def routing_step(routes: Routes) -> RoutingStep:
    graph, now = routes.graph, routes.snapshot.taken_at
    loads = Loads(routes, _serving(routes))
    present = {name: routes.current[name] for name in routes.choices}
    wanted = loads.loosened({**present, **from_shown(graph.routing_progress.wanted)})
    looser = loads.loosened({n: min(present[n], wanted[n], key=closeness) for n in present})
    if looser != present:
        lowered = (name for name in routes.overloads if looser.get(name) != present.get(name))
        measured = {name: routes.overloads[name].load for name in lowered}
        return _loosening(routes, looser, loads.overloaded(present) | measured)
    progress, writes = _recorded(routes, []), _writes(routes, wanted)
    assert graph.spec is not None
    if not writes or graph.spec.paused or reverted(routes):
        return RoutingStep(progress)
    if (calm := _calm_at(routes)) > now:
        return RoutingStep(progress, tighten_at=calm)
    return RoutingStep(progress, writes, Verdict(Reason.ROUTED, _told(routes, wanted)))


def reverted(routes: Routes) -> list[Service]:
    """Those that have lost the routing that was written under this spec."""
    graph, written = routes.graph, routes.graph.routing_progress.written
    return [
        service
        for name in routes.choices
        for service in routes.member[name].proxied_services
        if not service.distribution and written.get(service.path) == _record(graph, service)
    ]


def _routes(snapshot: Snapshot, graph: Graph) -> Routes | None:
    if graph.mode not in ("Pods", "Workloads") or not (graph.spec and graph.spec.routing):
        return None
    try:
        return Routes(snapshot, graph, find_members(snapshot, graph, partial=True))
    except UnplannableError:
        return None


def _serving(routes: Routes) -> Placement:
    """Where the pods are that get calls now, whether or not their controller counts them."""
    nodes = routes.snapshot.nodes
    return {
        name: Counter(
            pod.node
            for pod in (*member.pods, *member.leaving)
            if pod.node
            and pod.ready
            and nodes[pod.node].ready
            and not (pod.terminating or pod.drain)
        )
        for name, member in routes.member.items()
    }


def _loosening(routes: Routes, looser: Routing, overloaded: dict[str, float]) -> RoutingStep:
    now, writes = routes.snapshot.taken_at, _writes(routes, looser)
    progress = _recorded(routes, writes).model_copy(update={"loosened_at": now})
    if not overloaded:
        return RoutingStep(progress, writes, Verdict(Reason.ROUTED, _told(routes, looser)))
    since = now - (progress.overloaded_at or now)
    # One scaling reaches its new size in several steps, which count as one overload.
    count = progress.overloads + (since >= _FIRST_CALM) if _was_overloaded(routes) else 1
    overload = {"overloaded_at": now, "overloaded_generation": routes.graph.generation}
    progress = progress.model_copy(update=overload | {"overloads": count})
    worst = max(overloaded, key=overloaded.__getitem__)
    cause = f"A replica of {worst} would get {overloaded[worst]:.0%} of an even share."
    return RoutingStep(
        progress, writes, Verdict(Reason.LOOSENED, f"{cause} {_told(routes, looser)}")
    )


def _was_overloaded(routes: Routes) -> bool:
    progress, now = routes.graph.routing_progress, routes.snapshot.taken_at
    is_recent = progress.overloaded_at and now - progress.overloaded_at < _OVERLOADS_FORGOTTEN_AFTER
    return bool(is_recent) and progress.overloaded_generation == routes.graph.generation


def _calm_at(routes: Routes) -> datetime:
    progress, now = routes.graph.routing_progress, routes.snapshot.taken_at
    unsteady = [member for member in routes.member.values() if not member.is_steady]
    pods = (pod for member in unsteady for pod in (*member.pods, *member.gated))
    moments = [now, *(pod.created + _PODS_START_WITHIN for pod in pods if pod.created)]
    if progress.loosened_at:
        moments.append(progress.loosened_at + PROXIES_CATCH_UP)
    if progress.overloaded_at and _was_overloaded(routes):
        calm = min(_FIRST_CALM * 2 ** min(progress.overloads - 1, 10), _LONGEST_CALM)
        moments.append(progress.overloaded_at + calm)
    return max(moments)


def _writes(routes: Routes, routing: Routing) -> tuple[Route, ...]:
    """Callers come first, because a callee's loads follow theirs."""
    depth = dict.fromkeys(routing, 0)
    for _ in range(min(len(depth), _DEEPEST)):
        depth = {
            name: 1 + max((depth.get(caller, 0) for caller in routes.callers[name]), default=0)
            for name in depth
        }
    return tuple(
        Route(service, routes.support.spelling(routing[name]))
        for name in sorted(routing, key=lambda name: (depth[name], name))
        for service in routes.member[name].proxied_services
        if service.routing != routing[name]
    )


def _recorded(routes: Routes, writes: Sequence[Route]) -> RoutingProgress:
    graph, taken_back = routes.graph, {w.service.path for w in writes if w.distribution is None}
    services = *routes.snapshot.lookups.routed.get(graph.key, ()), *reverted(routes)
    written = {s.path: _record(graph, s) for s in services if s.path not in taken_back}
    return graph.routing_progress.model_copy(update={"written": written})


def _record(graph: Graph, service: Service) -> WrittenRouting:
    return WrittenRouting(uid=service.uid, generation=graph.generation)


def _told(routes: Routes, routing: Routing) -> str:
    changed = (name for name, level in routing.items() if level != routes.current[name])
    return f"Routing {some(f'{name} to {SHOWN[routing[name]]}' for name in changed) or 'again'}."
