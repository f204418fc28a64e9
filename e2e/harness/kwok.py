"""A control plane whose nodes kwok plays. They run no containers."""

from pathlib import Path

from e2e.harness import control_plane, tools
from e2e.harness.processes import wait_until

# Ten times a kubelet's, or a thousand nodes' heartbeats would take half a core.
_NODE_LEASE_SECONDS = 400


def start(cluster, address, version):
    control_plane.prepare_folder(cluster, tools.control_plane(version), [address])
    control_plane.start_api_server(
        cluster,
        address,
        (),
        f"--bind-address={address}",
        f"--advertise-address={address}",
        "--service-cluster-ip-range=127.64.0.0/16",
        "--endpoint-reconciler-type=none",
    )
    start_controllers(cluster)
    cluster.processes.start(
        "kwok",
        cluster.folder / "bin/kwok",
        f"--kubeconfig={cluster.kubeconfig}",
        f"--config={Path(__file__).with_name('stages.yaml')}",
        "--manage-all-nodes",
        f"--node-lease-duration-seconds={_NODE_LEASE_SECONDS}",
        "--cidr=127.16.0.1/12",
        "--node-ip=127.0.0.1",
        KWOK_WORKDIR=str(cluster.folder / "home"),
    )


def start_controllers(cluster, *manager_flags):
    patience = f"--node-monitor-grace-period={2 * _NODE_LEASE_SECONDS}s"
    control_plane.start_controllers(cluster, (), patience, *manager_flags)


def add_nodes(cluster, count, zones):
    nodes = control_plane.zones_by_node(count, zones)
    cluster.apply(*(control_plane.node(name, zone) for name, zone in nodes.items()))
    wait_until(
        lambda: not any(item["spec"].get("taints") for item in cluster.get("nodes")["items"]),
        "the nodes to be ready",
        seconds=60 + count,
    )
