"""Beside the real Kueue, whose webhook gates pods until their queue has quota."""

import base64
import json
from datetime import UTC, datetime

import pytest

from e2e.application import anchored
from e2e.gating_webhook import registered
from e2e.harness import tools
from e2e.harness.processes import free_ports, wait_until
from fgpga_operator.controller.webhook.certificates import Credentials, renewed
from tests.objects import HOSTNAME, workload

QUEUE = {"kueue.x-k8s.io/queue-name": "queue"}
# Kueue reads a certificate from a fixed path, which a mount namespace of its own provides.
_WITH_OWN_ETC = "unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc && exec "$@"'


def kueue_object(kind, name, **spec):
    api = {"apiVersion": "kueue.x-k8s.io/v1beta2", "kind": kind}
    return api | {"metadata": {"name": name}, "spec": spec}


def cluster_queue(cpus):
    quota = [{"name": "any", "resources": [{"name": "cpu", "nominalQuota": cpus}]}]
    groups = [{"coveredResources": ["cpu"], "flavors": quota}]
    return kueue_object("ClusterQueue", "all", namespaceSelector={}, resourceGroups=groups)


def gate_owners(pod):
    return {gate["name"].partition("/")[0] for gate in pod["spec"].get("schedulingGates", ())}


@pytest.fixture(scope="module")
def kueue(cluster, tmp_path_factory):
    """Yields its pod webhook's client configuration."""
    crds = tools.source("kueue", "sigs.k8s.io/kueue") / "config/components/crd/bases"
    cluster.kubectl("create", "-f", crds)
    cluster.kubectl("wait", "--for=condition=Established", "-f", crds)
    etc, (port, health) = tmp_path_factory.mktemp("etc"), free_ports(2)
    credentials = renewed(Credentials(b"", b"", b""), "127.0.0.1", datetime.now(UTC))
    (certificates := etc / "kueue/metrics/certs").mkdir(parents=True)
    (certificates / "tls.crt").write_bytes(credentials.certificate)
    (certificates / "tls.key").write_bytes(credentials.key)
    settings = {
        "apiVersion": "config.kueue.x-k8s.io/v1beta2",
        "kind": "Configuration",
        "namespace": "kube-system",
        "health": {"healthProbeBindAddress": f"127.0.0.1:{health}"},
        "metrics": {"bindAddress": "0"},
        "webhook": {"host": "127.0.0.1", "port": port, "certDir": str(certificates)},
        "leaderElection": {"leaderElect": False},
        "internalCertManagement": {"enable": False},
        "integrations": {"frameworks": ["pod"]},
    }
    (etc / "kueue.json").write_text(json.dumps(settings))
    flags = f"--config={etc / 'kueue.json'}", "--feature-gates=VisibilityOnDemand=false"
    program = *_WITH_OWN_ETC, etc, tools.built("kueue")["kueue"]
    cluster.processes.start("kueue", *program, *flags, KUBECONFIG=str(cluster.kubeconfig))
    cluster.processes.wait_for("kueue", lambda: cluster.fetch(f"http://127.0.0.1:{health}/readyz"))
    trust = base64.b64encode(credentials.bundle).decode()
    yield {"url": f"https://127.0.0.1:{port}/mutate--v1-pod", "caBundle": trust}
    cluster.kubectl("delete", "-f", crds, "--timeout=60s")
    cluster.processes.stop("kueue")


@pytest.mark.parametrize("name", ["aa-before-ours", "zz-after-ours"])
def test_a_queued_pod_holds_no_room_and_is_left_to_kueue(app, kueue, name):
    app.deploy_at(cpu="100m", db="node-1")
    api = workload("api", "2500m", 0)
    api["spec"]["template"]["metadata"]["labels"] |= QUEUE
    queues = cluster_queue("1"), kueue_object("LocalQueue", "queue", clusterQueue="all")
    app.apply(kueue_object("ResourceFlavor", "any"), *queues, api, anchored(("api", "db", 100)))
    app.wait_ready()

    with registered(app, name, kueue, QUEUE):
        app.kubectl("scale", "deployment/api", "--replicas=1")

        def queued():
            return [p for p in app.pods("api").values() if gate_owners(p) == {"kueue.x-k8s.io"}]

        (held,) = wait_until(queued, "Kueue's gates to be the only ones")
        assert "nominatedNodeName" not in held["status"]
        app.apply(workload("other", "2", pod={"nodeSelector": {HOSTNAME: "node-1"}}))
        wait_until(lambda: app.placement().get("other"), "the room to be used")

        app.apply(cluster_queue("8"))
        app.wait_for_rollouts()
        wait_until(lambda: "api" in app.status().get("pinned", {}), "api to be pinned")
        assert "kueue" in app.wait_ready()["pinned"]["api"].lower()
        assert app.uids("api") == {held["metadata"]["uid"]}
