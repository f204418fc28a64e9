"""Installs the chart, and runs its pods as processes, because kwok runs no containers.

Each gets its pod's own arguments, environment and ServiceAccount, so missing RBAC fails a test.
"""

from urllib.parse import urlsplit

from e2e.harness.cluster import NAMESPACE, ROOT, fetch
from e2e.harness.processes import free_ports


def install_chart(cluster, settings):
    values = [f"--set={setting}" for setting in settings]
    options = f"--namespace {NAMESPACE} --create-namespace --wait --timeout 3m".split()
    cluster.run("helm", "install", "fgpga", ROOT / "charts/fgpga", *options, *values)
    (port,) = free_ports(1)
    (cluster.folder / "metrics-url").write_text(f"http://127.0.0.1:{port}/metrics\n")


def chart_pods(cluster, component):
    selector = f"app.kubernetes.io/component={component}"
    return cluster.get("pods", "-n", NAMESPACE, "-l", selector)["items"]


def start_operator(cluster):
    port = urlsplit(cluster.metrics_url).port
    (pod,) = chart_pods(cluster, "operator")
    run_pod(cluster, "operator", pod, "--address=127.0.0.1", f"--port={port}")
    ready = f"http://127.0.0.1:{port}/readyz"
    # On a machine's first run, this includes compiling the solver.
    cluster.processes.wait_for("operator", lambda: fetch(ready), seconds=300)


def run_pod(cluster, name, pod, *extra_arguments, enter=()):
    account = pod["spec"]["serviceAccountName"]
    token = cluster.kubectl("create", "token", account, "-n", NAMESPACE, "--duration=720h").stdout
    kubeconfig = cluster.folder / f"pki/{name}.kubeconfig"
    cluster.write_kubeconfig(kubeconfig, cluster.server, token.strip())
    (container,) = pod["spec"]["containers"]
    environment = {entry["name"]: _value(entry, pod) for entry in container["env"]}
    command = *enter, cluster.folder / "bin/fgpga", *container["args"], *extra_arguments
    cluster.processes.start(name, *command, KUBECONFIG=str(kubeconfig), **environment)


def _value(entry, pod):
    if "value" in entry:
        return entry["value"]
    section, field = entry["valueFrom"]["fieldRef"]["fieldPath"].split(".")
    return pod[section][field]
