"""The probe's pods find a distant node whose label says that it is near."""

import contextlib

from e2e.harness.cluster import NAMESPACE
from e2e.harness.processes import wait_until
from e2e.real.shop import drawn_to
from fgpga_operator.inputs.latency.agents import parse_round_trips
from tests.objects import ZONE

# Two zones' links, there and back.
ACROSS_ZONES_MS = 4


@contextlib.contextmanager
def labelled(cluster, zones):
    def label(zones):
        for node, zone in zones.items():
            cluster.kubectl("label", "node", node, f"{ZONE}={zone}", "--overwrite")

    label(zones)
    try:
        yield
    finally:
        label({node: cluster.layout["zones"][node] for node in zones})


def test_agents_measure_the_delay_between_zones(cluster):
    (pod,) = (p for p in cluster.chart_pods("probe") if p["spec"]["nodeName"] == "node-1")

    def all_peers():
        text = cluster.fetch(f"http://{pod['status']['podIP']}:9797/metrics")
        return len(measured := parse_round_trips(text or "")) == 5 and measured

    measured = wait_until(all_peers, "node-1's round trips")

    assert 0 < measured.pop("node-4") < min(measured.values())
    assert min(measured.values()) >= 0.9 * ACROSS_ZONES_MS


def test_the_plan_follows_measurement_where_labels_mislead(app):
    # Too large to share a node. By the labels they are as close as can be already.
    anchor, _ = app.service("db", cpu="2500m")
    app.deploy_on(["node-1"], anchor)
    app.deploy_on(["node-2"], *app.service("web", cpu="2500m"))

    with labelled(app.cluster, {"node-2": "zone-a", "node-4": "zone-b"}):
        app.apply(drawn_to("db", ["web"]))
        wait_until(lambda: app.nodes_of("web") == {"node-4"}, "web to move near db", seconds=120)
        status = app.wait_ready()

    assert status["latencyCoveragePercent"] == 100
    assert status["currentCost"] < 100 * ACROSS_ZONES_MS / 2
    # The figures are stored for the next leader, and for `fgpga plan`.
    stored = "-n", NAMESPACE, "cm/fgpga-latency"
    wait_until(lambda: "binaryData" in app.cluster.get(*stored), "the figures to be stored")
    planned = app.cluster.run("fgpga", "plan", "-n", app.namespace)
    assert "measured between all nodes" in planned.stdout
