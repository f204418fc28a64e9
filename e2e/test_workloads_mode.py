"""What Workloads mode writes, and when it holds back."""

import functools
import signal

from e2e import application
from e2e.harness import install
from e2e.harness.processes import wait_until
from tests.objects import graph, preference, preferring, workload

PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"


anchored = functools.partial(application.anchored, mode="Workloads")


def test_the_users_own_affinity_is_kept_and_restored(app):
    app.deploy_at(db="node-1")
    own = preference("node-5", weight=10)
    affinity = preferring(own)
    affinity["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"] = {
        "nodeSelectorTerms": [preference("node-1", "node-5")["preference"]]
    }
    app.deploy(workload("web", pod={"affinity": affinity}))
    original = app.templates()
    assert app.placement()["web"] == {"node-5": 1}

    app.apply(anchored(("web", "db", 100), softRules="Ignore"))
    app.wait_ready()

    assert app.placement()["web"] == {"node-1": 1}
    written = app.templates()["web"]["spec"]["affinity"]["nodeAffinity"]
    assert written == affinity["nodeAffinity"] | {PREFERRED: [own, preference("node-1")]}
    assert app.generations()["db"] == 1

    app.patch("cg/shop", {"spec": {"mode": "Recommend"}})
    app.wait_ready()
    assert app.templates() == original
    wait_until(lambda: "finalizers" not in app.get("cg", "shop")["metadata"], "the finalizer to go")


def test_a_gain_below_min_improvement_moves_nothing_until_the_threshold_drops(app):
    app.deploy_at(cpu="2", db="node-1", big="node-2")
    app.deploy_at(web="node-3")
    flows = ("big", "db", 950), ("web", "db", 50)
    spec = anchored(*flows)
    spec["spec"]["components"].append({"name": "big", "movable": False})

    app.apply(spec)
    app.wait_ready()

    assert "5.0%" in app.wait_for_reason("OnPlan")["message"]
    assert set(app.generations().values()) == {1}
    app.patch("cg/shop", {"spec": {"disruption": {"minImprovement": 4}}})
    assert app.wait_ready()["currentCost"] == 950
    assert app.placement()["web"] == {"node-1": 1}


def test_two_full_nodes_swap_pods(app):
    app.deploy_at(cpu="1700m", left="node-1", b="node-1", right="node-2", a="node-2")
    fixed = [{"name": name, "movable": False} for name in ("left", "right")]

    app.apply(graph(("a", "left", 100), ("b", "right", 100), mode="Workloads", components=fixed))

    assert app.wait_ready()["currentCost"] == 0
    assert app.real_cost([("a", "left", 100), ("b", "right", 100)]) == 0


def test_the_plan_follows_nodes_and_workloads_after_the_cooldown(app):
    app.deploy_at(db="node-1", web="node-2")
    app.kubectl("cordon", "node-1")
    app.apply(anchored(("web", "db", 100), spread="None", disruption={"cooldown": "12s"}))
    assert app.wait_ready()["currentCost"] == 20  # db's zone is the best that is allowed
    generations = app.generations()

    app.kubectl("uncordon", "node-1")
    app.wait_for_reason("CoolingDown")
    assert app.generations() == generations
    app.wait_for_reason("OnPlan")
    assert app.placement()["web"] == {"node-1": 1}

    app.kubectl("scale", "deployment/web", "--replicas=2")
    wait_until(lambda: sum(app.status()["placement"]["web"].values()) == 2, "a plan for two")


def test_a_stuck_rollout_stops_the_rest_and_does_not_block_deletion(app):
    app.deploy_at(db="node-1", web="node-2", api="node-3")
    stuck = {"metadata": {"annotations": {"e2e.fgpga.dev/stuck-on": "node-1"}}}
    app.kubectl("cordon", "node-1")
    app.patch("deployment/web", {"spec": {"progressDeadlineSeconds": 3, "template": stuck}})
    app.wait_for_rollouts()
    app.kubectl("uncordon", "node-1")
    original = app.templates()

    app.apply(anchored(("web", "db", 200), ("api", "db", 100)))

    assert "web" in app.wait_for_reason("RolloutStalled")["message"]
    app.wait_for_passes()
    assert app.generations()["api"] == 1
    assert app.workloads()["web"]["status"]["availableReplicas"] == 1
    app.kubectl("delete", "cg", "shop", "--timeout=30s")
    assert app.templates() == original


def test_a_killed_operator_resumes_where_it_was(app):
    names = [f"worker-{n}" for n in range(6)]
    app.deploy(workload("db", "200m"), *(workload(name, "400m") for name in names))
    app.apply(anchored(*((name, "db", 100) for name in names)))
    app.wait_for_reason("RollingOut")

    app.cluster.processes.stop("operator", signal.SIGKILL)
    assert app.status()["movesLeft"] > 0
    install.start_operator(app.cluster)

    assert app.wait_ready()["currentCost"] == 0
    assert max(app.generations().values()) == 2


def test_a_workload_claimed_twice_belongs_to_the_older_graph(app):
    app.deploy_at(db="node-1", cache="node-2", web="node-3")
    app.apply(anchored(("web", "db", 100), name="a-first"))
    app.wait_ready("a-first")

    app.apply(anchored(("web", "cache", 900), at=["cache"], name="b-second"))
    status = app.wait_ready("b-second")

    assert "a-first" in status["pinned"]["web"]
    app.wait_for_passes()
    assert app.placement()["web"] == {"node-1": 1}
