"""Real requests stay local once Services are routed, and no replica gets too many."""

import contextlib
import json
import subprocess

import pytest

from e2e.harness.cluster import NAMESPACE
from e2e.harness.processes import wait_until
from e2e.real.hints import Hints
from fgpga_operator.api.names import HINTS_LABEL
from fgpga_operator.api.routing_record import read_routing
from tests.objects import graph, spread_evenly

CALLS = {"web": [["api"]], "api": [["db"]], "db": []}
FLOWS = ("web", "api", 100), ("api", "db", 100)
ROUTED = {"api", "db"}
CAP = 1.25
UNROUTED_SHARE = 2 / 3
SERVICE_NAME = "kubernetes.io/service-name"


def minor_version(cluster):
    return int(cluster.read("/version")["gitVersion"].split(".")[1])


def start(app, **replicas):
    for name, steps in CALLS.items():
        app.apply(*app.service(name, steps, replicas=replicas[name], pod=spread_evenly(name)))
    app.wait_for_rollouts()


def route(app, method, most_moves=20):
    disruption = {"maxConcurrent": 3, "maxMoves": most_moves}
    spec = {"spread": "EveryZone", "routing": {"method": method}, "disruption": disruption}
    app.apply(graph(*FLOWS, mode="Pods", solver={"timeLimit": "1s"}, **spec))
    wait_until(app.is_at_rest, "the plan to be in force", seconds=180)


def followed_hints(app, load):
    """Those that are in force, once they are safe and every proxy has caught up with them."""

    def followed():
        hints = Hints(app, FLOWS)
        safe = hints.busiest_replica() <= CAP + 1e-6
        return safe and hints.are_followed_by(load.next(200)) and hints

    return wait_until(followed, "safe hints that the proxies follow")


def test_the_probe_sees_that_every_proxy_honours_routing(cluster):
    expected = "honour" if minor_version(cluster) >= 31 else "has no trafficDistribution"

    def finding():
        lines = cluster.run("fgpga", "doctor", check=False).stdout.splitlines()
        return next(line for line in lines if " routing: " in line)

    wait_until(lambda: expected in finding(), "the probe's verdict", seconds=120)


def test_the_field_keeps_calls_local_and_gives_way_only_where_it_would_overload(app):
    start(app, web=3, api=3, db=3)

    with app.load("node-1") as load:
        route(app, "Field")
        if minor_version(app.cluster) < 31:
            assert app.routing() == {}
            assert "has no trafficDistribution" in json.dumps(app.status())
            return
        assert app.routing().keys() == ROUTED
        assert set(app.routing().values()) <= {"PreferClose", "PreferSameNode"}
        wait_until(lambda: app.hinted() == ROUTED, "Kubernetes' own hints")
        followed_hints(app, load)
        assert load.next(300).share_across("zone") == app.planned_across_zones() == 0

        # The lone replicas of two zones would now get 1.33 times an even share.
        app.kubectl("scale", "deployment/db", "--replicas=4")
        app.wait_for_rollouts()
        wait_until(lambda: "db" not in app.routing(), "the routing to be loosened")
        assert "api" in app.routing()
        followed_hints(app, load)
        wait_until(lambda: load.next(200).share_across("zone") > 0.1, "db's calls to spread")

    assert load.failures == []


@contextlib.contextmanager
def operator_stopped(cluster):
    operator = "-n", NAMESPACE, "deployment/fgpga-operator"
    cluster.kubectl("scale", *operator, "--replicas=0")
    try:
        selector = "--selector=app.kubernetes.io/component=operator"
        cluster.kubectl("wait", "-n", NAMESPACE, "--for=delete", "pod", selector, "--timeout=2m")
        yield
    finally:
        cluster.kubectl("scale", *operator, "--replicas=2")
        cluster.kubectl("rollout", "status", *operator, "--timeout=3m")


@contextlib.contextmanager
def operator_frozen(cluster):
    """Its webhook takes connections, and never answers."""
    pods = cluster.chart_pods("operator")
    for pod in pods:
        cluster.kill(pod, "STOP")
    try:
        yield
    finally:
        for pod in pods:
            # On a slow machine, its liveness probe may have ended it by now.
            with contextlib.suppress(subprocess.CalledProcessError):
                cluster.kill(pod, "CONT")


def has_nothing_left_to_write(app):
    """The plan, the records and the slices all tell of the pods that run."""
    if not (app.status()["placement"] == app.placement() and app.is_at_rest()):
        return False
    ready, written = app.ready_pods(), {}
    for name in ROUTED:
        record = read_routing(app.get("service", name)["metadata"]["annotations"]).hints
        if {replica.pod for replica in record.replicas} != ready[name]:
            return False
        written[name] = str(record.revision)
    labels = (part["metadata"]["labels"] for part in app.slices())
    return all(its.get(HINTS_LABEL) == written.get(its[SERVICE_NAME]) for its in labels)


def test_hints_spill_only_what_they_must_and_stay_on(app):
    # Hints have no weights, so what they save depends on which pods share a node. With these
    # counts, at most a quarter of the calls must cross zones, wherever the scheduler puts them.
    start(app, web=3, api=5, db=5)

    with app.load("node-1", rate=150, yields=True) as load:
        route(app, "Hints", most_moves=0)
        wait_until(lambda: app.hinted() == ROUTED, "the hints")
        followed_hints(app, load)
        planned, seen = app.planned_across_zones(), load.next(2500)
        assert seen.share_across("zone") == pytest.approx(planned, abs=0.03)
        assert planned < UNROUTED_SHARE / 2
        ready = app.ready_pods()
        busiest = seen.busiest_replica(lambda _: ready)
        assert busiest.shares <= CAP + 3.5 * busiest.noise
        assert app.moves() == 0

        # While a replica is missing the cap keeps calls nearly even, so counting begins after it.
        app.kubectl("scale", "deployment/api", "--replicas=6")
        app.wait_for_rollouts()
        followed_hints(app, load)
        with load.meanwhile() as moving:
            route(app, "Hints")
            load.next(300)
        assert moving.share_across("zone") < UNROUTED_SHARE / 2
        followed_hints(app, load)
        assert app.hinted() == ROUTED

        # Any slice that is written during an outage loses its hints, as one with a moved pod is.
        route(app, "Hints", most_moves=0)
        for outage, name, size in (operator_frozen, "db", 6), (operator_stopped, "api", 7):
            wait_until(lambda: has_nothing_left_to_write(app), "rest", seconds=120)
            with outage(app.cluster):
                app.kubectl("scale", f"deployment/{name}", f"--replicas={size}")
                wait_until(
                    lambda n=name, s=size: len(app.ready_endpoints()[n]) == s, "the new endpoint"
                )
                assert app.hinted() == ROUTED - {name}
            wait_until(lambda: app.hinted() == ROUTED, "the hints to return", seconds=120)
        followed_hints(app, load)

        app.kubectl("delete", "cg/shop")
        wait_until(lambda: not app.traces_of_routing(), "the routing to be taken back")

    assert load.failures == []
