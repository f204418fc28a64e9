"""What never moves, and why."""

import pytest

from tests.objects import (
    ZONE,
    apart_from,
    beside,
    bound_volume,
    budget,
    container,
    graph,
    node,
    pod,
    service,
    spread_evenly,
    workload,
)
from tests.operator.snapshots import plan_of, running

NODES = [node(f"{zone}{k}", zone) for zone in "abc" for k in (1, 2)]
CLAIM = {"volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": "data"}}]}
SCRATCH = {"volumes": [{"name": "cache", "emptyDir": {}}]}
AUTOSCALER = "cluster-autoscaler.kubernetes.io/safe-to-evict"
KARPENTER = "karpenter.sh/do-not-disrupt"


def why_pinned(*others, mode="Pods", on=("c2",), on_pods=None, **options):
    objects = running("db", *on, **options)
    for body in objects[1:]:
        body["metadata"]["annotations"] = on_pods or {}
        body["status"]["startTime"] = "2029-12-31T23:00:00Z"
    kind = {"name": "db", "workload": {"kind": options.get("kind", "Deployment")}}
    spec = graph(("web", "db", 100), mode=mode, components=[kind], spread="None")
    nodes = {body["metadata"]["name"]: body for body in (*NODES, *others) if body["kind"] == "Node"}
    rest = [body for body in others if body["kind"] != "Node"]
    plan = plan_of(*nodes.values(), *rest, *objects, *running("web", "a1"), spec)
    if "db" in plan.pinned:
        assert plan.placement["db"] == plan.current["db"]
        assert plan.placement["web"].keys() <= set(on), "it still attracts"
    return plan.pinned.get("db", "")


@pytest.mark.parametrize("mode", ["Pods", "Workloads", "Recommend"])
@pytest.mark.parametrize(
    ("others", "options", "reason"),
    [
        ([], {"paused": True}, "paused"),
        ([], {"strategy": {"type": "Recreate"}}, "stop"),
        ([], {"kind": "StatefulSet", "updateStrategy": {"type": "OnDelete"}}, "update strategy"),
        ([], {"pod": {"schedulerName": "volcano"}}, "another scheduler"),
        ([], {"pod": {"resourceClaims": [{"name": "gpu"}]}}, "devices"),
        ([], {"pod": SCRATCH}, "local data"),
        ([], {"pod": {"volumes": [{"name": "logs", "hostPath": {"path": "/x"}}]}}, "local data"),
        ([], {"pod": CLAIM}, "is not known"),
        (bound_volume("data", ZONE, "c"), {"pod": CLAIM}, " "),
        (bound_volume("data", ZONE, "c"), {"pod": CLAIM, "on": ["c1", "c1"]}, "one-node claim"),
        ([], {"on_pods": {"fgpga.dev/do-not-move": "true"}}, "do-not-move"),
        ([], {"on_pods": {KARPENTER: "true"}}, KARPENTER),
        ([], {"on_pods": {KARPENTER: "1h30m"}}, KARPENTER),
        ([], {"on_pods": {AUTOSCALER: "false"}}, AUTOSCALER),
        ([], {"on_pods": {"descheduler.alpha.kubernetes.io/prefer-no-eviction": ""}}, "prefer-no"),
        ([budget("db", maxUnavailable=0)], {}, "maxUnavailable: 0"),
        ([budget("db", maxUnavailable="0%")], {}, "maxUnavailable: 0"),
        ([pod("fan", "c2", "10m", **beside("db"))], {}, "require affinity to it"),
        ([], {"pod": spread_evenly("web")}, "other workloads' pods"),
    ],
)
def test_in_every_mode(others, options, reason, mode):
    assert reason in why_pinned(*others, mode=mode, **options)


@pytest.mark.parametrize(
    ("others", "options", "reason"),
    [
        ([], {"kind": "StatefulSet"}, "outage"),
        ([], {"strategy": {"rollingUpdate": {"maxSurge": 0}}}, "outage"),
        ([budget("db", minAvailable=2)], {}, "never allows"),
        ([budget("db", minAvailable="51%")], {"kind": "StatefulSet", "on": ["c1", "c2"]}, "never"),
        ([budget("db", minAvailable=0), budget("db", "more", minAvailable=0)], {}, "several"),
    ],
)
def test_only_where_pods_are_evicted(others, options, reason):
    assert reason in why_pinned(*others, **options)
    assert reason in why_pinned(*others, mode="Recommend", **options)
    assert not why_pinned(*others, mode="Workloads", **options)


@pytest.mark.parametrize(
    ("others", "options"),
    [
        ([], {"pod": SCRATCH, "annotations": {"fgpga.dev/safe-to-move": "true"}}),
        ([], {"pod": SCRATCH, "annotations": {f"{AUTOSCALER}-local-volumes": "tmp, cache"}}),
        ([], {"pod": {"volumes": [{"name": "run", "emptyDir": {"medium": "Memory"}}]}}),
        ([], {"on_pods": {KARPENTER: "30m"}}),
        ([], {"pod": apart_from("db") | spread_evenly("db"), "on": ["b1", "c1"]}),
        ([], {"pod": {"containers": [container(ports=[{"hostPort": 80}])]}}),
        ([], {"kind": "StatefulSet", "on": ["c1", "c2"]}),
        ([budget("db", minAvailable="100%")], {}),
        (bound_volume("data", ZONE, "c", "ReadWriteMany"), {"pod": CLAIM}),
    ],
)
def test_what_may_move(others, options):
    assert not why_pinned(*others, **options)


def test_a_nodes_opt_out_protects_its_pods():
    protected = node("c2", "c")
    protected["metadata"]["annotations"] = {KARPENTER: "true"}
    assert "its node" in why_pinned(protected)


def test_a_service_that_selects_a_revision_rules_out_surging():
    objects = running("db", "c2")
    objects[1]["metadata"]["labels"]["pod-template-hash"] = "5d8"
    stable = service("db", selector={"pod-template-hash": "5d8"})
    plan = plan_of(*NODES, *objects, stable, graph(("db", "db", 1), mode="Pods"))
    assert "outage" in plan.pinned["db"]


def test_a_bare_pod_is_no_part_of_a_workload_that_selects_it():
    bare = pod("db", "c2")
    bare["metadata"]["uid"] = "1"
    assert plan_of(*NODES, workload("db"), bare, graph(("db", "db", 1))).current == {}


@pytest.mark.parametrize(
    ("grant", "pinned"), [("", True), ("defaults", True), ("x,default", False)]
)
def test_another_namespace_must_grant_its_workloads(grant, pinned):
    theirs = running("db", "c2")
    for body in theirs:
        body["metadata"]["namespace"] = "data"
    metadata = {"name": "data", "annotations": {"fgpga.dev/allow-graphs-from": grant}}
    spec = graph(("db", "db", 1), components=[{"name": "db", "workload": {"namespace": "data"}}])
    plan = plan_of(*NODES, *theirs, {"kind": "Namespace", "metadata": metadata}, spec)
    assert plan.pinned == ({"db": "it is in another namespace"} if pinned else {})
