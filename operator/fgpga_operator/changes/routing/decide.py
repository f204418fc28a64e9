"""What to write to a graph's Services now, and the state that each component is in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from fgpga_operator.api.reasons import Reason
from fgpga_operator.api.routing import HINTS, RoutingState, closeness
from fgpga_operator.api.routing_record import RoutingRecord
from fgpga_operator.changes.holds import moment, next_opening
from fgpga_operator.changes.routing.owned import Owned
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey, Service
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.model.table import Routing, Table
from fgpga_operator.planning.constraints.members import UnplannableError, find_members
from fgpga_operator.planning.plan import Verdict
from fgpga_operator.planning.routing.choices import Routes
from fgpga_operator.planning.routing.loads import LOAD_SLACK
from fgpga_operator.planning.routing.serving import Serving

_DEEPEST = 12


class Route(NamedTuple):
    service: Service
    record: RoutingRecord | None
    """None takes everything back."""
    news: Verdict | None = None


@dataclass
class RoutingStep:
    writes: list[Route] = field(default_factory=list)
    retries: list[Route] = field(default_factory=list)
    """Writes that only make Kubernetes ask the webhook again. They are in vain while it is down."""
    tables: Routing = field(default_factory=dict)
    states: dict[str, RoutingState] = field(default_factory=dict)
    owned: Mapping[str, Owned] = field(default_factory=dict)
    hold: Verdict | None = None
    due: list[datetime] = field(default_factory=list)
    """When something may be different, though nothing has changed."""


def next_routing(snapshot: Snapshot, key: GraphKey) -> RoutingStep:
    """The graph may be gone."""
    graph = snapshot.graphs.get(key)
    routes = graph and _routes(snapshot, graph)
    step = routing_step(routes) if routes else RoutingStep()
    kept = {service.path for each in step.owned.values() for service in each.services}
    given_up = (s for s in snapshot.lookups.routed.get(key, ()) if s.path not in kept)
    news = Verdict(Reason.ROUTED, "Took the routing back.")
    step.writes[:0] = (Route(service, None, news) for service in given_up)
    return step


def routing_step(routes: Routes) -> RoutingStep:
    if not routes.choices:
        return RoutingStep()
    serving, (hold, opening) = Serving(routes), _hold(routes)
    owned = {n: Owned(routes, n, serving.pods[n], serving.written[n]) for n in routes.choices}
    allowed = {name: each.allowed(hold is not None) for name, each in owned.items()}
    tables = serving.best(allowed)
    unlimited = tables if allowed == routes.choices else serving.best()
    step = RoutingStep(tables=tables, owned=owned, hold=hold, due=[opening] if opening else [])
    step.due += serving.settling_until.values()
    callers, overloads = serving.loads.under(tables).callers, _overloads(routes, serving, tables)
    for name in _callers_first(routes, owned):
        each, table = owned[name], tables[name]
        if each.reverted or not serving.pods[name]:
            step.states[name] = RoutingState.REVERTED if each.reverted else RoutingState.IN_FORCE
            # Its other Services must not keep a routing that nobody watches over.
            others = (s for s in each.services if each.reverted and s not in each.reverted)
            step.writes += (Route(service, None) for service in others if service.routed_by)
            continue
        outgoing, until = serving.outgoing(name) if table.level == HINTS else ((), None)
        step.due += filter(None, [until])
        record = each.recording(table, callers.get(name, ()), name in overloads, outgoing)
        _add(step, each, record, _news(each, table, overloads.get(name)), routes.snapshot.taken_at)
        if step.states[name] == RoutingState.IN_FORCE and unlimited[name].level != table.level:
            if each.loosened_until:
                step.states[name] = RoutingState.LOOSENED
                step.due.append(each.loosened_until)
            elif hold:
                step.states[name] = RoutingState.HELD
    return step


def _add(
    step: RoutingStep,
    each: Owned,
    record: RoutingRecord | None,
    news: Verdict | None,
    now: datetime,
) -> None:
    state = RoutingState.IN_FORCE
    if record and (stale := [s for s in each.services if not _carries(s, record)]):
        state = RoutingState.REFUSED if each.refusal else RoutingState.WRITING
        step.writes += (Route(service, record, news) for service in stale)
    elif record and (retry_at := each.retry_at()):
        state = RoutingState.UNHINTED
        step.due.append(retry_at)
        if retry_at <= now:
            step.retries += (Route(service, each.retried(record)) for service in each.services)
    step.states[each.name] = state


def _carries(service: Service, record: RoutingRecord) -> bool:
    label = record.hints and str(record.hints.revision)
    written = service.record, service.distribution, service.hints_label
    return written == (record, record.distribution, label)


def _routes(snapshot: Snapshot, graph: Graph) -> Routes | None:
    if graph.mode not in ("Pods", "Workloads") or not (graph.spec and graph.spec.routing):
        return None
    try:
        return Routes(snapshot, graph, find_members(snapshot, graph, partial=True))
    except UnplannableError:
        return None


def _hold(routes: Routes) -> tuple[Verdict | None, datetime | None]:
    """Why no Service may become more local than it has been, and until when."""
    spec, traffic, now = routes.graph.spec, routes.graph.measured, routes.snapshot.taken_at
    assert spec is not None
    if spec.paused:
        return Verdict(Reason.PAUSED, "No routing is tightened while spec.paused is true."), None
    if traffic and not traffic.is_current:
        message = f"No routing is tightened on the last good traffic. {traffic.message}"
        return Verdict(Reason.STALE_TRAFFIC, message), None
    if (opening := next_opening(spec.disruption.windows, now)) > now:
        message = f"Routing is tightened when the next window opens, at {moment(opening)}."
        return Verdict(Reason.OUTSIDE_WINDOW, message), opening
    return None, None


def _overloads(routes: Routes, serving: Serving, tables: Routing) -> dict[str, float]:
    """The load that each would have had, of those that become less local to spare a replica."""
    written = serving.written
    lowered = [n for n in tables if closeness(tables[n].level) < closeness(written[n].level)]
    if not (lowered := [name for name in lowered if serving.pods[name]]):
        return {}
    busiest = serving.loads.under(written).busiest
    over = (name for name in lowered if busiest[name] > serving.loads.limit(name) * LOAD_SLACK)
    measured = {name: routes.overloads[name].load for name in lowered if name in routes.overloads}
    return {name: busiest[name] for name in over} | measured


def _news(each: Owned, table: Table, overload: float | None) -> Verdict | None:
    """Hints follow every pod, which is no news."""
    if table.level == each.written.level:
        return None
    told = f"Routing {each.name} {'by hints' if table.level == HINTS else f'to {table.shown}'}."
    if overload is None:
        return Verdict(Reason.ROUTED, told)
    cause = f"A replica of {each.name} would get {overload:.0%} of an even share."
    return Verdict(Reason.LOOSENED, f"{cause} {told}")


def _callers_first(routes: Routes, names: Iterable[str]) -> list[str]:
    """A callee's loads follow its callers'."""
    depth = dict.fromkeys(names, 0)
    for _ in range(min(len(depth), _DEEPEST)):
        depth = {
            name: 1 + max((depth.get(caller, 0) for caller in routes.callers[name]), default=0)
            for name in depth
        }
    return sorted(depth, key=lambda name: (depth[name], name))
