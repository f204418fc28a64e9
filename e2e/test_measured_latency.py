"""Real probe agents in network namespaces find a slow node that labels do not reveal."""

import json
import subprocess
import sys

import pytest

from e2e.application import Application
from e2e.harness import install
from e2e.harness.cluster import NAMESPACE, ROOT
from e2e.harness.network import HUB_ADDRESS, Network
from e2e.harness.processes import wait_until
from fgpga_operator.observe.latency import parse_round_trips
from tests.objects import graph

DELAY_MS = 10
SLOW = "node-2"


class NamespacedApplication(Application):
    def fetch(self, url):
        script = (
            "import sys; from e2e.harness.cluster import fetch; print(fetch(sys.argv[1]) or '')"
        )
        command = [*self.cluster.enter, sys.executable, "-c", script, url]
        return subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stdout


@pytest.fixture
def network(tmp_path):
    with Network(tmp_path) as made:
        yield made


@pytest.fixture
def app(network, start_cluster):
    options = (
        "--nodes=4",
        "--zones=1",
        f"--api-address={HUB_ADDRESS}",
        "--set=probe.intervalSeconds=1",
    )
    with start_cluster(*options, enter=network.hub) as cluster:
        yield NamespacedApplication(cluster, "default")


def start_agents(cluster, network):
    """Give each of the DaemonSet's pods a host, and run its container there."""
    addresses = {}
    for pod in install.chart_pods(cluster, "probe"):
        node, name = pod["spec"]["nodeName"], pod["metadata"]["name"]
        addresses[node], host = network.add_host(DELAY_MS if node == SLOW else 0)
        status = json.dumps(
            {"status": {"podIP": addresses[node], "podIPs": [{"ip": addresses[node]}]}}
        )
        cluster.kubectl(
            "patch",
            "pod",
            name,
            "-n",
            NAMESPACE,
            "--subresource=status",
            "--type=merge",
            "-p",
            status,
        )
        install.run_pod(cluster, f"probe-{node}", pod, enter=host)
    return addresses


def test_the_plan_avoids_a_node_that_only_measurement_shows_to_be_slow(app, network):
    # Too large to share a node, and by the labels every other node is as good as the next.
    app.deploy_at(cpu="2500m", web="node-1", db=SLOW)
    app.apply(graph(("web", "db", 100), mode="Workloads", disruption={"minImprovement": 50}))
    status = app.wait_ready()
    assert (status["latencyCoveragePercent"], status["movesLeft"]) == (0, 0)
    assert app.placement()["db"] == {SLOW: 1}

    addresses = start_agents(app.cluster, network)

    wait_until(lambda: app.metric("fgpga_latency_coverage_ratio") == [1], "every pair's figure")
    url = f"http://{addresses['node-1']}:9797/metrics"
    measured = wait_until(
        lambda: len(ms := parse_round_trips(app.fetch(url))) == 3 and ms, "node-1"
    )
    assert measured.pop(SLOW) >= 2 * DELAY_MS * 0.95
    assert all(0 < milliseconds < DELAY_MS for milliseconds in measured.values())

    wait_until(lambda: SLOW not in app.placement()["db"], "db to leave the slow node")
    wait_until(lambda: app.status()["latencyCoveragePercent"] == 100, "coverage in status")
    status = app.wait_ready()
    assert all(
        SLOW not in counts for counts in (*status["placement"].values(), *app.placement().values())
    )
    assert status["currentCost"] < 100 * DELAY_MS
