"""Request times under two placements: python -m benchmarks.request_times. Needs root."""

import argparse

import numpy as np

from benchmarks.clusters import running_cluster
from e2e.harness.processes import wait_until
from e2e.real.shop import Shop
from tests.objects import graph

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
_TRIES, _REQUESTS, _PER_SECOND = 5, 200, 20
# Three fit on a node and nine in a zone, so the ten need four nodes and two zones.
_CPU = "1100m"


def flows(name="front"):
    """One entry for every call that a request to the service sets off."""
    for step in CALLS[name]:
        for callee in step:
            yield name, callee, 1
            yield from flows(callee)


def time_requests(app):
    """Returns p50 and p99 in milliseconds, and the per cent of calls that crossed a zone."""
    (node,) = app.nodes_of("front")
    with app.load(node, "front", rate=_PER_SECOND, requests=_REQUESTS, keep_alive=True) as load:
        load.wait_for_all()
    assert not load.failures, load.failures
    crossing = np.mean([caller["zone"] != callee["zone"] for caller, callee in load.calls()])
    return *np.quantile(load.milliseconds, [0.5, 0.99]).round(1).tolist(), round(100 * crossing)


def compare(app):
    services, tries = app.services("-keep-alive", calls=CALLS, replicas={}, cpu=_CPU), []
    wait_until(lambda: app.metric("fgpga_latency_coverage_ratio") == [1], "the probe", 120)
    for _ in range(_TRIES):
        app.kubectl("delete", "deployments", "--all", "--cascade=foreground")
        app.deploy(*services)
        tries.append(time_requests(app))
    app.apply(graph(*flows(), mode="Pods", disruption={"maxConcurrent": 5}))
    assert app.wait_ready()["latencyCoveragePercent"] == 100
    app.wait_for_rollouts()
    stock, ours = sorted(tries)[_TRIES // 2], time_requests(app)
    print(f"Stock scheduler, each try (p50, p99, per cent across zones): {tries}")
    for name, (p50, p99, crossing) in ("Stock scheduler, the median try", stock), ("fgpga", ours):
        print(f"{name}: p50 {p50} ms, p99 {p99} ms, {crossing}% of calls across zones")
    print(f"Ratio: p50 {ours[0] / stock[0]:.2f}, p99 {ours[1] / stock[1]:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host-ms", type=int, default=1, help="on each node's link, each way")
    parser.add_argument("--zone-ms", type=int, default=4, help="on each zone's uplink, each way")
    options = parser.parse_args()
    delays = f"--node-delay={options.host_ms}", f"--zone-delay={options.zone_ms}"
    settings = "--real", "--nodes=9", "--set=probe.intervalSeconds=3"
    with running_cluster(*settings, *delays) as cluster:
        compare(Shop(cluster, "default"))


if __name__ == "__main__":
    main()
