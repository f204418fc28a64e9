"""The operator's Prometheus metrics. docs/metrics.md lists them."""

from collections.abc import Iterable
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client import disable_created_metrics as drop_created_series
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from fgpga_operator.planning.plan import Plan
from fgpga_operator.report.status import rounded
from fgpga_operator.snapshot import GraphKey

_GRAPH = ["namespace", "graph"]
_BY_PLACEMENT = (
    ("fgpga_cut_size", "cost", "The graph's cost under its objective."),
    ("fgpga_cross_node_traffic", "cross_node", "Flow weight that leaves its node."),
    ("fgpga_cross_zone_traffic", "cross_zone", "Flow weight that leaves its zone."),
)
ERROR_KINDS = ("api", "plan", "internal")


class _Latest(NamedTuple):
    plan: Plan | None
    ready: bool


class Metrics(Collector):
    def __init__(self) -> None:
        drop_created_series()
        self._latest: dict[GraphKey, _Latest] = {}
        self.registry = registry = CollectorRegistry()
        registry.register(self)
        ProcessCollector(registry=registry)
        self.latency_coverage = Gauge(
            "fgpga_latency_coverage_ratio",
            "Share of pairs of ready nodes whose round trip was measured.",
            registry=registry,
        )
        self.solve_seconds = Histogram(
            "fgpga_solve_duration_seconds",
            "Time spent in one search.",
            _GRAPH,
            buckets=(0.1, 0.5, 1, 2.5, 6, 15, 60, 600),
            registry=registry,
        )
        self.moves = Counter(
            "fgpga_moves_total",
            "Pods that rollouts sent to another node.",
            _GRAPH,
            registry=registry,
        )
        self.errors = Counter(
            "fgpga_errors_total",
            "Passes over a graph that failed, by kind.",
            [*_GRAPH, "kind"],
            registry=registry,
        )

    def show(self, key: GraphKey, plan: Plan | None, ready: bool) -> None:
        self._latest[key] = _Latest(plan, ready)
        # A counter that appears at 1 hides its first increase from rate().
        self.moves.labels(*key)
        self.solve_seconds.labels(*key)
        for kind in ERROR_KINDS:
            self.errors.labels(*key, kind)

    def show_error(self, key: GraphKey, kind: str) -> None:
        self.show(key, self._latest[key].plan if key in self._latest else None, ready=False)
        self.errors.labels(*key, kind).inc()

    def forget(self, key: GraphKey) -> None:
        self._latest.pop(key, None)
        for metric in self.solve_seconds, self.moves, self.errors:
            metric.remove_by_labels(dict(zip(_GRAPH, key, strict=True)))

    def collect(self) -> Iterable[GaugeMetricFamily]:
        plans = {key: latest.plan for key, latest in self._latest.items() if latest.plan}
        for name, field, description in _BY_PLACEMENT:
            gauge = GaugeMetricFamily(name, description, labels=[*_GRAPH, "placement"])
            for key, plan in plans.items():
                for placement, traffic in ("current", plan.before), ("planned", plan.after):
                    if traffic is not None:
                        gauge.add_metric([*key, placement], rounded(getattr(traffic, field)))
            yield gauge
        for name, description, values in (
            ("fgpga_traffic", "All flow weight.", {k: p.after.total for k, p in plans.items()}),
            (
                "fgpga_moves_left",
                "Pods that are not on a planned node.",
                {key: len(plan.moves) for key, plan in plans.items()},
            ),
            (
                "fgpga_graph_ready",
                "1 if nothing is left to do for the graph.",
                {key: latest.ready for key, latest in self._latest.items()},
            ),
        ):
            gauge = GaugeMetricFamily(name, description, labels=_GRAPH)
            for key, value in values.items():
                gauge.add_metric(key, float(value))
            yield gauge
