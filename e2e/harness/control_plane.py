"""Starts etcd, the API server, the controllers, the scheduler and kwok's nodes."""

import secrets
import shutil
import string
import subprocess
import sys
from pathlib import Path

from e2e.harness.cluster import ROOT
from e2e.harness.processes import HarnessError, free_ports, wait_until

# Ten times a kubelet's, or a thousand nodes' heartbeats would take half a core.
_NODE_LEASE_SECONDS = 400


def node(name, zone):
    size = {"cpu": "4", "memory": "16Gi", "pods": "110"}
    labels = {
        "kubernetes.io/hostname": name,
        "kubernetes.io/os": "linux",
        "topology.kubernetes.io/zone": zone,
    }
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": labels},
        "status": {"allocatable": size, "capacity": size},
    }


def start(cluster, api_address):
    _prepare_folder(cluster.folder, api_address)
    _start_api_server(cluster, api_address)
    binaries, kubeconfig = cluster.folder / "bin", f"--kubeconfig={cluster.kubeconfig}"
    patience = f"--node-monitor-grace-period={2 * _NODE_LEASE_SECONDS}s"
    for name, *own in ("kube-controller-manager", patience), ("kube-scheduler",):
        flags = "--leader-elect=false --secure-port=0 --kube-api-qps=200 --kube-api-burst=400"
        cluster.processes.start(name, binaries / name, kubeconfig, *flags.split(), *own)
    cluster.processes.start(
        "kwok",
        binaries / "kwok",
        kubeconfig,
        f"--config={Path(__file__).with_name('stages.yaml')}",
        "--manage-all-nodes",
        f"--node-lease-duration-seconds={_NODE_LEASE_SECONDS}",
        "--cidr=127.16.0.1/12",
        "--node-ip=127.0.0.1",
        KWOK_WORKDIR=str(cluster.folder / "home"),
    )


def add_nodes(cluster, count, zones):
    """node-1 is in zone-a, node-2 in zone-b, and so on, round and round."""
    letters = string.ascii_lowercase[:zones]
    cluster.apply(*(node(f"node-{n + 1}", f"zone-{letters[n % zones]}") for n in range(count)))
    wait_until(
        lambda: not any(item["spec"].get("taints") for item in cluster.get("nodes")["items"]),
        "the nodes to be ready",
        seconds=60 + count,
    )


def _prepare_folder(folder, api_address):
    built = subprocess.run([ROOT / "e2e/tools/build"], stdout=subprocess.PIPE, text=True)
    if built.returncode:
        raise HarnessError("the control plane could not be built")
    for name in "bin", "etcd", "pki", "logs":
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).mkdir(0o700, parents=True)
    for binary in *Path(built.stdout.strip()).iterdir(), Path(sys.executable).with_name("fgpga"):
        (folder / "bin" / binary.name).symlink_to(binary)
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=fgpga-e2e"
    files = f"-keyout server.key -out server.crt -addext subjectAltName=IP:{api_address}"
    subprocess.run(
        [*request.split(), *files.split()], cwd=folder / "pki", check=True, capture_output=True
    )


def _start_api_server(cluster, address):
    folder, pki = cluster.folder, cluster.folder / "pki"
    client_port, peer_port, port = free_ports(3)
    etcd, peer = f"http://127.0.0.1:{client_port}", f"http://127.0.0.1:{peer_port}"
    cluster.processes.start(
        "etcd",
        folder / "bin/etcd",
        f"--data-dir={folder / 'etcd'}",
        f"--listen-client-urls={etcd}",
        f"--advertise-client-urls={etcd}",
        f"--listen-peer-urls={peer}",
        f"--initial-advertise-peer-urls={peer}",
        f"--initial-cluster=default={peer}",
        "--unsafe-no-fsync",
    )
    token = secrets.token_hex(16)
    (pki / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    cluster.write_kubeconfig(cluster.kubeconfig, f"https://{address}:{port}", token)
    cluster.processes.start(
        "kube-apiserver",
        folder / "bin/kube-apiserver",
        f"--etcd-servers={etcd}",
        f"--bind-address={address}",
        f"--advertise-address={address}",
        f"--secure-port={port}",
        f"--tls-cert-file={pki / 'server.crt'}",
        f"--tls-private-key-file={pki / 'server.key'}",
        f"--token-auth-file={pki / 'tokens.csv'}",
        f"--service-account-key-file={pki / 'server.key'}",
        f"--service-account-signing-key-file={pki / 'server.key'}",
        "--service-account-issuer=fgpga-e2e",
        "--service-cluster-ip-range=127.64.0.0/16",
        "--endpoint-reconciler-type=none",
        "--authorization-mode=RBAC",
        "--allow-privileged",
        "--enable-admission-plugins=PodNodeSelector",
    )
    cluster.processes.wait_for(
        "kube-apiserver",
        lambda: not cluster.kubectl("get", "--raw=/readyz", check=False).returncode,
    )
