"""Argo Rollouts, and the pods of owners that are never moved."""

import pytest

from tests.objects import graph, node, owned_by, pod, rollout, service, workload
from tests.operator.snapshots import fixed, plan_of, running

NODES = [node(f"{zone}1", zone) for zone in "abc"]
HASH = "rollouts-pod-template-hash"
STEPS = {"canary": {"steps": [{"setWeight": 50}, {"pause": {}}]}}
SCRATCH = {"volumes": [{"name": "cache", "emptyDir": {}}]}


def rollout_pod(on, revision="v1"):
    return owned_by(
        pod("api", on, name=revision), "ReplicaSet", f"api-{revision}", **{HASH: revision}
    )


def plan_with(*objects, kind="Rollout", name="api", **spec):
    components = [*fixed("db"), {"name": "api", "workload": {"kind": kind, "name": name}}]
    spec = graph(("api", "db", 100), components=components, **spec)
    return plan_of(*NODES, *running("db", "a1"), *objects, spec)


@pytest.mark.parametrize(
    "objects", [[rollout("api")], [rollout("api", template_from="x"), workload("x", replicas=0)]]
)
def test_a_rollout_is_planned_like_a_deployment(objects):
    assert plan_with(*objects, rollout_pod("b1")).placement["api"] == {"a1": 1}


@pytest.mark.parametrize(
    ("objects", "spec", "reason"),
    [
        ([rollout("api", template_from="x")], {}, "Deployment x, which is not known"),
        ([rollout("api", template_from="x"), workload("x", pod=SCRATCH)], {}, "local data"),
        ([rollout("api")], {"mode": "Workloads"}, "would start a release"),
        ([rollout("api"), service("api", selector={HASH: "v1"})], {}, "outage"),
        ([rollout("api", strategy={"canary": {"maxSurge": 0}})], {}, "outage"),
    ],
)
def test_a_rollout_stays(objects, spec, reason):
    assert reason in plan_with(*objects, rollout_pod("b1"), **spec).pinned["api"]


@pytest.mark.parametrize(
    ("strategy", "status", "revisions", "is_left_alone"),
    [
        (STEPS, {"currentPodHash": "v2"}, ["v1"], True),
        (STEPS, {}, ["v1", "v2"], True),
        ({"blueGreen": {"activeService": "api"}}, {"currentPodHash": "v2"}, ["v1"], True),
        (STEPS, {"abort": True}, ["v1"], True),
        (STEPS, {}, ["v1"], False),
        ({"canary": {}}, {"currentPodHash": "v2"}, ["v1", "v2"], False),
    ],
)
def test_a_release_in_steps_is_left_alone(strategy, status, revisions, is_left_alone):
    status = {"stableRS": "v1", "currentPodHash": "v1", **status}
    pods = [rollout_pod("b1", revision) for revision in revisions]
    plan = plan_with(rollout("api", strategy=strategy) | {"status": status}, *pods)
    assert ("release" in plan.pinned.get("api", "")) == is_left_alone


@pytest.mark.parametrize("known", [[rollout("api", template_from="api")], []])
def test_a_deployment_that_only_lends_its_template_stands_for_the_rollouts_pods(known):
    objects = workload("api", replicas=0), *known, rollout_pod("b1"), *running("web", "b1")
    spec = graph(("web", "api", 500), ("web", "db", 7), components=fixed("db"))

    plan = plan_of(*NODES, *objects, *running("db", "c1"), spec)

    assert (plan.before.cost, plan.moves) == (7, ())
    assert "workload.kind: Rollout" in plan.pinned["api"]


KNATIVE = {"pod-template-hash": "abc", "serving.knative.dev/service": "hello"}


def behind(deployment):
    deployment["spec"]["template"]["metadata"]["labels"] |= KNATIVE
    return deployment, owned_by(pod("api", "b1"), "ReplicaSet", "api-abc", **KNATIVE)


@pytest.mark.parametrize(
    ("kind", "objects"),
    [
        ("DaemonSet", [owned_by(pod("x", "b1"), "DaemonSet", "hello")]),
        ("Job", [owned_by(pod("x", "b1"), "Job", "hello")]),
        ("postgresql", behind(owned_by(workload("api"), "postgresql", "hello"))),
        ("Service", behind(workload("api"))),
    ],
)
def test_pods_of_any_other_owner_stay_and_attract(kind, objects):
    named = {"name": "hello", "workload": {"kind": kind}}
    spec = graph(("web", "hello", 9), components=[named])

    plan = plan_of(*NODES, *objects, *running("web", "a1"), spec)

    assert plan.placement == {"hello": {"b1": 1}, "web": {"b1": 1}}
    assert plan.pinned == {"hello": f"the pods of a {kind} are never moved"}


def test_an_owner_without_pods_is_an_error_that_names_the_right_kind():
    assert "owns no pod; for the Rollout" in plan_with(rollout("api"), kind="Rolout").message


def test_a_component_without_pods_is_named_where_its_flows_are_left_out():
    assert plan_with(rollout("api", replicas=0)).left_out == ("api",)
