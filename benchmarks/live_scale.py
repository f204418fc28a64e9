"""The operator on a large control plane: python -m benchmarks.live_scale."""

import argparse
import base64
import http.client
import json
import os
import re
import ssl
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from benchmarks.clusters import pod_events, running_cluster
from benchmarks.tenants import REPLICAS, SERVICES, populate
from e2e.application import Application
from e2e.harness import install
from e2e.harness.cluster import fetch
from e2e.harness.processes import wait_until

_NODES_PER_GRAPH, _BURST = 10, 200
_IDLE_SECONDS = 40
_WRITES = re.compile(
    r'^apiserver_request_total{.*resource="(\w+)".*verb="(?:POST|PUT|PATCH|DELETE)".*} (\S+)', re.M
)
_OURS = {
    "componentgraphs",
    "pods",
    "deployments",
    "statefulsets",
    "configmaps",
    "secrets",
}


def cpu_seconds(cluster):
    fields = Path(f"/proc/{cluster.processes.pid('operator')}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def peak_mebibytes(cluster):
    status = Path(f"/proc/{cluster.processes.pid('operator')}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) >> 10


def writes(cluster):
    counts = _WRITES.findall(cluster.kubectl("get", "--raw=/metrics").stdout)
    events = cluster.read("/api/v1/events?fieldSelector=source=fgpga")["items"]
    return len(events) + int(sum(float(count) for resource, count in counts if resource in _OURS))


def cpu_until_calm(cluster):
    first = last = cpu_seconds(cluster)
    while time.sleep(3) or cpu_seconds(cluster) - last > 0.2:
        last = cpu_seconds(cluster)
    return last - first


def time_webhook(cluster, until, times):
    client = cluster.get("mutatingwebhookconfiguration/fgpga-webhook")["webhooks"][0][
        "clientConfig"
    ]
    trust = ssl.create_default_context(cadata=base64.b64decode(client["caBundle"]).decode())
    connection = http.client.HTTPSConnection(urlsplit(client["url"]).netloc, context=trust)
    pod = cluster.get("pods", "-n", "t0", "-l", "app=s0")["items"][0]
    del pod["spec"]["nodeName"]
    review = json.dumps(
        {"request": {"uid": "1", "operation": "CREATE", "namespace": "t0", "object": pod}}
    )
    connection.connect()
    while not until.wait(0.01):
        started = time.perf_counter()
        connection.request("POST", "/gate", review.encode())
        assert b"patch" in connection.getresponse().read()
        times.append(time.perf_counter() - started)


def burst(cluster):
    """Returns the 99th percentiles of the webhook's answers and of the waits at the gate."""
    solving, app = Application(cluster, "t1"), Application(cluster, "t0")
    solving.patch("cg/shop", {"spec": {"solver": {"timeLimit": "60s"}}})
    done, answers, gated, waits = threading.Event(), [], {}, []
    asker = threading.Thread(target=time_webhook, args=(cluster, done, answers))
    with pod_events(app) as events:
        asker.start()
        time.sleep(2)
        app.kubectl("scale", "deployments", "--all", f"--replicas={REPLICAS + _BURST // SERVICES}")
        for seen, pod in events:
            if pod["spec"].get("schedulingGates"):
                gated.setdefault(pod["metadata"]["uid"], seen)
            elif since := gated.pop(pod["metadata"]["uid"], None):
                waits.append(seen - since)
            if len(waits) == _BURST:
                break
    done.set()
    asker.join()
    app.wait_for_rollouts()
    on_plan = sum(app.metric("fgpga_landings_total", result="on_plan"))
    return (
        f"{1000 * np.quantile(answers, 0.99):.0f}",
        f"{np.quantile(waits, 0.99):.2f}",
        f"{on_plan:.0f}",
    )


def measure(cluster, graphs):
    """Starts the operator, and yields each figure with its name."""
    ready = re.compile(r"^fgpga_graph_ready.* 1.0$", re.M)

    def plans():
        return len(ready.findall(fetch(cluster.metrics_url, seconds=60) or ""))

    started = time.monotonic()
    install.start_operator(cluster)
    wait_until(plans, "the first plan", 600, 2)
    yield "Seconds from the first start to the first plan", round(time.monotonic() - started)
    wait_until(lambda: plans() == graphs, "the plans", 3600, 2 + graphs / 50)
    yield "And to every plan", round(time.monotonic() - started)
    yield "CPU seconds until then", round(cpu_seconds(cluster))
    cpu_until_calm(cluster)
    yield "Seconds until every pod has its deletion cost", round(time.monotonic() - started)
    cpu, written = cpu_seconds(cluster), writes(cluster)
    time.sleep(_IDLE_SECONDS)
    yield "Idle, share of a core", f"{(cpu_seconds(cluster) - cpu) / _IDLE_SECONDS:.1%}"
    yield "Idle, writes other than the Lease", writes(cluster) - written
    cluster.kubectl("label", "node/node-1", "wakes=every-graph")
    yield "CPU seconds for a look at every graph", f"{cpu_until_calm(cluster):.1f}"
    names = "Webhook p99, ms", "Wait at the gate p99, s", "Of 200, on their node"
    yield from zip(names, burst(cluster), strict=True)
    yield "Peak memory, MiB", peak_mebibytes(cluster)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--time-limit", default="0.1s", help="of each graph's search")
    options = parser.parse_args()
    for nodes in options.nodes:
        graphs = nodes // _NODES_PER_GRAPH
        print(f"{nodes} nodes, {graphs * SERVICES * REPLICAS} pods, {graphs} graphs")
        # The periodic look is timed by itself, and must not fall into the idle time by chance.
        settings = "--set=probe.enabled=false", "--set=operator.replanIntervalSeconds=36000"
        with running_cluster(f"--nodes={nodes}", *settings) as cluster:
            cluster.processes.stop("operator")
            populate(cluster, nodes, graphs, options.time_limit)
            for name, value in measure(cluster, graphs):
                print(f"| {name} | {value} |", flush=True)


if __name__ == "__main__":
    main()
