"""Running pods move without an outage."""

from datetime import UTC, datetime, timedelta

import pytest

from e2e.application import anchored, stateful
from e2e.availability import Availability
from e2e.harness.processes import wait_until
from tests.objects import budget, graph, pod, workload

FLOW = ("web", "db", 100)
SLOW = {"e2e.fgpga.dev/starts-in": "3s"}


def slow_move(app, **spec):
    """Returns the orphan, while its replacement starts."""
    app.deploy_at(db="node-1")
    app.deploy_on(["node-2"], workload("web", annotations=SLOW))
    app.apply(anchored(FLOW, **spec))
    return wait_until(app.orphans, "the move to begin")[0]


def test_every_replica_reaches_the_plan_and_no_deployment_ever_lacks_a_ready_pod(app):
    replicas = {"web": 4, "api": 4, "cart": 2, "mail": 1, "pay": 2}
    flows = ("web", "api", 500), ("api", "cart", 300), ("api", "pay", 200), ("pay", "mail", 90)
    app.deploy(*(workload(name, "500m", replicas=count) for name, count in replicas.items()))
    app.apply(budget("web", minAvailable="100%"), budget("api", maxUnavailable=1))
    before, templates = app.real_cost(flows), app.templates()

    with Availability(app) as seen:
        app.apply(graph(*flows, mode="Pods", disruption={"maxConcurrent": 2}))
        status = app.wait_ready()

    assert status["placement"] == app.placement()
    assert status["plannedCost"] == pytest.approx(app.real_cost(flows))
    assert status["plannedCost"] < 0.9 * before
    assert (seen.fewest, seen.most_orphans) == (replicas, 2)
    assert app.moves() == seen.created.total() == app.event_reasons()["Moved"]
    assert (app.templates(), set(app.generations().values())) == (templates, {1})
    assert "finalizers" not in app.get("cg", "shop")["metadata"]

    def versions():
        return [o["metadata"]["resourceVersion"] for o in app.get("pods,deployments")["items"]]

    app.wait_for_rollouts()
    settled = versions()
    app.wait_for_passes(3)
    assert versions() == settled


@pytest.mark.parametrize("budgets", [[], [budget("web", minAvailable=1)]], ids=["alone", "budget"])
def test_a_lone_slow_replica_moves_without_a_gap_or_stays_with_a_reason(app, budgets):
    app.deploy_at(db="node-1")
    lone = workload("web", annotations=SLOW), workload("queue", kind="StatefulSet")
    app.deploy_on(["node-2"], *lone)
    app.apply(*budgets) if budgets else None

    with Availability(app) as seen:
        app.apply(anchored(FLOW, ("queue", "db", 100), components=stateful("queue")))
        status = app.wait_ready()

    assert seen.fewest == {"db": 1, "web": 1, "queue": 1}
    assert app.placement()["web"] == {"node-1": 1}
    assert "outage" in status["pinned"]["queue"]


def test_what_cannot_surge_is_evicted_one_pod_at_a_time_within_its_budget(app):
    app.deploy_at(db="node-1")
    app.deploy_on(
        ["node-2"],
        workload("web", "200m", replicas=3, kind="StatefulSet"),
        workload("api", "200m", replicas=2, strategy={"type": "Recreate"}),
    )
    # A budget that also covers a pod that is not Ready has none to spare.
    sick = pod("web", "node-3", "10m", name="sick", phase="Pending")
    sick["metadata"]["annotations"] = {"e2e.fgpga.dev/stuck-on": "node-3"}
    app.apply(budget("web", minAvailable=3), sick)
    spec = anchored(FLOW, ("api", "db", 50), components=stateful("web"), spread="None")

    with Availability(app) as seen:
        app.apply(spec)
        assert "PodDisruptionBudget web" in app.wait_for_reason("Blocked")["message"]
        assert app.placement()["web"] == {"node-2": 3, "node-3": 1}
        # In this order: a budget that could never allow an eviction would end the plan.
        app.apply(budget("web", minAvailable=2))
        app.kubectl("delete", "pod", "sick")
        wait_until(lambda: app.status()["currentCost"] == 0, "the moves")
        app.wait_ready()

    assert (seen.fewest, seen.most_orphans) == ({"db": 1, "web": 2, "api": 1}, 0)


def test_full_nodes_swap_pods_by_way_of_a_third(app):
    app.deploy_at(cpu="1700m", left="node-1", b="node-1", right="node-2", a="node-2")

    with Availability(app) as seen:
        app.apply(anchored(("a", "left", 100), ("b", "right", 100), at=["left", "right"]))
        assert app.wait_ready()["currentCost"] == 0

    assert (set(seen.fewest.values()), seen.created.total()) == ({1}, 3)


def test_nothing_is_evicted_for_a_target_that_has_filled_up_while_others_are_free(app):
    app.deploy_at(db="node-1", web="node-4")
    opens = datetime.now(UTC) + timedelta(hours=2)
    closed = {"windows": [{"start": f"{opens:%H:%M}", "duration": "1h"}]}
    app.apply(anchored(FLOW, disruption=closed))
    assert f"{opens:%H:%M}" in app.wait_for_reason("OutsideWindow")["message"]
    assert app.status()["placement"]["web"] == {"node-1": 1}
    uids = app.uids("web")

    app.apply(pod("newcomer", "node-1", "2500m"))
    closed["windows"][0]["duration"] = "24h"
    app.apply(anchored(FLOW, disruption=closed))

    assert app.wait_ready()["movesLeft"] == 0
    assert app.uids("web") == uids


def test_a_replacement_that_lands_back_backs_off_across_a_restart(app, operator_down):
    app.deploy_at(db="node-1", web="node-2")
    only_there = "scheduler.alpha.kubernetes.io/node-selector=kubernetes.io/hostname=node-2"
    app.kubectl("annotate", "namespace", app.namespace, only_there)
    uids = app.uids("web")

    with Availability(app) as seen:
        app.apply(anchored(FLOW, disruption={"cooldown": "0s"}))
        assert "another node" in app.wait_for_reason("MoveFailed")["message"]
        with operator_down():
            pass
        app.wait_for_passes(3)

    assert (seen.created["web"], seen.fewest["web"], app.uids("web")) == (1, 1, uids)
    assert app.wait_for_reason("MoveFailed")["status"] == "False"
    assert app.event_reasons()["MoveFailed"] >= 1
    assert app.orphans() == []


@pytest.mark.parametrize("fault", ["never ready", "quota"])
def test_a_failed_replacement_hands_the_old_pod_back(app, fault):
    app.deploy_at(db="node-1")
    stuck = {"e2e.fgpga.dev/stuck-on": "node-1"}
    app.deploy_on(["node-2"], workload("web", annotations=stuck, progressDeadlineSeconds=4))
    (before,) = app.pods("web").values()
    if fault == "quota":
        app.kubectl("create", "quota", "full", "--hard=pods=2")
        app.kubectl("wait", "quota/full", "--for=jsonpath={.status.used.pods}=2")

    app.apply(anchored(FLOW))
    message = app.wait_for_reason("MoveFailed")["message"]
    app.wait_for_rollouts()

    assert ("exceeded quota" if fault == "quota" else "not available in 4 s") in message
    (after,) = app.pods("web").values()
    for field in "uid", "labels", "ownerReferences":
        assert after["metadata"][field] == before["metadata"][field]


def test_a_target_node_that_comes_and_goes_draws_a_bounded_number_of_moves(app):
    app.deploy_at(cpu="3", db="node-1", web="node-2")
    app.kubectl("cordon", "node-4", "node-7")
    app.apply(anchored(FLOW))
    app.wait_ready()
    spot = app.get("node", "node-4")
    spot["metadata"] = {"name": "spot", "labels": spot["metadata"]["labels"]}
    spot["metadata"]["labels"]["kubernetes.io/hostname"], spot["spec"] = "spot", {}

    for expected in "OnPlan", "CoolingDown", "CoolingDown":
        app.apply(spot)
        wait_until(lambda: app.status()["placement"]["web"] == {"spot": 1}, "a plan for the node")
        app.wait_for_reason(expected)
        app.kubectl("delete", "node", "spot")
        app.kubectl("delete", "pods", "--field-selector=spec.nodeName=spot", "--force")
        wait_until(lambda: app.status().get("currentCost") == 100, "web to run elsewhere")
        app.wait_for_rollouts()

    assert app.moves() == 1


def test_an_opt_out_added_during_a_move_cancels_it(app):
    orphan = slow_move(app)

    app.kubectl("annotate", "pod", orphan, "karpenter.sh/do-not-disrupt=true")

    assert "do-not-disrupt" in app.wait_ready()["pinned"]["web"]
    app.wait_for_rollouts()
    assert list(app.pods("web")) == [orphan]
    assert app.event_reasons()["MoveCancelled"] == 1


def test_scaling_during_a_move_is_left_alone_and_sets_off_no_further_moves(app):
    slow_move(app, spread="None", disruption={"cooldown": "0s"})

    with Availability(app) as seen:
        app.kubectl("scale", "deployment/web", "--replicas=2")
        app.wait_for_rollouts()
        wait_until(lambda: not app.orphans(), "the move to end")
        app.wait_for_passes()

    assert app.wait_ready()["placement"]["web"] == app.placement()["web"] == {"node-1": 2}
    assert (app.moves(), seen.fewest["web"], app.generations()["web"]) == (1, 1, 2)


def test_a_killed_operator_finishes_its_move(app, operator_down):
    slow_move(app)
    wait_until(lambda: app.placement()["web"].get("node-1"), "the replacement")

    with Availability(app) as seen:
        with operator_down():
            assert app.orphans()
        assert app.wait_ready()["currentCost"] == 0

    assert (seen.fewest["web"], seen.created["web"], app.orphans()) == (1, 0, [])


@pytest.mark.parametrize("change", ["delete", "Recommend", "pause"])
def test_a_move_under_way_is_cleaned_up_when_its_graph_changes(app, change):
    slow_move(app)

    with Availability(app) as seen:
        if change == "delete":
            app.kubectl("delete", "cg", "shop", "--timeout=5s")
        else:
            app.patch(
                "cg/shop", {"spec": {"paused": True} if change == "pause" else {"mode": change}}
            )
        wait_until(lambda: len(app.pods("web")) == 1 and not app.orphans(), "one pod to be left")

    assert seen.fewest["web"] == 1
    assert app.placement()["web"] == {"node-2" if change == "delete" else "node-1": 1}


def test_a_paused_graph_moves_nothing_until_it_is_resumed(app):
    app.deploy_at(db="node-1", web="node-2")
    app.apply(anchored(FLOW, paused=True))
    app.wait_for_reason("Paused")
    assert app.placement()["web"] == {"node-2": 1}

    app.patch("cg/shop", {"spec": {"paused": False}})

    assert app.wait_ready()["currentCost"] == 0


def test_the_clusters_cap_holds_over_all_graphs(app):
    names = [f"web{k}" for k in range(7)]
    app.deploy_at(db="node-1")
    stuck = {"e2e.fgpga.dev/stuck-on": "node-1"}
    app.deploy_on(["node-2"], *(workload(name, "100m", annotations=stuck) for name in names))

    app.apply(*(anchored((name, "db", 1), name=name) for name in names))
    wait_until(lambda: len(app.orphans()) == 5, "five moves to begin")
    app.wait_for_passes()
    waiting = {name for name in names if "WaitingForTurn" in str(app.status(name))}
    assert len(waiting) == 2
    app.kubectl("delete", "cg", *set(names) - waiting)
    wait_until(lambda: {n.split("-")[0] for n in app.orphans()} == waiting, "their turn")


def test_changing_from_workloads_to_pods_removes_the_affinity_and_keeps_the_placement(app):
    app.deploy_at(db="node-1", web="node-2")
    original = app.templates()
    app.apply(anchored(FLOW, mode="Workloads"))
    app.wait_ready()

    app.patch("cg/shop", {"spec": {"mode": "Pods"}})

    assert app.wait_ready()["currentCost"] == 0
    app.wait_for_rollouts()
    assert (app.templates(), app.placement()["web"]) == (original, {"node-1": 1})
    assert app.moves() == 1
