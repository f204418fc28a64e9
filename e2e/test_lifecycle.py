"""A new user's path: install, check, try the sample, upgrade, uninstall."""

import json
import re
import shutil

import pytest
import yaml

from e2e.application import Application, anchored
from e2e.harness import install
from e2e.harness.cluster import NAMESPACE, ROOT
from e2e.harness.processes import wait_until
from e2e.manual import quick_start, shell
from tests.objects import graph, workload

SERVED = "default", "shop"


@pytest.fixture(scope="module")
def cluster(start_cluster):
    values = (
        f"watchNamespaces={{{','.join(SERVED)}}}",
        "networkPolicy.enabled=true",
        "commonLabels.team=x",
    )
    with start_cluster(install.HOOKS_ARE_RUN, *(f"--set={value}" for value in values)) as started:
        yield started


def doctor(cluster):
    lines = cluster.run("fgpga", "doctor", check=False).stdout.splitlines()
    return {line[8:].partition(":")[0]: line for line in lines if line.startswith("FAIL")}


def upgrade(cluster, chart=ROOT / "charts/fgpga"):
    options = f"--namespace {NAMESPACE} --reuse-values --force-conflicts --wait".split()
    cluster.run("helm", "upgrade", "fgpga", chart, *options)


def test_the_quick_start_and_kinds_sample_run_as_written(cluster):
    app = Application(cluster, "shop")
    address = {"name": "DB_HOST", "value": "db"}
    web = workload("web", pod={"containers": [{"name": "main", "image": "x", "env": [address]}]})
    app.deploy_at(db="node-1")
    app.deploy_on(["node-2"], web)
    app.kubectl("expose", "deployment/db", "--port=80")

    output = shell(cluster, *quick_start("Without the traffic agent"))

    assert app.status()["currentCost"] == 0
    assert re.search("Moved .* to share a node with", output)
    assert "OnPlan" in shell(cluster, "kind/sample", PAUSE="0")


def test_it_runs_as_a_kubectl_plugin_with_exec_credentials_and_merged_kubeconfigs(
    cluster, tmp_path
):
    config = json.loads(cluster.kubeconfig.read_text())
    version = "client.authentication.k8s.io/v1"
    reply = {"apiVersion": version, "kind": "ExecCredential", "status": config["users"][0]["user"]}
    plugin = {"apiVersion": version, "command": "echo", "args": [json.dumps(reply)]}
    other = {
        "users": [{"name": "plugin", "user": {"exec": plugin}}],
        "contexts": [
            {"name": "other", "context": {"cluster": "e2e", "user": "plugin", "namespace": "shop"}}
        ],
    }
    (tmp_path / "other").write_text(json.dumps(other))
    both = f"export KUBECONFIG=$KUBECONFIG:{tmp_path / 'other'}; kubectl fgpga plan -o json"

    for options, names in ("--context other", ["shop"]), ("-A", ["shop", "bookshop"]):
        plans = json.loads(shell(cluster, f"{both} {options}"))["graphs"]
        assert [plan["name"] for plan in plans] == names


def test_other_namespaces_are_neither_served_nor_writable(cluster):
    app = Application(cluster, "elsewhere")
    cluster.kubectl("create", "namespace", "elsewhere")
    app.apply(graph(("web", "db", 1)))
    Application(cluster, "shop").apply(graph(("web", "db", 1), name="later"))
    Application(cluster, "shop").wait_ready("later")

    assert app.status() == {}
    account = f"--as=system:serviceaccount:{NAMESPACE}:fgpga-operator"
    assert app.kubectl("auth", "can-i", "patch", "pods", account, check=False).stdout == "no\n"


def test_doctor_finds_each_fault_and_an_upgrade_mends_them_and_keeps_the_graphs(cluster, tmp_path):
    assert doctor(cluster).keys() == {"latency"}  # kwok runs no probe
    older = shutil.copytree(ROOT / "charts/fgpga", tmp_path / "older")
    crd = yaml.safe_load((older / "templates/crd.yaml").read_text())
    fields = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]
    del fields["spec"]["properties"]["disruption"]["properties"]["windows"]
    (older / "templates/crd.yaml").write_text(yaml.dump(crd))
    upgrade(cluster, older)
    app = Application(cluster, "shop")
    app.apply(graph(name="measured", trafficSource={"preset": "Istio"}))
    app.wait_for_reason("NoTraffic", "measured")
    app.kubectl("delete", "rolebinding", "fgpga-writer")
    cluster.processes.stop("operator")
    before = app.get("cg", "shop")

    found = doctor(cluster)

    assert found.keys() == {"CRD", "operator", "permissions", "webhook", "latency", "traffic"}
    assert "spec.disruption.windows" in found["CRD"]
    assert "patch componentgraphs/status" in found["permissions"]
    upgrade(cluster)
    app.kubectl("delete", "cg", "measured", "later")
    install.start_operator(cluster)
    assert doctor(cluster).keys() == {"latency"}
    assert app.get("cg", "shop") == before


def test_uninstalling_in_mid_move_leaves_no_gate_orphan_or_finalizer(cluster):
    app = Application(cluster, "default")
    app.kubectl("delete", "cg,deployments,statefulsets", "--all", "--cascade=foreground")
    app.deploy_at(db="node-4", api="node-5")
    app.deploy_on(["node-5"], workload("web", annotations={"e2e.fgpga.dev/stuck-on": "node-4"}))
    before = app.uids("web")
    app.apply(
        anchored(("api", "db", 1), name="rolled", mode="Workloads"), anchored(("web", "db", 1))
    )
    app.wait_ready("rolled")
    wait_until(app.orphans, "the move to begin")

    install.uninstall_chart(cluster)

    app.wait_for_rollouts()
    assert (app.uids("web"), app.orphans(), app.gated()) == (before, [], [])
    assert (
        "fgpga" not in cluster.kubectl("get", "mutatingwebhookconfigurations,clusterroles").stdout
    )
    assert cluster.get("leases", "-n", NAMESPACE)["items"] == []
    assert [c["reason"] for c in app.status()["conditions"]] == ["Uninstalled"]
    assert not {"placement", "movesLeft"} & app.status().keys()
    assert app.status()["progress"]["moves"] == []
    app.kubectl("delete", "cg", "shop", "rolled", "--timeout=5s")
