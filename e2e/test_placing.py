"""New pods land where the plan wants them."""

import json

import pytest

from e2e.application import Application, anchored, stateful
from e2e.harness.processes import wait_until
from tests.objects import apart_from, graph, preference, preferring, spread_evenly, workload

FLOWS = ("web", "api", 500), ("api", "db", 300), ("api", "cache", 200)


def shop():
    return [
        workload("web", "600m", replicas=4, pod=spread_evenly("web")),
        workload("api", "600m", replicas=3, pod=apart_from("api")),
        workload("db", "900m", replicas=2, kind="StatefulSet"),
        workload("cache", "500m"),
    ]


def landings(app):
    results = "on_plan", "elsewhere", "unplanned", "ungated"
    return {r: n for r in results if (n := sum(app.metric("fgpga_landings_total", result=r)))}


def test_a_graph_applied_first_places_every_pod_and_so_do_rollouts_and_scale_ups(app):
    spec = graph(*FLOWS, components=stateful("db"), disruption={"cooldown": "0s"})
    del spec["spec"]["mode"]
    app.apply(spec)
    app.wait_for_reason("WorkloadNotFound")

    app.deploy(*shop())
    status = app.wait_ready()
    assert (status["placement"], landings(app)) == (app.placement(), {"on_plan": 10})

    app.kubectl("rollout", "restart", "deployment/cache", "statefulset/db")
    app.wait_for_rollouts()
    assert app.placement() == status["placement"]

    app.kubectl("scale", "deployment/web", "--replicas=6")
    app.wait_for_rollouts()
    app.wait_for_passes()
    assert app.wait_ready()["placement"] == app.placement()
    assert (landings(app), app.moves()) == ({"on_plan": 15}, 0)
    assert app.generations() == {"web": 2, "api": 1, "db": 2, "cache": 2}


def test_a_deployments_rollout_lands_beside_the_old_pods_and_keeps_the_users_affinity(app):
    own = preference("node-9", weight=100)
    app.deploy_at(db="node-1")
    app.apply(anchored(("web", "db", 100), spread="None", softRules="Ignore"))
    app.deploy(workload("web", "300m", replicas=4, pod={"affinity": preferring(own)}))
    app.wait_ready()

    app.kubectl("rollout", "restart", "deployment/web")
    app.wait_for_rollouts()

    assert (app.placement()["web"], app.moves()) == ({"node-1": 4}, 0)
    for pod in app.pods("web").values():
        assert pod["spec"]["affinity"] == preferring(own, preference("node-1"))


def test_a_scale_down_removes_the_worst_placed_pod_and_deleting_the_graph_its_marks(app):
    app.deploy_at(db="node-1")
    app.deploy_on(["node-1", "node-2", "node-4"], workload("web", "2100m", replicas=3))
    app.apply(anchored(("web", "db", 100), spread="None", disruption={"maxMoves": 0}))
    app.wait_ready()

    app.kubectl("scale", "deployment/web", "--replicas=2")
    app.wait_for_rollouts()
    assert app.placement()["web"] == {"node-1": 1, "node-4": 1}

    app.kubectl("delete", "cg", "shop")
    wait_until(
        lambda: not any(pod["metadata"].get("annotations") for pod in app.pods().values()),
        "the deletion costs to go",
    )


def test_size_comes_from_the_gated_pod_so_what_admission_adds_counts(app):
    app.deploy_at(db="node-1")
    defaults = {"limits": [{"type": "Container", "defaultRequest": {"cpu": "3"}}]}
    app.apply(
        {"apiVersion": "v1", "kind": "LimitRange", "metadata": {"name": "big"}, "spec": defaults},
        anchored(("web", "db", 100)),
    )

    app.deploy(workload("web", None))

    assert app.wait_ready()["currentCost"] == 20
    assert landings(app) == {"on_plan": 1}


def test_another_namespaces_pods_move_only_with_its_grant(app):
    theirs = Application(app.cluster, f"{app.namespace}-theirs")
    app.kubectl("create", "namespace", theirs.namespace)
    app.deploy_at(db="node-1")
    theirs.deploy_at(web="node-2")
    web = {"name": "web", "workload": {"namespace": theirs.namespace}}
    app.apply(anchored(("web", "db", 100), components=[web]))
    assert app.wait_ready()["pinned"]["web"] == "it is in another namespace"
    theirs.kubectl("scale", "deployment/web", "--replicas=0")
    theirs.deploy_at(web="node-2")
    assert "fgpga" not in json.dumps(theirs.pods())

    grant = f"fgpga.dev/allow-graphs-from=other, {app.namespace}"
    app.kubectl("annotate", "namespace", theirs.namespace, grant)

    wait_until(lambda: theirs.placement() == {"web": {"node-1": 1}}, "the move")
    theirs.kubectl("delete", "deployments", "--all", "--cascade=foreground")


@pytest.mark.parametrize("first", ["graphs", "workloads"])
def test_graphs_that_share_nodes_do_not_overbook_them(app, first):
    pairs = [(f"web{k}", f"db{k}") for k in range(4)]
    graphs = [graph((a, b, 100), name=a, mode="Pods") for a, b in pairs]
    workloads = [workload(name, "1700m") for pair in pairs for name in pair]
    if first == "graphs":
        app.apply(*graphs)
        app.wait_for_reason("WorkloadNotFound", "web3")
    app.deploy(*workloads)
    app.apply(*graphs)

    for name, _ in pairs:
        assert app.wait_ready(name)["currentCost"] == 0
    assert set(app.metric("fgpga_failed_moves_total")) == {0}
    assert first == "workloads" or set(app.metric("fgpga_moves_total")) == {0}
