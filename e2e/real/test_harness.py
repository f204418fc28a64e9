"""A second cluster, beside the shared one, leaves nothing behind however it ends."""

import contextlib
import signal
import subprocess
from pathlib import Path

import pytest

from e2e.harness.cluster import ROOT
from e2e.harness.processes import wait_until
from e2e.harness.real import cgroups
from e2e.harness.real.cluster import RealCluster

COMMAND = ROOT / "e2e/cluster"
# What a kubelet, kube-proxy, containerd or a CNI plugin would change if it could.
MACHINE = """
    cat /proc/self/mountinfo; hostname; ip -brief link; ip route; ip netns
    iptables-save | grep '^-'
    cd /proc/sys; grep . vm/overcommit_memory vm/panic_on_oom kernel/panic* kernel/keys/root_max* \
        net/ipv4/ip_forward net/ipv4/conf/all/route_localnet net/netfilter/nf_conntrack_max
    ls -d /var/lib/kubelet /var/lib/cni /var/log/pods /run/containerd/* /etc/cni/net.d/* \
        /opt/containerd /usr/libexec/kubernetes /sys/fs/cgroup/kubepods /sys/fs/cgroup/*/kubepods
"""


def machine():
    return subprocess.run(["sh", "-c", MACHINE], capture_output=True, text=True).stdout


def namespaces(pid):
    with contextlib.suppress(OSError):
        return {link.readlink() for link in Path(f"/proc/{pid}/ns").iterdir()}
    return set()


def processes_in(wanted):
    found = [path for path in Path("/proc").glob("[0-9]*") if namespaces(path.name) & wanted]
    return [(path / "cmdline").read_text() for path in found]


@pytest.mark.parametrize("end", ["down", "SIGTERM", "SIGKILL"])
def test_nothing_is_left_after(cluster, tmp_path, end):
    before, second = machine(), RealCluster(tmp_path)
    options = "--real", "--nodes=1", "--zones=1", "--set=operator.replicas=1"
    with subprocess.Popen([COMMAND, "up", tmp_path, *options]) as up:
        try:
            wait_until((tmp_path / "logs/node-1/kubelet.log").exists, "the node", seconds=180)
            groups = cgroups.recorded(second.cgroups)
            pids = map(second.processes.pid, second.processes.running())
            made = set().union(*map(namespaces, pids)) - namespaces("self")
            assert processes_in(made)
            assert groups
            if end.startswith("SIG"):
                up.send_signal(signal.Signals[end])
            assert (up.wait() == 0) == (end == "down")
            if end == "down":
                assert len(second.get("nodes")["items"]) == 1
                assert machine() == before
            if end in ("down", "SIGKILL"):
                subprocess.run([COMMAND, "down", tmp_path], check=True)

            wait_until(lambda: not processes_in(made), "the last process to end", seconds=10)
            assert not [group for group in groups if group.exists()]
            assert machine() == before
            assert "is down" in second.kubectl("version", check=False).stderr
        finally:
            up.kill()
            subprocess.run([COMMAND, "down", tmp_path], check=True)
    assert len(cluster.get("nodes")["items"]) == len(cluster.layout["zones"])
