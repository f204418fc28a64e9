"""Installs the chart, and runs its pods as processes, because kwok runs no containers.

Each gets its pod's own arguments, environment and ServiceAccount, so missing RBAC fails a test.
"""

import base64
import json
from urllib.parse import urlsplit

from e2e.harness.cluster import NAMESPACE, ROOT
from e2e.harness.processes import HarnessError, free_ports, wait_until


def install_chart(cluster, settings):
    port, webhook_port = free_ports(2)
    # The API server could not reach a Service, whose endpoints kwok only pretends to run.
    webhook = f"webhook.port={webhook_port}", f"webhook.url=https://127.0.0.1:{webhook_port}/gate"
    values = [f"--set={setting}" for setting in (*webhook, *settings)]
    options = f"--namespace {NAMESPACE} --create-namespace --wait --timeout 3m".split()
    cluster.run("helm", "install", "fgpga", ROOT / "charts/fgpga", *options, *values)
    (cluster.folder / "metrics-url").write_text(f"http://127.0.0.1:{port}/metrics\n")


def chart_pods(cluster, component):
    selector = f"app.kubernetes.io/component={component}"
    return cluster.get("pods", "-n", NAMESPACE, "-l", selector)["items"]


def start_operator(cluster):
    port = urlsplit(cluster.metrics_url).port
    (pod,) = chart_pods(cluster, "operator")
    run_pod(cluster, "operator", pod, "--address=127.0.0.1", f"--port={port}", enter=cluster.enter)
    ready = f"http://127.0.0.1:{port}/readyz"
    # On a machine's first run, this includes compiling the solver.
    cluster.processes.wait_for("operator", lambda: cluster.fetch(ready), seconds=300)


def start_agents(cluster, hosts):
    """Runs each probe pod on its node's host, which is an address and a way to enter it."""
    for pod in chart_pods(cluster, "probe"):
        node, name = pod["spec"]["nodeName"], pod["metadata"]["name"]
        address, enter = hosts[node]
        status = json.dumps({"status": {"podIP": address, "podIPs": [{"ip": address}]}})
        patch = "--subresource=status", "--type=merge", "-p", status
        cluster.kubectl("patch", "pod", name, "-n", NAMESPACE, *patch)
        run_pod(cluster, f"probe-{node}", pod, enter=enter)


def uninstall_chart(cluster):
    """Runs the pre-delete hook's pod, and stops the operator as its Deployment's end would."""
    helm = cluster.folder / "bin/helm", "uninstall", "fgpga", "--namespace", NAMESPACE
    cluster.processes.start("helm", *helm, KUBECONFIG=str(cluster.kubeconfig))
    (pod,) = wait_until(lambda: chart_pods(cluster, "release"), "the hook's pod")
    run_pod(cluster, "release", pod)
    wait_until(lambda: "release" not in cluster.processes.running(), "the hook")
    output = cluster.processes.log("release").read_text()
    if "No pod is gated" not in output:
        raise HarnessError(f"the pre-delete hook failed: {output}")
    done = "--subresource=status", "--type=merge", '--patch={"status": {"phase": "Succeeded"}}'
    cluster.kubectl("patch", "pod", pod["metadata"]["name"], "-n", NAMESPACE, *done)
    wait_until(lambda: "helm" not in cluster.processes.running(), "helm uninstall")
    cluster.processes.stop("operator")
    return output


def run_pod(cluster, name, pod, *extra_arguments, enter=()):
    account = pod["spec"]["serviceAccountName"]
    token = cluster.kubectl("create", "token", account, "-n", NAMESPACE, "--duration=720h").stdout
    kubeconfig = cluster.folder / f"pki/{name}.kubeconfig"
    cluster.write_kubeconfig(kubeconfig, cluster.server, token.strip())
    (container,) = pod["spec"]["containers"]
    environment = {entry["name"]: _value(entry, pod) for entry in container.get("env", ())}
    arguments = _with_secrets_mounted(cluster, pod, container)
    command = *enter, cluster.folder / "bin/fgpga", *arguments, *extra_arguments
    cluster.processes.start(name, *command, KUBECONFIG=str(kubeconfig), **environment)


def _with_secrets_mounted(cluster, pod, container):
    """The arguments, pointing at folders that hold what a kubelet would have mounted."""
    arguments, volumes = container["args"], {v["name"]: v for v in pod["spec"]["volumes"]}
    for mount in container["volumeMounts"]:
        if secret := volumes[mount["name"]].get("secret"):
            folder = cluster.folder / "pki" / mount["name"]
            folder.mkdir(exist_ok=True)
            found = cluster.kubectl(
                "get",
                "secret",
                secret["secretName"],
                "-n",
                NAMESPACE,
                "-ojson",
                "--ignore-not-found",
            )
            for key, value in json.loads(found.stdout or "{}").get("data", {}).items():
                (folder / key).write_bytes(base64.b64decode(value))
            arguments = [word.replace(mount["mountPath"], str(folder)) for word in arguments]
    return arguments


def _value(entry, pod):
    if "value" in entry:
        return entry["value"]
    section, field = entry["valueFrom"]["fieldRef"]["fieldPath"].split(".")
    return pod[section][field]
