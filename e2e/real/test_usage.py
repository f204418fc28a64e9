"""What metrics-server measures reaches the plan."""

import json

from kubernetes.utils.quantity import parse_quantity

from e2e.harness.processes import wait_until
from e2e.real.shop import drawn_to
from tests.objects import HOSTNAME

MEBIBYTE = 2**20
USED_MIB, ROOM_MIB = 400, 200


def requesting(mebibytes):
    return {"resources": {"requests": {"cpu": "100m", "memory": f"{mebibytes}Mi"}}}


def anchor_that_fills(app, node):
    """It requests all that a plan may use of the node's memory, but for ROOM_MIB."""
    size = parse_quantity(app.get("nodes", node)["status"]["allocatable"]["memory"]) / MEBIBYTE
    on_node = [p for c in ("operator", "probe") for p in app.cluster.chart_pods(c)]
    taken = sum(
        parse_quantity(pod["spec"]["containers"][0]["resources"]["requests"]["memory"]) / MEBIBYTE
        for pod in on_node
        if pod["spec"]["nodeName"] == node
    )
    filling = requesting(int(size * 9 / 10 - taken) - ROOM_MIB)
    return app.service(node, pod={"nodeSelector": {HOSTNAME: node}}, container=filling)[0]


def test_a_pod_that_uses_more_than_it_requests_gets_a_node_with_room_for_that(app):
    hungry = app.service("hungry", (), f"-hold-mib={USED_MIB}", container=requesting(32))
    app.deploy(anchor_that_fills(app, "node-1"))
    app.deploy_on(["node-2"], *hungry, *app.service("modest", container=requesting(32)))
    app.apply(drawn_to("node-1", ["hungry", "modest"], mode="Recommend"))

    wait_until(lambda: "requests: hungry." in json.dumps(app.status()), "the usage", seconds=180)

    # The plan from before the usage was known still fits the whole node, and so would stand.
    app.patch("cg/shop", {"spec": {"solver": {"seed": 1}}})
    app.wait_ready()
    dump = app.kubectl("get", "nodes,pods,deployments,cg,podmetrics", "-A", "-ojson").stdout
    for source in ("-n", app.namespace), ("-f", "-"):
        printed = app.cluster.run("fgpga", "plan", *source, "-ojson", stdin=dump).stdout
        assert "node-1" not in json.loads(printed)["graphs"][0]["placement"]["hungry"]
    app.patch("cg/shop", {"spec": {"mode": "Pods"}})
    app.wait_ready()
    # node-4 is the other node of that zone.
    assert (app.nodes_of("modest"), app.nodes_of("hungry")) == ({"node-1"}, {"node-4"})
