"""Hosts in network namespaces around one bridge, some behind a slow link. Needs root."""

import os
import subprocess

from e2e.harness.processes import Processes, wait_until

HUB_ADDRESS = "10.77.0.1"


class Network:
    """The bridge has a namespace of its own too, so no packet can leave the test."""

    def __init__(self, folder):
        self._folder, self._processes = folder, Processes(folder)
        self._namespaces = []
        self.hub = ()

    def __enter__(self):
        self.hub = self._add_namespace("hub")
        _ip(
            self.hub,
            "link add hub type bridge",
            f"address add {HUB_ADDRESS}/24 dev hub",
            "link set hub up",
        )
        return self

    def __exit__(self, *_):
        self._processes.stop_all()
        for namespace in self._namespaces:
            subprocess.run(["ip", "netns", "delete", namespace], check=True)

    def add_zone(self, name, delay_ms):
        """Returns a bridge for `add_host`, behind a slow uplink."""
        return self._add_delay(name, delay_ms, "hub")

    def add_host(self, delay_ms=0, zone="hub"):
        """Returns its address and the command prefix that enters it. The delay is each way."""
        number = len(self._namespaces) + 1
        host, address = self._add_namespace(number), f"10.77.0.{number}"
        bridge = self._add_delay(number, delay_ms, zone) if delay_ms else zone
        _ip(
            self.hub,
            f"link add host{number} type veth peer name eth0 netns {self._namespaces[-1]}",
            f"link set host{number} master {bridge} up",
        )
        _ip(host, f"address add {address}/24 dev eth0", "link set eth0 up")
        return address, host

    def _add_namespace(self, suffix):
        name = f"fgpga-{os.getpid()}-{suffix}"
        subprocess.run(["ip", "netns", "add", name], check=True)
        self._namespaces.append(name)
        enter = ("nsenter", f"--net=/run/netns/{name}")
        _ip(enter, "link set lo up")
        return enter

    def _add_delay(self, number, delay_ms, uplink):
        """A bridge that reaches another through wirefilter, which works without netem."""
        bridge, near, far = f"slow{number}", f"near{number}", f"far{number}"
        _ip(
            self.hub,
            f"link add {bridge} type bridge",
            f"link set {bridge} up",
            f"tuntap add {near} mode tap",
            f"tuntap add {far} mode tap",
            f"link set {near} master {bridge} up",
            f"link set {far} master {uplink} up",
        )
        socket = self._folder / bridge
        # Both programs end when their standard input does.
        run = (*self.hub, "sh", "-c", 'sleep infinity | "$@"', "sh")
        self._processes.start(
            f"switch{number}", *run, "vde_switch", "--hub", "--tap", near, "--sock", socket
        )
        wait_until((socket / "ctl").exists, "the switch")
        self._processes.start(
            f"wire{number}", *run, "wirefilter", "-v", f"{socket}:tap://{far}", "-d", delay_ms
        )
        return bridge


def _ip(enter, *commands):
    subprocess.run([*enter, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)
