"""Real requests stay local once Services are routed, and no replica gets too many."""

import json

import pytest

from e2e.harness.processes import wait_until
from tests.objects import graph, spread_evenly

CALLS = {"web": [["api"]], "api": [["db"]], "db": []}
FLOWS = ("web", "api", 100), ("api", "db", 100)


def minor_version(cluster):
    return int(cluster.read("/version")["gitVersion"].split(".")[1])


def measure(app):
    with app.load("node-1", rate=150, requests=1500) as load:
        load.wait_for_all()
    assert load.failures == []
    # Four standard deviations of chance.
    busiest, even_share = load.busiest_replica()
    assert busiest <= 1.25 + 4 / even_share**0.5
    return load


def test_the_probe_sees_that_every_proxy_honours_routing(cluster):
    expected = "honour" if minor_version(cluster) >= 31 else "has no trafficDistribution"

    def finding():
        lines = cluster.run("fgpga", "doctor", check=False).stdout.splitlines()
        return next(line for line in lines if " routing: " in line)

    wait_until(lambda: expected in finding(), "the probe's verdict", seconds=120)


def test_calls_stay_local_and_scaling_overloads_no_replica(app):
    replicas = dict.fromkeys(CALLS, 3)
    for name, steps in CALLS.items():
        app.apply(*app.service(name, steps, replicas=replicas[name], pod=spread_evenly(name)))
    app.wait_for_rollouts()
    spec = {"spread": "Even", "routing": {}, "disruption": {"maxConcurrent": 3}}

    with app.load("node-1", rate=50) as during:
        app.apply(graph(*FLOWS, mode="Pods", solver={"timeLimit": "1s"}, **spec))
        status = app.wait_ready()
        app.wait_for_rollouts()

    assert during.failures == []
    if minor_version(app.cluster) < 31:
        assert app.routing() == {}
        assert "has no trafficDistribution" in json.dumps(status)
        return
    assert app.routing().keys() == {"api", "db"}
    planned = app.metric("fgpga_cross_zone_traffic", placement="current")[0] / 200
    assert measure(app).share_across("zone") == pytest.approx(planned, abs=0.03)
    assert planned == 0

    app.kubectl("scale", "deployment/db", "--replicas=4")
    app.wait_for_rollouts()
    wait_until(lambda: "db" not in app.routing(), "the routing to be loosened")
    assert "api" in app.routing()
    assert measure(app).share_across("zone") > 0.1
