"""The operator logs in as it does in a pod, where there is no kubeconfig."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from e2e.harness import install
from e2e.harness.cluster import NAMESPACE, fetch
from e2e.harness.processes import wait_until
from tests.objects import graph

# In a mount namespace of its own, so that the machine's /var/run is untouched.
MOUNT_ACCOUNT = """
mount -t tmpfs tmpfs /var/run/ && mkdir -p /var/run/secrets/kubernetes.io &&
ln -s "$0" /var/run/secrets/kubernetes.io/serviceaccount && exec "$@"
"""
WITH_SHORT_LOGINS = """
import datetime
from fgpga_operator.cli.main import main
from fgpga_operator.controller import handlers
handlers._LOGIN_LASTS = datetime.timedelta(seconds=2)
main()
"""


@pytest.fixture
def operator_in_a_pod(cluster, tmp_path):
    token = cluster.kubectl("create", "token", "fgpga-operator", "-n", NAMESPACE).stdout.strip()
    (tmp_path / "token").write_text(token)
    shutil.copy(cluster.folder / "pki/server.crt", tmp_path / "ca.crt")
    server, port = urlsplit(cluster.server), urlsplit(cluster.metrics_url).port
    cluster.processes.stop("operator")
    cluster.processes.start(
        "operator",
        *("unshare", "--mount", "sh", "-c", MOUNT_ACCOUNT, tmp_path),
        *(sys.executable, "-c", WITH_SHORT_LOGINS, "operator"),
        *("--address=127.0.0.1", f"--port={port}", "--replan-interval=3600"),
        KUBERNETES_SERVICE_HOST=server.hostname,
        KUBERNETES_SERVICE_PORT=str(server.port),
        HOME=str(tmp_path),
        XDG_CACHE_HOME=os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"),
    )
    try:
        cluster.processes.wait_for("operator", lambda: fetch(f"http://127.0.0.1:{port}/readyz"))
        yield
    finally:
        cluster.processes.stop("operator")
        install.start_operator(cluster)


def test_watches_alone_drive_plans_across_renewed_logins(app, operator_in_a_pod):
    app.deploy_at(db="node-1", web="node-2")
    time.sleep(3)  # past the first login's end
    app.kubectl("cordon", "node-1")
    spec = graph(("web", "db", 100), mode="Workloads", disruption={"cooldown": "0s"})
    spec["spec"]["components"] = [{"name": "db", "movable": False}]
    app.apply(spec)
    assert app.wait_ready()["currentCost"] == 20

    app.kubectl("uncordon", "node-1")

    app.kubectl("wait", "--for=jsonpath={.status.currentCost}=0", "cg/shop", "--timeout=60s")


def test_on_sigterm_the_leader_releases_the_lease_and_exits(cluster, operator_in_a_pod):
    def holder():
        return cluster.get("lease/fgpga", "-n", NAMESPACE)["spec"].get("holderIdentity")

    wait_until(lambda: install.leads(cluster, cluster.metrics_url), "it to lead")
    assert holder()

    cluster.processes.send("operator", signal.SIGTERM)

    wait_until(lambda: "operator" not in cluster.processes.running(), "it to exit")
    assert not holder()
