"""Request times under two placements: python -m benchmarks.request_times. Needs root."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import shop
from benchmarks.clusters import running_cluster
from e2e.application import Application
from e2e.harness import install
from e2e.harness.cluster import ROOT
from e2e.harness.network import HUB_ADDRESS, Network
from e2e.harness.processes import wait_until
from tests.objects import graph, workload

_NODES, _ZONES, _TRIES = 9, 3, 5
# Three fit on a node and nine in a zone, so the ten need four nodes and two zones.
_CPU = "1100m"


def time_requests(app, hosts):
    """Runs each service on its pod's host. Returns p50 and p99 in milliseconds."""
    where = {name: hosts[next(iter(counts))] for name, counts in app.placement().items()}
    addresses = json.dumps({name: address for name, (address, _) in where.items()})
    program, processes = (sys.executable, "-m", "benchmarks.shop"), app.cluster.processes
    for name, (_, enter) in where.items():
        processes.log(name).unlink(missing_ok=True)
        processes.start(name, *enter, *program, name, addresses, PYTHONPATH=str(ROOT))
    for name in where:
        processes.wait_for(name, lambda name=name: "serving" in processes.log(name).read_text())
    output = subprocess.check_output([*where["front"][1], *program, "load", addresses], cwd=ROOT)
    for name in where:
        processes.stop(name)
    return np.quantile(json.loads(output), [0.5, 0.99]).round(1).tolist()


def compare(app, hosts):
    workloads, tries = [workload(name, _CPU) for name in shop.CALLS], []
    install.start_agents(app.cluster, hosts)
    wait_until(lambda: app.metric("fgpga_latency_coverage_ratio") == [1], "the probe", 120)
    for _ in range(_TRIES):
        app.kubectl("delete", "deployments", "--all", "--cascade=foreground")
        app.deploy(*workloads)
        tries.append(time_requests(app, hosts))
    app.apply(graph(*shop.flows(), mode="Pods"))
    assert app.wait_ready()["latencyCoveragePercent"] == 100
    app.wait_for_rollouts()
    stock, ours = sorted(tries)[_TRIES // 2], time_requests(app, hosts)
    print(f"Stock scheduler, each try (p50, p99): {tries}")
    print(f"Stock scheduler, the median try: p50 {stock[0]} ms, p99 {stock[1]} ms")
    print(f"fgpga: p50 {ours[0]} ms, p99 {ours[1]} ms")
    print(f"Ratio: p50 {ours[0] / stock[0]:.2f}, p99 {ours[1] / stock[1]:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host-ms", type=int, default=1, help="on each host's link, each way")
    parser.add_argument("--zone-ms", type=int, default=4, help="on each zone's uplink, each way")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Network(Path(folder)) as network:
        zones = [network.add_zone(name, options.zone_ms) for name in "abc"]
        hosts = {
            f"node-{k + 1}": network.add_host(options.host_ms, zones[k % _ZONES])
            for k in range(_NODES)
        }
        settings = f"--api-address={HUB_ADDRESS}", "--set=probe.intervalSeconds=3"
        with running_cluster(*settings, enter=network.hub) as cluster:
            compare(Application(cluster, "default"), hosts)


if __name__ == "__main__":
    main()
