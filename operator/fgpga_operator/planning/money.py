"""The cross-zone bill, and what routing within zones would take off it."""

from collections import Counter
from collections.abc import Iterator, Mapping

from fgpga import Placement
from fgpga_operator.api.status import Bill, RoutingAdvice
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.pricing import Traffic

_GIGABYTE_MONTHS = 730 * 3600 / 1e9
"""What one byte a second adds up to."""
_MOST_ADVICE = 10
_WORTH_MENTIONING = 0.01


def bill(view: GraphView, before: Traffic | None, after: Traffic) -> Bill | None:
    if view.spec.unit != "Bytes":
        return None
    current = before and _monthly(view, before.cross_zone)
    return Bill(current=current, planned=_monthly(view, after.cross_zone))


def routing_advice(
    view: GraphView, placement: Placement, after: Traffic
) -> tuple[RoutingAdvice, ...]:
    advice = (
        a for a in _advice(view, placement) if a.saving > _WORTH_MENTIONING * after.cross_zone
    )
    return tuple(sorted(advice, key=lambda a: (-a.saving, a.component))[:_MOST_ADVICE])


def _advice(view: GraphView, placement: Placement) -> Iterator[RoutingAdvice]:
    """By kube-proxy's real rule: a zone with any replica keeps all of its calls."""
    for member in view.members:
        is_headless = member.services and not any(s.routing for s in member.services)
        if member.routing != "any" or is_headless or len(placement[member.name]) < 2:
            continue
        serving = _zone_shares(view, placement[member.name])
        load, total, saving = dict.fromkeys(serving, 0.0), 0.0, 0.0
        for call in view.calls_of[member.name]:
            if call.callee != member.name:
                continue
            total += call.weight
            for zone, share in _zone_shares(view, placement[call.caller]).items():
                saving += call.weight * share * (1 - serving.get(zone, 1.0))
                for target, part in ({zone: 1.0} if zone in serving else serving).items():
                    load[target] += call.weight * share * part
        if saving > 0:
            yield RoutingAdvice(
                component=member.name,
                saving=float(f"{saving:.4g}"),
                monthly_saving=_monthly(view, saving) if view.spec.unit == "Bytes" else None,
                busiest_replica=round(max(load[z] / total / serving[z] for z in serving), 2),
            )


def _zone_shares(view: GraphView, counts: Mapping[str, int]) -> dict[str, float]:
    zones = Counter(view.snapshot.nodes[name].zone for name in Counter(counts).elements())
    return {zone: count / zones.total() for zone, count in zones.items()}


def _monthly(view: GraphView, bytes_per_second: float) -> float:
    return round(bytes_per_second * _GIGABYTE_MONTHS * view.spec.cross_zone_price, 2)
