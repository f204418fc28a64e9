"""The measured result beside the plan, for the terminal and the page."""

from collections.abc import Iterator

from fgpga_operator.api.result import Measurement, Result, Shares
from fgpga_operator.api.status import Status
from fgpga_operator.planning.plan import Plan, some
from fgpga_operator.report.text import percent

_UNEVEN = 1.1


def result_rows(status: Status, plan: Plan) -> list[list[str]]:
    """The first is the header. Empty if nothing was measured."""
    if (result := status.result) is None:
        return []
    current, planned = (plan.bill.current, plan.bill.planned) if plan.bill else (None, None)
    columns = {
        "Measured before": _measured(result.before) if result.before != result.now else None,
        "Measured now": _measured(result.now),
        "Expected now": _cells(
            result.expected, plan.before and plan.before.busiest_replica, current
        ),
        "Planned": _cells(result.planned, plan.after.busiest_replica, planned),
    }
    labels = "Bytes between nodes", "Bytes between zones", "Busiest replica", "Monthly bill"
    shown = [["", *labels], *([title, *cells] for title, cells in columns.items() if cells)]
    return [list(row) for row in zip(*shown, strict=True)]


def result_notes(result: Result | None) -> Iterator[str]:
    if result is None:
        return
    if (saving := result.monthly_saving) is not None:
        verb = "saves" if saving >= 0 else "costs"
        yield f"As measured, the graph {verb} {abs(saving):,.2f} a month at the present traffic."
    ranked = sorted(result.busiest_replicas.items(), key=lambda item: -item[1])
    if uneven := [f"{name} {load:.0%}" for name, load in ranked if load > _UNEVEN]:
        yield f"The busiest replicas by measured bytes: {some(uneven)}."


def _measured(measurement: Measurement | None) -> list[str] | None:
    if measurement is None:
        return None
    return _cells(measurement, measurement.busiest_replica, measurement.monthly_cross_zone_bill)


def _cells(shares: Shares | None, busiest: float | None, bill: float | None) -> list[str] | None:
    if shares is None:
        return None
    return [
        percent(shares.cross_node_percent / 100),
        percent(shares.cross_zone_percent / 100),
        "-" if busiest is None else f"{busiest:.0%}",
        "-" if bill is None else f"{bill:,.2f}",
    ]
