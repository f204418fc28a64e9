"""From series in Prometheus to moved pods."""

import json
import threading
import time

import pytest
import yaml
from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily

from e2e.application import Application, anchored
from e2e.availability import Availability
from e2e.harness import install
from e2e.harness.cluster import NAMESPACE
from e2e.harness.processes import wait_until
from e2e.harness.prometheus import Prometheus
from tests.objects import container, graph, service, workload

LABELS = [
    f"{end}_workload{part}" for end in ("source", "destination") for part in ("", "_namespace")
]


class Mesh:
    """Counts requests at whatever rates the test sets."""

    def __init__(self):
        self._rates, self._totals, self._then = {}, {}, time.monotonic()
        self._lock = threading.Lock()

    def send(self, **rates):
        self.collect()
        self._rates = rates

    def collect(self):
        family = CounterMetricFamily("istio_requests", "", labels=["reporter", *LABELS])
        with self._lock:
            elapsed, self._then = time.monotonic() - self._then, time.monotonic()
            for callee, rate in self._rates.items():
                total = self._totals[callee] = self._totals.get(callee, 0) + rate * elapsed
                family.add_metric(["source", "web", "default", callee, "default"], total)
        return [family]


@pytest.fixture(scope="module")
def stack(start_cluster, tmp_path_factory):
    mesh, registry = Mesh(), CollectorRegistry()
    registry.register(mesh)
    server, _ = start_http_server(0, "127.0.0.1", registry)
    targets = [f"127.0.0.1:{server.server_port}"]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), targets=targets) as prometheus:
        values = f"url={prometheus.url}", "intervalSeconds=1", "credentialsSecret=login"
        with start_cluster("--nodes=3", *(f"--set=prometheus.{v}" for v in values)) as cluster:
            yield Application(cluster, "default"), mesh, prometheus
    server.shutdown()


def traffic_reason(app, name="shop"):
    conditions = app.status(name).get("conditions", ())
    return next((c["reason"] for c in conditions if c["type"] == "TrafficCurrent"), None)


def test_pods_follow_measured_traffic_once_and_never_stale_traffic(stack):
    app, mesh, prometheus = stack
    app.deploy_at(db="node-1", cache="node-2", web="node-3")
    mesh.send(db=100, cache=10)
    source, eager = {"preset": "Istio", "window": "6s"}, {"cooldown": "0s"}
    spec = anchored(at=["db", "cache"], trafficSource=source, disruption=eager)
    del spec["spec"]["flows"]
    time.sleep(6)  # a full window

    with Availability(app) as seen:
        app.apply(spec)
        assert app.wait_ready()["currentCost"] == pytest.approx(10, rel=0.1)
        assert app.placement()["web"] == {"node-1": 1}

        mesh.send(db=10, cache=100)
        wait_until(lambda: app.placement()["web"] == {"node-2": 1}, "web to follow")
        app.wait_ready()

        mesh.send(db=5, cache=1)
        wait_until(lambda: traffic_reason(app) == "Lull", "the lull")
        time.sleep(6)
        assert app.wait_ready()["placement"]["web"] == {"node-2": 1}
    assert seen.created.total() == 2

    mesh.send(db=10, cache=100)
    with prometheus.down():
        wait_until(lambda: traffic_reason(app) == "PrometheusFailed", "the failure")
        app.kubectl("cordon", "node-1", "node-2")
        app.kubectl("delete", "pods", "-l", "app=web")
        app.wait_for_rollouts()
        app.kubectl("uncordon", "node-1", "node-2")
        app.cluster.processes.stop("operator")
        secret = "secret", "generic", "login", "--from-literal=token=t0ken", "-n", NAMESPACE
        app.cluster.kubectl("create", *secret)
        install.start_operator(app.cluster)
        app.wait_for_passes(1)
        app.wait_for_reason("StaleTraffic")
        assert app.status()["placement"]["web"] == {"node-2": 1}
        assert app.placement()["web"] == {"node-3": 1}
        assert app.metric("fgpga_traffic_current") == [0]
    wait_until(lambda: app.placement()["web"] == {"node-2": 1}, "the move")
    told = json.dumps([app.status(), app.get("events")])
    assert "t0ken" not in told + app.cluster.processes.log("operator").read_text()
    assert prometheus.url not in told


def test_a_custom_query_is_refused_unless_the_installer_allows_it(stack):
    app, *_ = stack
    app.apply(graph(name="custom", trafficSource={"query": "up"}))
    wait_until(lambda: traffic_reason(app, "custom") == "QueryNotAllowed", "the refusal")


def test_a_graph_discovered_in_a_live_namespace_can_be_applied(stack):
    app = Application(stack[0].cluster, "found")
    app.kubectl("create", "namespace", "found")
    settings = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "settings"}}
    uses = [{"configMapRef": {"name": "settings"}}, {"secretRef": {"name": "secret"}}]
    app.apply(
        settings | {"data": {"DB_URL": "postgres://me@no:5432/x"}}, service("no"), service("y")
    )
    app.kubectl("create", "secret", "generic", "secret", "--from-literal=PEER=y:80")
    caller = workload("1e3", pod={"containers": [container("100m", envFrom=uses)]})
    app.deploy(caller, workload("no", "100m"), workload("y", "100m"))

    text = app.cluster.run("fgpga", "discover", "-n", "found").stdout
    app.kubectl("apply", "-f", "-", stdin=text)

    assert yaml.safe_load(text)["spec"]["flows"] == [
        {"from": "1e3", "to": "no", "weight": 1, "guessed": True}
    ]
    assert app.wait_ready("found")["plannedCost"] == 0
