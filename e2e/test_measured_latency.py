"""Real probe agents in network namespaces find a slow node that labels do not reveal."""

import pytest

from e2e.application import Application
from e2e.harness import install
from e2e.harness.cluster import NAMESPACE
from e2e.harness.network import HUB_ADDRESS, Network
from e2e.harness.processes import wait_until
from fgpga_operator.inputs.latency.agents import parse_round_trips
from tests.objects import graph

DELAY_MS = 10
SLOW = "node-2"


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
        "--set=probe.port=9797",
        "--set=operator.replanIntervalSeconds=2",
    )
    with start_cluster(*options, enter=network.hub) as cluster:
        yield Application(cluster, "default")


def test_the_plan_avoids_a_node_that_only_measurement_shows_to_be_slow(app, network):
    # Too large to share a node, and by the labels every other node is as good as the next.
    app.deploy_at(cpu="2500m", web="node-1", db=SLOW)
    app.apply(graph(("web", "db", 100), mode="Workloads", disruption={"minImprovement": 50}))
    status = app.wait_ready()
    assert (status["latencyCoveragePercent"], status["movesLeft"]) == (0, 0)
    assert app.placement()["db"] == {SLOW: 1}

    hosts = {f"node-{k}": network.add_host(DELAY_MS * (f"node-{k}" == SLOW)) for k in range(1, 5)}
    install.start_agents(app.cluster, hosts)

    wait_until(lambda: app.metric("fgpga_latency_coverage_ratio") == [1], "every pair's figure")
    url = f"http://{hosts['node-1'][0]}:9797/metrics"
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

    # Its figures outlive its agent and the operator, and `fgpga plan` reads them too.
    wait_until(
        lambda: "binaryData" in app.cluster.get("-n", NAMESPACE, "cm/fgpga-latency"), "storing"
    )
    for name in f"probe-{SLOW}", "operator":
        app.cluster.processes.stop(name)
    install.start_operator(app.cluster)
    app.wait_for_passes(1)
    assert app.status()["latencyCoveragePercent"] == 100
    assert "measured between all nodes" in app.cluster.run("fgpga", "plan").stdout
