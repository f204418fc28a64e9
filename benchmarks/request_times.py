"""Real requests to replicated applications: python -m benchmarks.request_times. Needs root."""

import argparse
import contextlib
import time

import numpy as np

from benchmarks.clusters import running_cluster
from e2e.harness.processes import wait_until
from e2e.real.shop import Shop
from tests.objects import graph, spread_evenly

# Each service calls its steps one after another, and the services of a step at once.
CALLS = {
    "front": [["session"], ["catalog", "cart", "ads"], ["recommend"]],
    "session": [["cache"]],
    "catalog": [["stock", "price"]],
    "cart": [["cache"], ["price"]],
    "recommend": [["catalog"]],
    "ads": [],
    "stock": [["db"]],
    "price": [["db"]],
    "cache": [],
    "db": [],
}
REPLICAS = {
    "three-each": dict.fromkeys(CALLS, 3),
    "mixed": dict(zip(CALLS, (3, 2, 6, 4, 3, 2, 5, 4, 3, 6), strict=True)),
}
CASES = *REPLICAS, "kept-alive"
_REQUESTS, _PER_SECOND = 900, 30
_PROXIES_CATCH_UP = 3
_HEADERS = (
    "Way",
    "p50, ms",
    "p99, ms",
    "p50 ÷ stock",
    "Across zones",
    "Across nodes",
    "Busiest",
    "Failed",
)


def flows(name="front"):
    """One entry for every call that a request to the service sets off."""
    for step in CALLS[name]:
        for callee in step:
            yield name, callee, 1
            yield from flows(callee)


class Comparison:
    """The client calls `front` through a plain Service, whose hop counts in every way's time."""

    def __init__(self, app, replicas, keep_alive):
        self.app, self._keep_alive, self._stock = app, keep_alive, None
        for name, steps in CALLS.items():
            # Each is spread over the zones, as production's are.
            rules = spread_evenly(name, whenUnsatisfiable="ScheduleAnyway")
            flag = f"-keep-alive={keep_alive}"
            app.apply(
                *app.service(name, steps, flag, cpu="300m", replicas=replicas[name], pod=rules)
            )
        app.wait_for_rollouts()

    def others(self):
        self.measure("Stock scheduler")
        auto = "service.kubernetes.io/topology-mode"
        for way, setting in (
            (
                "`topology-mode: Auto`",
                lambda on: {"metadata": {"annotations": {auto: "Auto" if on else None}}},
            ),
            (
                "`PreferSameZone` everywhere",
                lambda on: {"spec": {"trafficDistribution": "PreferSameZone" if on else None}},
            ),
        ):
            self._patch_services(setting(True))
            self.measure(way)
            self._patch_services(setting(False))

    def fgpga(self):
        disruption = {"maxConcurrent": 5, "maxMoves": 40, "cooldown": "0s"}
        spec = {"spread": "Even", "routing": {}, "disruption": disruption}
        with self.sending("fgpga, during its moves"):
            self.app.apply(graph(*flows(), mode="Pods", **spec))
            self.app.kubectl("wait", "--for=condition=Ready", "cg/shop", "--timeout=9m")
            self.app.wait_for_rollouts()
        self.measure("fgpga")
        (across,), (total,) = (
            self.app.metric("fgpga_cross_zone_traffic", placement="planned"),
            self.app.metric("fgpga_traffic"),
        )
        print(
            f"{self.app.moves():g} moves; {across / total:.1%} planned across zones;",
            self.app.routing(),
        )

    def scale(self, name):
        for replicas in 7, 3:
            with self.sending(
                f"fgpga, from the scaling of {name} to {replicas}", _REQUESTS
            ) as load:
                self.app.kubectl("scale", f"deployment/{name}", f"--replicas={replicas}")
                load.wait_for_all()

    def lose_zone(self, zone):
        cluster = self.app.cluster
        lost = [node for node, its in cluster.layout["zones"].items() if its == zone]
        with contextlib.ExitStack() as cables:
            for node in lost:
                cables.enter_context(cluster.node_lost(node))
            # Until Kubernetes notices, calls to the lost pods fail whoever placed them.
            ready = "--for=condition=Ready=Unknown", "--timeout=3m"
            cluster.kubectl("wait", *ready, *(f"node/{node}" for node in lost))
            self.measure(f"fgpga, without {zone}")

    def measure(self, way):
        time.sleep(_PROXIES_CATCH_UP)
        with self.sending(way, _REQUESTS) as load:
            load.wait_for_all()

    @contextlib.contextmanager
    def sending(self, way, requests=100_000):
        with self.app.load("node-1", "front", rate=_PER_SECOND, requests=requests) as load:
            yield load
        p50, p99 = np.quantile(load.milliseconds, [0.5, 0.99])
        self._stock = self._stock or p50
        busiest, even_share = load.busiest_replica()
        _row(
            way,
            *(f"{p50:.1f}", f"{p99:.1f}", f"{p50 / self._stock:.2f}"),
            *(f"{load.share_across(place):.1%}" for place in ("zone", "node")),
            f"{busiest:.2f} ± {busiest**0.5 / even_share**0.5:.2f}",
            f"{len(load.failures)} of {len(load.outcomes):,}",
        )

    def _patch_services(self, change):
        for name in CALLS.keys() - {"front"}:
            self.app.patch(f"service/{name}", change)


def _row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; default all")
    parser.add_argument("--zone-ms", type=int, default=1, help="on each zone's uplink, each way")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    with running_cluster("--real", f"--zone-delay={options.zone_ms}") as cluster:
        # The last one ends with a lost zone.
        for case in sorted(options.cases or CASES, key="mixed".__eq__):
            cluster.kubectl("create", "namespace", case)
            app = Shop(cluster, case)
            wait_until(
                lambda app=app: app.metric("fgpga_latency_coverage_ratio") == [1], "the probe", 120
            )
            comparison = Comparison(
                app, REPLICAS.get(case, REPLICAS["three-each"]), case == "kept-alive"
            )
            print(f"\n{case}")
            _row(*_HEADERS)
            comparison.others()
            comparison.fgpga()
            if case == "three-each":
                comparison.scale("catalog")
            if case == "mixed":
                comparison.lose_zone("zone-c")
            else:
                cluster.kubectl("delete", "namespace", case)


if __name__ == "__main__":
    main()
