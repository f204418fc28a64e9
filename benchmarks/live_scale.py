"""The operator on a large control plane: python -m benchmarks.live_scale."""

import argparse
import base64
import http.client
import json
import os
import random
import re
import ssl
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from benchmarks.clusters import pod_events, running_cluster
from e2e.application import Application
from e2e.harness import install
from e2e.harness.processes import wait_until
from tests.objects import graph, service, workload

_NODES_PER_GRAPH, _SERVICES, _REPLICAS, _BURST = 10, 20, 5, 200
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


def populate(cluster, graphs, time_limit):
    """Each graph has a namespace and 100 pods. It steers new pods, but finds no move worth it."""
    rng, objects = random.Random(0), []
    for number in range(graphs):
        names = [f"s{k}" for k in range(_SERVICES)]
        flows = [(rng.choice(names[:k]), b, rng.randint(1, 500)) for k, b in enumerate(names) if k]
        options = {
            "spread": "Even",
            "routing": {},
            "disruption": {"minImprovement": 100},
            "solver": {"timeLimit": time_limit},
        }
        own = [
            *(workload(n, "100m", _REPLICAS) for n in names),
            *map(service, names),
            graph(*flows, mode="Pods", **options),
        ]
        objects.append(
            {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": f"t{number}"}}
        )
        objects += [o | {"metadata": o["metadata"] | {"namespace": f"t{number}"}} for o in own]
    text = json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})
    cluster.kubectl("create", "--validate=false", "-f", "-", stdin=text)

    def ready():
        counts = cluster.kubectl("get", "deployments", "-A", "-ojsonpath={..readyReplicas}").stdout
        return sum(map(int, counts.split())) >= graphs * _SERVICES * _REPLICAS

    wait_until(ready, "the pods", seconds=1800, pause=10)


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
        app.kubectl(
            "scale", "deployments", "--all", f"--replicas={_REPLICAS + _BURST // _SERVICES}"
        )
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


def measure(nodes, time_limit):
    with running_cluster(f"--nodes={nodes}", "--set=probe.enabled=false") as cluster:
        cluster.processes.stop("operator")
        populate(cluster, graphs := nodes // _NODES_PER_GRAPH, time_limit)
        started = time.monotonic()
        install.start_operator(cluster)
        ready = re.compile(r"^fgpga_graph_ready.* 1.0$", re.M)
        wait_until(
            lambda: len(ready.findall(cluster.fetch(cluster.metrics_url) or "")) == graphs,
            "the plans",
            1800,
            2,
        )
        settled = time.monotonic() - started
        cpu_until_calm(cluster)
        cpu, written = cpu_seconds(cluster), writes(cluster)
        time.sleep(_IDLE_SECONDS)
        idle = (cpu_seconds(cluster) - cpu) / _IDLE_SECONDS
        written = writes(cluster) - written
        cluster.kubectl("label", "node/node-1", "wakes=every-graph")
        sweep = cpu_until_calm(cluster)
        latencies = burst(cluster)
        return {
            "Nodes": nodes,
            "Pods": graphs * _SERVICES * _REPLICAS,
            "Graphs": graphs,
            "Seconds from start to every plan": round(settled),
            "Peak memory, MiB": peak_mebibytes(cluster),
            "Idle, share of a core": f"{idle:.1%}",
            "Idle, writes other than the Lease": written,
            "CPU seconds for a look at every graph": f"{sweep:.1f}",
            **dict(
                zip(
                    ("Webhook p99, ms", "Wait at the gate p99, s", "Of 200, on their node"),
                    latencies,
                    strict=True,
                )
            ),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[100, 1000])
    parser.add_argument("--time-limit", default="1s", help="of each graph's search")
    options = parser.parse_args()
    for nodes in options.nodes:
        print(
            *(
                f"| {name} | {value} |"
                for name, value in measure(nodes, options.time_limit).items()
            ),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
