"""Every kind of fault once. `python -m benchmarks.faults` runs many more."""

import contextlib
import json
import random
import signal

import pytest

from e2e.faults import FAULTS, Trial
from e2e.harness.processes import HarnessError, wait_until
from e2e.harness.proxy import Proxy, status_reply
from e2e.harness.replicas import NAMES, Replicas
from tests.objects import graph, pod


@pytest.fixture(scope="module")
def trial(start_cluster):
    options = "--set=probe.enabled=false", "--set=operator.replanIntervalSeconds=2"
    with (
        start_cluster(*options) as cluster,
        Proxy(cluster) as proxy,
        Replicas(cluster, proxy) as both,
    ):
        yield Trial(cluster, proxy, both, random.Random(0))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_during_moves_does_no_harm(trial, fault):
    trial.run(fault)


def test_a_leader_that_cannot_renew_stops_writing_before_another_takes_over(trial):
    leader, proxy = trial.replicas.leader(), trial.proxy
    token = f"Bearer {trial.token(leader)}"

    def cut_off_from_lease(request):
        is_leaders = request.headers.get("Authorization") == token
        return status_reply(503) if is_leaders and "/leases" in request.path else None

    proxy.before, start = cut_off_from_lease, len(proxy.writes)

    def taken_over():
        trial.draw()  # gives the leader something to write
        return any(who != token and "/leases" in path for who, path in proxy.writes[start:])

    wait_until(taken_over, "the standby to take over")
    trial.draw()
    trial.app.wait_ready()
    proxy.behave()

    writers = [who == token for who, _ in proxy.writes[start:]]
    assert writers[0] and writers == sorted(writers, reverse=True)


def test_the_standby_lifts_gates_while_the_leader_is_frozen(trial):
    leader = trial.replicas.leader()
    trial.cluster.processes.send(leader, signal.SIGSTOP)
    try:
        trial.app.apply(pod("held", None, "1m", schedulingGates=[{"name": "fgpga.dev/placement"}]))
        wait_until(lambda: not trial.app.gated(), "the gate to be lifted")
    finally:
        trial.cluster.processes.send(leader, signal.SIGCONT)
    trial.app.kubectl("delete", "pods", "-l", "app=held")


@contextlib.contextmanager
def standby_stopped(trial):
    name = NAMES[1]
    trial.cluster.processes.stop(name)
    try:
        yield name
    finally:
        trial.proxy.behave()
        trial.cluster.processes.stop(name)
        trial.replicas.start(name)
    assert trial.cluster.fetch(trial.replicas.url(name, "/healthz"))


def refusing_to_watch(resource):
    def refuse(request):
        is_watch = request.path.endswith(resource) and "watch" in request.query
        return status_reply(400) if is_watch else None

    return refuse


def test_liveness_fails_when_a_watch_has_died(trial):
    with standby_stopped(trial) as name:
        trial.replicas.start(name, dead_watch_seconds=10)
        liveness = trial.replicas.url(name, "/healthz")
        assert trial.cluster.fetch(liveness)

        trial.proxy.before = refusing_to_watch("services")

        def is_failing():
            trial.draw()
            return not trial.cluster.fetch(liveness)

        wait_until(is_failing, "liveness to fail")


def test_a_replica_that_may_not_watch_graphs_ends_and_says_why(trial):
    processes = trial.cluster.processes
    with standby_stopped(trial) as name:
        trial.proxy.before = refusing_to_watch("componentgraphs")

        # It is ready for a moment, which the wait may or may not see.
        with contextlib.suppress(HarnessError):
            trial.replicas.start(name)
        wait_until(lambda: not processes.pid(name), "the replica to end")

        last_words = processes.log(name).read_text().splitlines()[-20:]
        assert "fgpga: the watch on ComponentGraphs got 400: injected" in last_words


def test_kopf_leaves_no_marks_and_keeps_other_operators_finalizers(trial):
    theirs = graph(("web", "api", 1), name="theirs")
    theirs["metadata"]["finalizers"] = ["kopf.zalando.org/KopfFinalizerMarker"]
    trial.app.apply(theirs)
    trial.app.wait_ready("theirs")

    stored = trial.app.get("cg", "theirs")

    assert stored["metadata"].pop("finalizers") == theirs["metadata"]["finalizers"]
    del stored["metadata"]["annotations"]["kubectl.kubernetes.io/last-applied-configuration"]
    managers = [entry["manager"] for entry in stored["metadata"].pop("managedFields")]
    assert "kopf" not in json.dumps([stored, managers, trial.app.workloads()])
