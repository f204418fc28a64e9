"""Hosts in network namespaces around one bridge, some behind a slow link. Needs root.

A process holds each namespace open, so none has a name or a mount, and all end with the processes.
"""

import contextlib
import ctypes
import os
import subprocess
from pathlib import Path

from e2e.harness.processes import HarnessError

HUB = "hub"
HUB_ADDRESS = "10.77.0.1"
_CLONE_NEWNET = 0x40000000
_OWN_NAMESPACE = Path("/proc/thread-self/ns/net")


class Network:
    """The bridge has a namespace of its own too, so no packet can leave the test."""

    def __init__(self, folder, processes):
        self._folder, self._processes = folder, processes

    def namespace(self, host=HUB):
        if not (pid := self._processes.pid(f"network-{host}")):
            raise HarnessError(f"{host} is not up in {self._folder}")
        return Path(f"/proc/{pid}/ns/net")

    def enter(self, host=HUB):
        """A prefix that runs a command there."""
        return "nsenter", f"--net={self.namespace(host)}"

    @contextlib.contextmanager
    def inside(self, host=HUB):
        """The sockets that this thread opens meanwhile belong there."""
        with _OWN_NAMESPACE.open() as own, self.namespace(host).open() as other:
            _join(other)
            try:
                yield
            finally:
                _join(own)

    def ip(self, host, *commands):
        batch = [*self.enter(host), "ip", "-batch", "-"]
        result = subprocess.run(batch, input="\n".join(commands), text=True, capture_output=True)
        if result.returncode:
            raise HarnessError(f"ip failed on {host}: {result.stderr}")

    def add_hub(self):
        self._add_namespace(HUB)
        self.ip(HUB, f"link add {HUB} up type bridge", f"address add {HUB_ADDRESS}/24 dev {HUB}")

    def add_zone(self, name, delay_ms):
        """Returns a bridge for `add_host`, behind an uplink with that delay each way."""
        return self._add_delay(name, delay_ms, HUB)

    def add_host(self, name, address, bridge, delay_ms):
        pid = self._add_namespace(name)
        self.ip(
            HUB,
            f"link add {name} type veth peer name eth0 netns {pid}",
            f"link set {name} master {self._add_delay(name, delay_ms, bridge)} up",
        )
        self.ip(name, f"address add {address}/24 dev eth0", "link set eth0 up")

    def set_link(self, host, up):
        self.ip(HUB, f"link set {host} {'up' if up else 'down'}")

    def _add_namespace(self, host):
        name, own = f"network-{host}", _OWN_NAMESPACE.readlink()
        self._processes.start(name, "unshare", "--net", "sleep", "infinity")
        # Until then, entering it would lead into this machine's own network.
        self._processes.wait_for(name, lambda: self.namespace(host).readlink() != own, pause=0.01)
        self.ip(host, "link set lo up")
        return self._processes.pid(name)

    def _add_delay(self, name, delay_ms, uplink):
        """A bridge that reaches another through wirefilter, which works without netem."""
        if not delay_ms:
            return uplink
        bridge, near, far = f"slow-{name}", f"near-{name}", f"far-{name}"
        self.ip(
            HUB,
            f"link add {bridge} up type bridge",
            f"tuntap add {near} mode tap",
            f"tuntap add {far} mode tap",
            f"link set {near} master {bridge} up",
            f"link set {far} master {uplink} up",
        )
        # Both programs end when their standard input does. Their sockets are in a private /tmp.
        script = f"""
            mount -t tmpfs tmpfs /tmp || exit
            sleep infinity | vde_switch --hub --tap {near} --sock /tmp/switch &
            until [ -S /tmp/switch/ctl ]; do sleep 0.05; done
            sleep infinity | wirefilter -v /tmp/switch:tap://{far} -d {delay_ms}
        """
        self._processes.start(f"wire-{name}", *self.enter(), "unshare", "-m", "sh", "-c", script)
        return bridge


def _join(namespace):
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
