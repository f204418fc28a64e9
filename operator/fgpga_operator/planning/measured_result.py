"""Decides when a measured outcome replaces the result in status, and compares it with the plan."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from fgpga_operator.api.result import Measurement, Result, Shares
from fgpga_operator.api.spec import Spec, seconds
from fgpga_operator.api.status import Reason
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.outcome import Load, Outcome, horizon_of
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.money import monthly_at
from fgpga_operator.planning.plan import Plan, Verdict
from fgpga_operator.planning.pricing import Traffic
from fgpga_operator.planning.routing.evidence import outside_callers, overloads

_MOST_COMPONENTS = 200
_SHARE_BAND_POINTS = 5.0
_TOTAL_BAND = 0.25
_LOAD_BAND = 0.15
_HORIZONS_BETWEEN_REWRITES = 2
_BLEND_AFTER = timedelta(minutes=5)
_DISAGREEMENT_POINTS = 15.0
_HORIZONS_OF_DISAGREEMENT = 3


def with_outcome(snapshot: Snapshot, graph: Graph) -> Graph:
    """Takes a graph whose traffic is up to date."""
    spec, reading, result = graph.spec, snapshot.readings.get(graph.key), graph.status.result
    if spec is None or not spec.uses_agents:
        result = None
    elif reading and reading.outcome:
        now = snapshot.taken_at.replace(microsecond=0)
        result = _priced(spec, _absorb(graph, reading.outcome, now))
    return _with_result(graph, result)


def with_comparison(graph: Graph, plan: Plan, now: datetime) -> Graph:
    if (result := graph.status.result) is None:
        return graph
    expected = plan.before and _shares(plan.before)
    # While pods move the measurement is of where they were, and in a lull the weights are old.
    is_fresh = graph.measured is not None and graph.measured.state == Reason.MEASURED
    is_comparable = is_fresh and result.arrangement and not graph.progress.active
    limit = _DISAGREEMENT_POINTS + result.now.margin_percent
    disagrees = expected and is_comparable and _gap(result.now, expected) > limit
    since = (result.disagrees_since or now.replace(microsecond=0)) if disagrees else None
    update = {"expected": expected, "planned": _shares(plan.after), "disagrees_since": since}
    return _with_result(graph, result.model_copy(update=update))


def agreement(graph: Graph, now: datetime) -> Verdict | None:
    if not (graph.spec and (result := graph.status.result) and result.expected):
        return None
    measured, expected = result.now, result.expected
    told = (
        f"{measured.cross_node_percent:.0f}% of the bytes cross nodes and "
        f"{measured.cross_zone_percent:.0f}% zones, where {expected.cross_node_percent:.0f}% and "
        f"{expected.cross_zone_percent:.0f}% are expected."
    )
    if now - (result.disagrees_since or now) < _HORIZONS_OF_DISAGREEMENT * _horizon(graph.spec):
        return Verdict(Reason.NO_DISAGREEMENT, told)
    causes = "Connections that stay open keep their replica, and some clients choose their own."
    return Verdict(Reason.DISAGREEMENT, f"{told} {causes}")


def _absorb(graph: Graph, outcome: Outcome, now: datetime) -> Result:
    named = {key: component.name for key, component in graph.participants.items()}
    loads = {named[key]: load for key, load in outcome.loads.items() if key in named}
    held, fresh = graph.status.result, _as_result(outcome, loads, now)
    result = held or fresh
    if held and _is_news(graph, held, fresh, outcome, loads):
        kept = {"now", "busiest_replicas", "arrangement"}
        result = held.model_copy(update={name: getattr(fresh, name) for name in kept})
    progress = graph.progress
    if not (progress.last_move_at or graph.routing_progress.written or _has_changed(held)):
        result = result.model_copy(update={"before": result.now})
    outside = {named[key]: share for key, share in outcome.outside.items() if key in named}
    update = {
        "outside_callers": outside_callers(result.outside_callers, outside, now),
        "overloads": overloads(graph, result.overloads, loads, now),
    }
    return result.model_copy(update=update)


def _has_changed(result: Result | None) -> bool:
    """Routing that is loosened for a while leaves no other trace of having been written."""
    return result is not None and result.before != result.now


def _as_result(outcome: Outcome, loads: Mapping[str, Load], now: datetime) -> Result:
    ranked = sorted(loads, key=lambda name: (-loads[name].busiest, name))[:_MOST_COMPONENTS]
    busiest = {name: round(loads[name].busiest, 2) for name in ranked}
    total = outcome.total or 1.0
    measurement = Measurement(
        at=now,
        bytes_per_second=float(f"{outcome.total:.4g}"),
        cross_node_percent=round(100 * outcome.cross_node / total, 1),
        cross_zone_percent=round(100 * outcome.cross_zone / total, 1),
        margin_percent=round(min(50 * outcome.noise, 100.0), 1),
        busiest_replica=max(busiest.values(), default=None),
    )
    arrangement = outcome.arrangement if outcome.is_settled else ""
    return Result(now=measurement, busiest_replicas=busiest, arrangement=arrangement)


def _is_news(
    graph: Graph, held: Result, fresh: Result, outcome: Outcome, loads: Mapping[str, Load]
) -> bool:
    assert graph.spec is not None
    old, new = held.now, fresh.now
    if not outcome.total:
        return False
    if outcome.is_settled and fresh.arrangement != held.arrangement:
        return True
    pause = _HORIZONS_BETWEEN_REWRITES * _horizon(graph.spec)
    if new.at - old.at < (pause if outcome.is_settled else max(pause, _BLEND_AFTER)):
        return False
    # Both measurements have their noise.
    larger = max(old.bytes_per_second, new.bytes_per_second)
    return (
        _gap(old, new) > _SHARE_BAND_POINTS + old.margin_percent + new.margin_percent
        or abs(old.bytes_per_second - new.bytes_per_second) > (_TOTAL_BAND + outcome.noise) * larger
        or any(
            abs(load - held.busiest_replicas.get(name, load)) > _LOAD_BAND + 2 * loads[name].noise
            for name, load in fresh.busiest_replicas.items()
        )
    )


def _priced(spec: Spec, result: Result) -> Result:
    def cost(percent: float, of: Measurement) -> float:
        return monthly_at(spec.cross_zone_price, percent / 100 * of.bytes_per_second)

    def billed(each: Measurement) -> Measurement:
        bill = cost(each.cross_zone_percent, each)
        return each.model_copy(update={"monthly_cross_zone_bill": bill})

    now, before, saving = result.now, result.before, None
    if before and before != now:
        saving = cost(before.cross_zone_percent - now.cross_zone_percent, now) + 0.0
    update = {"now": billed(now), "before": before and billed(before), "monthly_saving": saving}
    return result.model_copy(update=update)


def _shares(traffic: Traffic) -> Shares:
    total = traffic.total or 1.0
    return Shares(
        cross_node_percent=round(100 * traffic.cross_node / total, 1),
        cross_zone_percent=round(100 * traffic.cross_zone / total, 1),
    )


def _gap(a: Shares, b: Shares) -> float:
    nodes = a.cross_node_percent - b.cross_node_percent
    return max(abs(nodes), abs(a.cross_zone_percent - b.cross_zone_percent))


def _horizon(spec: Spec) -> timedelta:
    window = seconds(spec.traffic_source.window) if spec.traffic_source else 0.0
    return timedelta(seconds=horizon_of(window))


def _with_result(graph: Graph, result: Result | None) -> Graph:
    if result == graph.status.result:
        return graph
    return replace(graph, status=graph.status.model_copy(update={"result": result}))
