"""The real scheduler places pods with the user's rules, and fgpga leaves none worse off."""

import json
import random
from collections import Counter

import pytest

from e2e.application import anchored
from e2e.gating_webhook import GATE, gating_webhook
from e2e.harness.processes import wait_until
from tests import soft_rules
from tests.objects import HOSTNAME, apart_from, graph, pod, service, spread_evenly, workload

QUICK = {"drain": "100ms", "maxConcurrent": 5, "cooldown": "0s", "minImprovement": 1}


@pytest.fixture
def labels(cluster):
    """Each node's, with two of every three on demand."""
    for k in range(1, 10):
        pool = "on-demand" if k <= 6 else "spot"
        cluster.kubectl("label", "node", f"node-{k}", f"{soft_rules.POOL}={pool}", "--overwrite")
    return {n["metadata"]["name"]: n["metadata"]["labels"] for n in cluster.get("nodes")["items"]}


@pytest.mark.parametrize("seed", range(4))
def test_no_rule_is_worse_off_than_the_scheduler_left_it(app, labels, seed):
    rng, names = random.Random(seed), list("pqrstu")
    rules = {
        name: soft_rules.some_rules(rng, name, names, hard=[spread_evenly(name), apart_from(name)])
        for name in names
    }
    app.deploy(
        *(workload(n, "300m", rng.randint(1, 4), pod=rules[n]) for n in names), *map(service, names)
    )
    flows = [
        (rng.choice(names[:k]), name, rng.randint(10, 99)) for k, name in enumerate(names) if k
    ]
    before, cost = app.placement(), app.real_cost(flows)
    spec = {"spread": "None"} if seed % 2 else {"spread": "Even", "routing": {}}

    app.apply(graph(*flows, mode="Pods", disruption=QUICK, solver={"timeLimit": "500ms"}, **spec))
    app.wait_ready()
    app.wait_for_rollouts()

    assert soft_rules.worse_off(rules, labels, before, app.placement()) == []
    assert app.real_cost(flows) < cost


@pytest.mark.parametrize("when", ["DoNotSchedule", "ScheduleAnyway"])
def test_scaling_out_and_in_keeps_the_skew(app, when):
    app.deploy_at(db="node-1")
    app.deploy(workload("api", "100m", 3, pod=spread_evenly("api", whenUnsatisfiable=when)))
    app.apply(anchored(("api", "db", 100), spread="None", disruption=QUICK))
    zones = app.zones()

    for replicas in 12, 9, 6:
        app.wait_ready()
        wait_until(
            lambda: json.dumps(app.pods()).count('"fgpga.dev/ranked-by"') == len(app.pods("api")),
            "ranks",
        )
        app.kubectl("scale", "deployment/api", f"--replicas={replicas}")
        app.wait_for_rollouts()
        in_zone = Counter(zones[node] for node in Counter(app.placement()["api"]).elements())
        assert list(in_zone.values()) == [replicas // 3] * 3


@pytest.fixture(params=["aa-before-ours", "zz-after-ours"])
def queue(app, request, tmp_path):
    """The API server calls webhooks in the order of their names."""
    with gating_webhook(app, request.param, tmp_path):
        yield


def test_a_pod_behind_anothers_gate_holds_no_room(app, queue):
    app.deploy_at(cpu="100m", db="node-1")
    app.apply(workload("api", "2500m", 0), anchored(("api", "db", 100)))
    app.wait_ready()

    app.kubectl("scale", "deployment/api", "--replicas=1")

    def left_to_the_queue():
        return [p for p in app.pods("api").values() if p["spec"]["schedulingGates"] == [GATE]]

    (queued,) = wait_until(left_to_the_queue, "our gate to be lifted")
    assert "nominatedNodeName" not in queued["status"]
    app.apply(workload("other", "2", pod={"nodeSelector": {HOSTNAME: "node-1"}}))
    wait_until(lambda: app.placement().get("other"), "the room to be used")
    app.patch(f"pod/{queued['metadata']['name']}", {"spec": {"schedulingGates": None}})
    wait_until(lambda: GATE["name"] in app.status().get("pinned", {}).get("api", ""), "the pin")


def test_our_nomination_is_cleared_from_a_pod_that_stays_unschedulable(app):
    never = {"kind": "PriorityClass", "apiVersion": "scheduling.k8s.io/v1", "value": 1}
    app.apply(never | {"metadata": {"name": "patient"}, "preemptionPolicy": "Never"})
    large = pod("large", None, "64", "large", priorityClassName="patient")
    large["metadata"]["annotations"] = {"fgpga.dev/planned-node": "node-1"}
    app.apply(large)
    wait_until(lambda: app.pods()["large"]["status"].get("conditions"), "the scheduler's refusal")

    nomination = '--patch={"status": {"nominatedNodeName": "node-1"}}'
    app.kubectl("patch", "pod/large", "--subresource=status", "--type=merge", nomination)

    wait_until(lambda: "nominatedNodeName" not in app.pods()["large"]["status"], "it to be cleared")


def test_a_move_that_waits_for_its_quota_has_not_failed(app):
    no_surge = {"rollingUpdate": {"maxSurge": 0, "maxUnavailable": 1}}
    slow = {"e2e.fgpga.dev/stops-in": "4s"}
    app.deploy_at(db="node-1")
    app.deploy_on(["node-2"], workload("api", "100m", 2, annotations=slow, strategy=no_surge))
    app.kubectl("create", "quota", "full", "--hard=pods=3")
    wait_until(lambda: app.get("quota", "full")["status"].get("used"), "the quota to be counted")

    app.apply(anchored(("api", "db", 100), spread="None"))
    app.wait_ready()

    assert app.placement()["api"] == {"node-1": 2}
    assert (app.event_reasons()["Moved"], app.event_reasons()["MoveFailed"]) == (2, 0)
