"""The measured result as metrics."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily

from fgpga_operator.api.status import Status
from fgpga_operator.model.measured import Reading
from fgpga_operator.model.objects import GraphKey

_GRAPH = ["namespace", "graph"]
_MOST_WORKLOADS = 20


def result_gauges(
    statuses: Mapping[GraphKey, Status], readings: Mapping[GraphKey, Reading]
) -> Iterator[GaugeMetricFamily]:
    """Rates and loads follow every reading, though status does not."""

    def family(name: str, description: str, *labels: str) -> GaugeMetricFamily:
        return GaugeMetricFamily(f"fgpga_measured_{name}", description, labels=[*_GRAPH, *labels])

    rates = family("bytes_per_second", "All, and those that cross.", "crossing", "period")
    loads = family("busiest_replica", "A replica's most bytes, in even shares.", "workload")
    bills = family("monthly_cross_zone_bill", "At crossZonePrice.", "period")
    saving = family("monthly_saving", "What the present traffic would cost more, as it ran before.")
    agrees = family("as_expected", "0 if measured and expected traffic have disagreed for long.")
    for key, status in statuses.items():
        if outcome := readings.get(key, Reading()).outcome:
            live = {"all": outcome.total, "node": outcome.cross_node, "zone": outcome.cross_zone}
            for crossing, rate in live.items():
                rates.add_metric([*key, crossing, "now"], rate)
            ranked = sorted(outcome.loads.items(), key=lambda item: item[1].busiest)
            # Of two workloads of one name, the busier is shown.
            for name, load in {k.name: v.busiest for k, v in ranked[-_MOST_WORKLOADS:]}.items():
                loads.add_metric([*key, name], load)
        if (result := status.result) is None:
            continue
        bills.add_metric([*key, "now"], result.now.monthly_cross_zone_bill)
        if before := result.before:
            shares = 100.0, before.cross_node_percent, before.cross_zone_percent
            for crossing, share in zip(("all", "node", "zone"), shares, strict=True):
                rates.add_metric([*key, crossing, "before"], before.bytes_per_second * share / 100)
            bills.add_metric([*key, "before"], before.monthly_cross_zone_bill)
        if result.monthly_saving is not None:
            saving.add_metric(key, result.monthly_saving)
        for condition in status.conditions:
            if condition.type == "AsExpected":
                agrees.add_metric(key, condition.status == "True")
    yield from (rates, loads, bills, saving, agrees)
