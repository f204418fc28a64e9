"""Reads Goldpinger's pings from Prometheus."""

from collections.abc import Iterable

from fgpga_operator.inputs.prometheus import Prometheus
from fgpga_operator.model.measured import Latency, Pair, pair
from fgpga_operator.model.objects import Node


async def read_goldpinger(prometheus: Prometheus, nodes: Iterable[Node]) -> Latency:
    """Raises PrometheusError."""
    # Its lowest bucket is 5 ms, so only the mean tells nodes apart. A timeout counts as a slow
    # ping, which the median over time leaves out.
    seconds, pings = (
        "sum by (goldpinger_instance, host_ip) (rate({}[2m]))".format(
            prometheus.series(f"goldpinger_peers_response_time_s_{part}", 'call_type="ping"')
        )
        for part in ("sum", "count")
    )
    query = f"quantile_over_time(0.5, ({seconds} / ({pings} > 0))[15m:1m]) and ({pings} > 0)"
    node_at = {known: node.name for node in nodes for known in (node.name, *node.addresses)}
    measured = {
        (node_at.get(at.get("goldpinger_instance", "")), node_at.get(at.get("host_ip", ""))): value
        for at, value in await prometheus.query(query)
    }
    # A refused connection counts as a fast ping, so a target must be running Goldpinger itself.
    running = {source for source, _ in measured}
    figures: dict[Pair, float] = {}
    for (source, target), value in measured.items():
        if source and target and source != target and target in running and value > 0:
            link = pair(source, target)
            figures[link] = max(figures.get(link, 0.0), value * 1000)
    return Latency(figures)
