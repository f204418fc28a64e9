"""CoreDNS and metrics-server. They run beside the control plane, so no lost node takes them."""

from e2e.harness.network import HUB_ADDRESS
from e2e.harness.processes import HarnessError

_METRICS_PORT = 4443


def start_dns(cluster):
    """It knows only the cluster's own names, and asks nobody else."""
    corefile = cluster.folder / "pki/Corefile"
    corefile.write_text(f"""
        .:53 {{
            bind {HUB_ADDRESS}
            errors
            kubernetes cluster.local {{
                kubeconfig "{cluster.kubeconfig}"
            }}
        }}
    """)
    program = cluster.folder / "programs/dns"
    cluster.processes.start("dns", *cluster.network.enter(), program, "-conf", corefile)


def start_metrics_server(cluster):
    pki = cluster.folder / "pki"
    logins = "kubeconfig", "authentication-kubeconfig", "authorization-kubeconfig"
    cluster.processes.start(
        "metrics-server",
        *cluster.network.enter(),
        cluster.folder / "programs/metrics-server",
        *(f"--{flag}={cluster.kubeconfig}" for flag in logins),
        f"--secure-port={_METRICS_PORT}",
        f"--tls-cert-file={pki / 'server.crt'}",
        f"--tls-private-key-file={pki / 'server.key'}",
        f"--kubelet-client-certificate={pki / 'server.crt'}",
        f"--kubelet-client-key={pki / 'server.key'}",
        "--kubelet-insecure-tls",
        "--kubelet-preferred-address-types=InternalIP",
        "--metric-resolution=15s",
    )
    named = {"apiVersion": "v1", "metadata": {"name": "metrics-server"}}
    endpoint = {"addresses": [{"ip": HUB_ADDRESS}], "ports": [{"port": _METRICS_PORT}]}
    registration = {
        "group": "metrics.k8s.io",
        "version": "v1beta1",
        "service": {"name": "metrics-server", "namespace": "kube-system"},
        "insecureSkipTLSVerify": True,
        "groupPriorityMinimum": 100,
        "versionPriority": 100,
    }
    cluster.apply(
        named | {"kind": "Service", "spec": {"ports": [{"port": 443}]}},
        # Older API servers read only Endpoints, and newer ones the slice that mirrors them.
        named | {"kind": "Endpoints", "subsets": [endpoint]},
        {
            "apiVersion": "apiregistration.k8s.io/v1",
            "kind": "APIService",
            "metadata": {"name": "v1beta1.metrics.k8s.io"},
            "spec": registration,
        },
        namespace="kube-system",
    )


def wait_until_serving(cluster):
    def has_metrics():
        try:
            return cluster.read("/apis/metrics.k8s.io/v1beta1/nodes")
        except HarnessError:
            return None

    cluster.processes.wait_for("metrics-server", has_metrics)
    log = cluster.processes.log("dns")
    cluster.processes.wait_for("dns", lambda: "CoreDNS-" in log.read_text())
