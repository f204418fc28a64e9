"""Living with a controller that owns the workloads."""

import contextlib
import copy
import json
import threading

import yaml

from e2e.application import anchored
from e2e.harness.processes import wait_until
from tests.objects import preference, preferring, workload

FLOW = ("web", "db", 100)
UNDO = {"spec": {"template": {"metadata": {"annotations": None}, "spec": {"affinity": None}}}}


@contextlib.contextmanager
def every(seconds, work):
    stop = threading.Event()

    def repeat():
        while not stop.wait(seconds):
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_a_patch_that_is_reverted_on_a_timer_is_not_made_again(app):
    app.deploy_at(db="node-1", web="node-2")
    with every(3, lambda: app.patch("deployment/web", UNDO)):
        app.apply(anchored(FLOW, mode="Workloads", disruption={"cooldown": "0s"}))
        assert "web" in app.wait_for_reason("Reverted")["message"]
        app.wait_for_passes(3)
    assert app.generations()["web"] == 3


def test_a_revert_in_mid_rollout_amid_conflicts_is_never_called_success(app):
    app.deploy_at(db="node-1")
    slow = {"e2e.fgpga.dev/starts-in": "4s"}
    app.deploy_on(["node-2"], workload("web", annotations=slow))
    original, labels = app.templates()["web"], iter(range(10**6))

    def relabel():
        app.kubectl("label", "deployment/web", f"tick={next(labels)}", "--overwrite")

    with every(0.01, relabel):
        app.apply(anchored(FLOW, mode="Workloads"))
        wait_until(lambda: app.generations()["web"] == 2, "the patch")
        revert = [{"op": "replace", "path": "/spec/template", "value": original}]
        app.kubectl("patch", "deployment/web", "--type=json", "-p", json.dumps(revert))
    app.wait_for_reason("Reverted")
    app.wait_for_rollouts()

    assert app.placement()["web"] == {"node-2": 1}
    wait_until(lambda: app.status()["currentCost"] == 100, "status to show the real cost")
    assert not {"OnPlan", "OffPlan"} & app.event_reasons().keys()


def test_an_ordered_statefulset_recovers_by_itself_from_a_placement_that_cannot_be_met(app):
    app.deploy_at(db="node-1")
    app.deploy_on(["node-2"], workload("web", "500m", replicas=2, kind="StatefulSet"))
    original = app.templates()
    only = "scheduler.alpha.kubernetes.io/node-selector=topology.kubernetes.io/zone=zone-b"
    app.kubectl("annotate", "namespace", app.namespace, only)
    web = {"name": "web", "workload": {"kind": "StatefulSet"}}

    app.apply(anchored(FLOW, mode="Workloads", components=[web], spread="None"))
    app.wait_ready()
    assert app.generations()["web"] == 2
    app.kubectl("delete", "cg", "shop", "--timeout=60s")

    app.wait_for_rollouts()
    assert app.templates() == original


def test_an_outvoted_preference_shows_as_a_real_cost_above_the_planned_one(app):
    app.deploy_at(db="node-1")
    elsewhere = preferring(preference("node-2"), preference("node-2"))
    app.deploy(workload("web", "500m", replicas=3, pod={"affinity": elsewhere}))

    app.apply(anchored(FLOW, mode="Workloads", spread="None", softRules="Ignore"))
    app.wait_for_reason("OffPlan")

    status = app.status()
    assert status["plannedCost"] == 0
    assert round(status["currentCost"], 6) == round(app.real_cost([FLOW]), 6) > 0


def test_exported_patches_go_through_kustomize_and_can_be_exported_again(app, tmp_path):
    own = preference("node-9", weight=1)
    web = workload("web", pod={"affinity": preferring(own)})
    app.deploy_at(db="node-1")
    app.deploy_on(["node-2"], web)
    app.apply(anchored(FLOW, mode="Recommend"))
    web = copy.deepcopy(web)
    web["metadata"]["namespace"] = app.namespace
    (tmp_path / "web.yaml").write_text(yaml.dump(web))
    kustomization = {"resources": ["web.yaml"], "patches": [{"path": "placement.yaml"}]}
    (tmp_path / "kustomization.yaml").write_text(yaml.dump(kustomization))

    for _ in range(2):
        patches = app.cluster.run("fgpga", "plan", "-n", app.namespace, "-o", "patches").stdout
        (tmp_path / "placement.yaml").write_text(patches)
        app.kubectl("apply", "-k", tmp_path)
        app.wait_for_rollouts()

    assert (app.placement()["web"], app.generations()["web"]) == ({"node-1": 1}, 2)
    (terms,) = app.templates()["web"]["spec"]["affinity"]["nodeAffinity"].values()
    assert (len(terms), terms[0]) == (2, own)
