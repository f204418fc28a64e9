"""The cross-zone bill."""

from fgpga_operator.api.status import Bill
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.pricing import Traffic

_GIGABYTE_MONTHS = 730 * 3600 / 1e9
"""What one byte a second adds up to."""


def bill(view: GraphView, before: Traffic | None, after: Traffic) -> Bill | None:
    if view.spec.unit != "Bytes":
        return None
    current = before and monthly(view, before.cross_zone)
    return Bill(current=current, planned=monthly(view, after.cross_zone))


def monthly(view: GraphView, bytes_per_second: float) -> float:
    return monthly_at(view.spec.cross_zone_price, bytes_per_second)


def monthly_at(price: float, bytes_per_second: float) -> float:
    return round(bytes_per_second * _GIGABYTE_MONTHS * price, 2)
