import contextlib
import itertools
import signal
import subprocess

import pytest

from e2e.application import Application
from e2e.harness import install
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.processes import wait_until

_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def start_cluster(tmp_path_factory):
    @contextlib.contextmanager
    def start(*options):
        folder, command = tmp_path_factory.mktemp("cluster"), ROOT / "e2e/cluster"
        try:
            subprocess.run([command, "up", folder, *options], check=True)
            yield Cluster(folder)
            log = (folder / "logs/operator.log").read_text()
            assert "Traceback" not in log or "injected" in log, log
        finally:
            subprocess.run([command, "down", folder], check=True)

    return start


@pytest.fixture(scope="session")
def cluster(start_cluster):
    with start_cluster(
        "--nodes=9", "--zones=3", "--set=operator.replanIntervalSeconds=2"
    ) as started:
        yield started


@pytest.fixture
def operator_down(cluster):
    @contextlib.contextmanager
    def down():
        cluster.processes.stop("operator", signal.SIGKILL)
        try:
            yield
        finally:
            install.start_operator(cluster)

    return down


@pytest.fixture
def app(cluster):
    application = Application(cluster, f"test-{next(_numbers)}")
    cluster.kubectl("create", "namespace", application.namespace)
    yield application
    everything = "deployments,statefulsets,replicasets,pods,poddisruptionbudgets"
    application.kubectl("delete", everything, "--all", "--force", "--grace-period=0")
    wait_until(lambda: not application.get("pods")["items"], "the pods to go")
    application.kubectl("delete", "cg", "--all", "--timeout=60s")
    cluster.kubectl("uncordon", "-l", "kubernetes.io/os=linux")
