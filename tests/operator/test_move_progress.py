"""What is done about a move under way, and what follows when it fails."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

from fgpga_operator.changes.step import ConfirmDrain, Drain, Evict, Orphan, Undrain
from fgpga_operator.controller.decision import decide
from fgpga_operator.inputs.records.kinds import to_record
from fgpga_operator.model.objects import PodWarning
from fgpga_operator.planning import planner
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.proposal import NoSearch, Proposal
from fgpga_operator.planning.search import search
from tests.objects import budget, graph, node, owned_by, pod, service, workload
from tests.operator.snapshots import NOW, fixed, snapshot_of


class World:
    """web, then api, should join db on n1. Each `step` is one pass; nothing is written to pods."""

    def __init__(self, mode="Pods"):
        flows = ("web", "db", 100), ("api", "db", 50)
        self.graph = graph(*flows, mode=mode, components=fixed("db"))
        self.graph["metadata"]["generation"] = 1
        self.nodes = {name: node(name, name) for name in ("n1", "n2", "n3")}
        self.now, self.others, self.warnings, self.pods = NOW, [service("web")], {}, {}
        for name, on in ("db", "n1"), ("web", "n2"), ("api", "n3"):
            self.add_pod(name, on)

    def add_pod(self, app, on, ready=True, **status):
        body = owned_by(pod(app, on), "ReplicaSet", f"{app}-abc", **{"pod-template-hash": "abc"})
        marks = {"fgpga.dev/planned-node": on}
        uid, created = f"{app}-{on}", self.now.isoformat()
        body["metadata"] |= {"uid": uid, "annotations": marks, "creationTimestamp": created}
        body["status"] |= {"conditions": [{"type": "Ready", "status": str(ready)}], **status}
        self.pods[uid] = body

    def begin(self, **replacement):
        (action,) = self.step().actions
        assert (type(action), action.pod.uid) == (Orphan, "web-n2")
        metadata = self.pods["web-n2"]["metadata"]
        metadata["labels"]["fgpga.dev/orphaned-from"] = metadata["labels"].pop("pod-template-hash")
        metadata["annotations"]["fgpga.dev/moved-by"] = "shop"
        self.add_pod("web", "n1", **replacement)
        return self

    def drain(self, **since):
        metadata = self.pods["web-n2"]["metadata"]
        metadata["labels"].pop("app", None)
        metadata["annotations"]["fgpga.dev/drained"] = json.dumps(
            {"labels": {"app": "web"}, **since}
        )

    def undo(self):
        del self.pods["web-n1"]
        self.add_pod("web", "n2")

    def step(self, after=0, found=None):
        self.now += timedelta(seconds=after)
        objects = *self.nodes.values(), *self.pods.values(), *map(workload, ("db", "web", "api"))
        snapshot = snapshot_of(*objects, *self.others, self.graph)
        snapshot = replace(snapshot, taken_at=self.now, warnings=self.warnings)
        view = GraphView(snapshot, *snapshot.graphs.values())
        if not planner.needs_search(view):
            found = NoSearch.NOT_NEEDED
        found = found or search(view)
        decision = decide(snapshot, view.graph, found)
        self.graph["status"] = decision.status.model_dump(mode="json", exclude_none=True)
        return decision.step

    def actions(self, after=0):
        return [(type(action), action.pod.uid) for action in self.step(after).actions]


def with_spare(count):
    healthy = {
        "disruptionsAllowed": max(count, 0),
        "currentHealthy": 1 + count,
        "desiredHealthy": 1,
    }
    return budget("web", minAvailable=1) | {"status": healthy}


def test_the_old_pod_is_evicted_only_when_it_has_been_out_of_its_service_for_long_enough():
    world = World().begin(ready=False)
    assert world.actions() == []
    world.add_pod("web", "n1")
    assert world.actions() == [(Drain, "web-n2")]
    world.drain()
    assert world.actions(after=60) == [(ConfirmDrain, "web-n2")]
    world.drain(since=world.now.isoformat())
    assert world.actions(after=4.9) == []
    assert world.actions(after=0.1) == [(Evict, "web-n2")]


def test_a_budget_holds_a_drain_back_and_undoes_one():
    world = World().begin()
    world.others.append(with_spare(0))
    assert world.actions() == []
    world.drain(since=NOW.isoformat())
    assert world.actions(after=5) == [(Evict, "web-n2")]
    world.others[-1] = with_spare(-1)
    assert world.actions() == [(Undrain, "web-n2")]


def test_a_drained_pod_serves_again_when_its_replacement_is_no_longer_ready():
    world = World().begin(ready=False)
    world.drain(since=NOW.isoformat())
    assert world.actions(after=5) == [(Undrain, "web-n2")]


@pytest.mark.parametrize("reason", ["CreateContainerConfigError", "FailedMount"])
def test_a_replacement_that_cannot_start_says_why_and_holds_up_no_other(reason):
    told = {"reason": reason, "message": 'configmap "flags" not found'}
    waiting = told if reason != "FailedMount" else {"reason": "ContainerCreating"}
    world = World().begin(ready=False, containerStatuses=[{"state": {"waiting": waiting}}])
    world.warnings = {"web-n1": PodWarning(**told)} if reason == "FailedMount" else {}
    assert world.step(after=15).news == ()

    (news,) = world.step(after=10).news

    assert news.reason == "MoveFailed" and f'{reason}: configmap "flags" not found' in news.message
    world.undo()
    assert world.actions() == [(Orphan, "api-n3")]


def test_a_replacement_that_keeps_failing_its_probe_lets_the_next_move_begin():
    world = World().begin(ready=False)
    world.warnings = {"web-n1": PodWarning("Unhealthy", "Readiness probe failed")}
    assert world.actions(after=50) == []
    assert world.actions(after=20) == [(Orphan, "api-n3")]


def test_a_failed_move_is_retried_when_status_says_whatever_the_cooldown():
    world = World().begin(ready=False, containerStatuses=[{"state": {"waiting": {"reason": "X"}}}])
    del world.pods["api-n3"]
    world.add_pod("api", "n1")
    world.step(after=30)
    world.undo()
    resting = world.step()
    assert (resting.verdict.reason, resting.look_again_in) == ("MoveFailed", 60)
    assert world.actions(after=60) == [(Orphan, "web-n2")]


@pytest.mark.parametrize("least_gain", [5, 55])
def test_a_failed_move_whose_wait_ends_during_another_is_retried_after_that(least_gain):
    """Both moves together save 60%, and the second alone half of what is left."""
    world, failing = World(), [{"state": {"waiting": {"reason": "X"}}}]
    world.others += workload("far"), pod("far", "n3")
    spec = world.graph["spec"]
    spec["flows"].append({"from": "far", "to": "db", "weight": 100})
    spec |= {"components": fixed("db", "far"), "disruption": {"minImprovement": least_gain}}
    world.begin(ready=False, containerStatuses=failing).step(after=30)
    world.undo()
    assert world.actions() == [(Orphan, "api-n3")]
    del world.pods["api-n3"]
    world.add_pod("api", "n1", ready=False)
    assert world.actions(after=60) == []
    world.add_pod("api", "n1")
    assert world.step().news[0].reason == "Moved"

    assert world.actions() == [(Orphan, "web-n2")]


def test_a_replacement_that_missed_the_gate_stops_moves_for_seconds_only():
    world = World().begin()
    del world.pods["web-n1"]["metadata"]["annotations"]
    assert world.step().news[0].reason == "WebhookUnavailable"
    world.undo()
    assert world.step().verdict.reason == "WebhookUnavailable"
    assert world.actions(after=10) == [(Orphan, "web-n2")]


def test_a_lost_target_ends_the_move_and_another_plan_goes_on_without_a_cooldown():
    world = World().begin(ready=False)
    world.nodes |= {"n1": node("n1", "n1", ready=False), "n4": node("n4", "n1")}
    assert "n1 is lost or not ready" in world.step().news[0].message
    world.undo()
    (action,) = world.step().actions
    assert (action.pod.uid, action.move.target) == ("api-n3", "n4")


def test_the_plan_that_was_shown_is_applied_though_a_search_would_find_another():
    world = World(mode="Recommend")
    shown = {"web": {"n1": 1}, "api": {"n3": 1}}
    world.step(found=Proposal(shown))
    world.graph["spec"]["mode"], world.graph["metadata"]["generation"] = "Pods", 2

    assert world.actions() == [(Orphan, "web-n2")]
    assert world.graph["status"]["placement"] == shown | {"db": {"n1": 1}}


def test_another_edit_brings_another_plan():
    world = World(mode="Recommend")
    world.step(found=Proposal({"web": {"n1": 1}, "api": {"n3": 1}}))
    world.graph["spec"]["flows"][1]["weight"], world.graph["metadata"]["generation"] = 51, 2
    world.step()
    assert world.graph["status"]["placement"]["api"] == {"n1": 1}


@pytest.mark.parametrize(
    "damage",
    [
        {"traffic": {"basis": "x", "state": "Measured", "flows": [{"from": 9, "to": 9}]}},
        {"conditions": [{"type": "Ready", "status": "Perhaps"}]},
        {"placement": {"web": {"n1": "one"}}, "currentCost": "much"},
        {"progress": {"failures": {"api": {"count": 1}}, "lastMoveAt": "yesterday"}},
    ],
)
def test_an_unreadable_status_keeps_its_moves_and_back_offs_and_says_what_is_lost(damage):
    world = World().begin()
    failure = {"count": 1, "cause": "x", "at": NOW.isoformat(), "retryAt": NOW.isoformat()}
    status = world.graph["status"]
    progress = status["progress"] | damage.get("progress", {})
    progress["failures"] = progress["failures"] | {"db": failure}
    world.graph["status"] = status | damage | {"progress": progress}

    record = to_record("ComponentGraph", world.graph)

    assert [move.uid for move in record.progress.moves] == ["web-n2"]
    assert record.progress.failures.keys() == {"db"}
    assert f"status.{next(iter(damage))}" in record.status_error
