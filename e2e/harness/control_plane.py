"""Starts etcd, the API server, the controllers and the scheduler, for either kind of node."""

import secrets
import shutil
import string
import subprocess
import sys
from pathlib import Path

from e2e.harness.processes import free_ports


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


def zones_by_node(count, zones):
    """node-1 is in zone-a, node-2 in zone-b, and so on, round and round."""
    return {f"node-{n + 1}": f"zone-{string.ascii_lowercase[n % zones]}" for n in range(count)}


def prepare_folder(cluster, programs, api_addresses):
    """`programs` holds them all, and `bin` those to put on the PATH."""
    folder = cluster.folder
    for name in "bin", "programs", "etcd", "pki", "logs":
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).mkdir(0o700, parents=True)
    for name, path in (programs | {"fgpga": Path(sys.executable).with_name("fgpga")}).items():
        for place in "bin", "programs":
            (folder / place / name).symlink_to(path)
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=fgpga-e2e"
    names = ",".join(f"IP:{address}" for address in api_addresses)
    files = f"-keyout server.key -out server.crt -addext subjectAltName={names}"
    subprocess.run(
        [*request.split(), *files.split()], cwd=folder / "pki", check=True, capture_output=True
    )


def start_api_server(cluster, address, enter, *flags):
    """Returns its port and the administrator's token."""
    folder, pki = cluster.folder, cluster.folder / "pki"
    client_port, peer_port, port = free_ports(3)
    etcd, peer = f"http://127.0.0.1:{client_port}", f"http://127.0.0.1:{peer_port}"
    cluster.processes.start(
        "etcd",
        *enter,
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
        *enter,
        folder / "bin/kube-apiserver",
        f"--etcd-servers={etcd}",
        f"--secure-port={port}",
        # As on OpenShift.
        "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
        f"--tls-cert-file={pki / 'server.crt'}",
        f"--tls-private-key-file={pki / 'server.key'}",
        f"--token-auth-file={pki / 'tokens.csv'}",
        f"--service-account-key-file={pki / 'server.key'}",
        f"--service-account-signing-key-file={pki / 'server.key'}",
        "--service-account-issuer=fgpga-e2e",
        "--authorization-mode=RBAC",
        "--allow-privileged",
        "--enable-admission-plugins=PodNodeSelector",
        *flags,
    )
    cluster.processes.wait_for(
        "kube-apiserver",
        lambda: not cluster.kubectl("get", "--raw=/readyz", check=False).returncode,
        seconds=120,
    )
    return port, token


def start_controllers(cluster, enter, *manager_flags):
    flags = "--leader-elect=false --secure-port=0 --kube-api-qps=200 --kube-api-burst=400"
    common = f"--kubeconfig={cluster.kubeconfig}", *flags.split()
    # The controller manager creates this folder, by default under /usr.
    plugins = f"--flex-volume-plugin-dir={cluster.folder / 'home/volume-plugins'}"
    for name, *own in ("kube-controller-manager", plugins, *manager_flags), ("kube-scheduler",):
        cluster.processes.start(name, *enter, cluster.folder / "bin" / name, *common, *own)
