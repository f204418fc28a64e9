"""A network namespace in which addresses play pods, and NAT plays a Service. Needs root."""

import contextlib
import socket
import struct
import subprocess
from typing import NamedTuple

from e2e.harness.network import HUB, Network
from e2e.harness.processes import Processes
from fgpga_operator.agents.conntrack.table import SETTINGS

PORT = 8080


class Family(NamedTuple):
    family: int
    caller: str
    callee: str
    service: str
    tables: str


IPV4 = Family(socket.AF_INET, "10.78.1.1", "10.78.1.2", "10.79.0.1", "iptables")
IPV6 = Family(socket.AF_INET6, "fd78::1", "fd78::2", "fd79::1", "ip6tables")


@contextlib.contextmanager
def lone_node(folder):
    """This thread is inside it meanwhile, and so are the programs that it starts."""
    processes = Processes(folder)
    network = Network(folder, processes)
    try:
        network.add_hub()
        for each in IPV4, IPV6:
            network.ip(HUB, *(f"address add {address} dev lo" for address in each[1:4]))
        with network.inside():
            for each in IPV4, IPV6:
                rule = f"-t nat -A OUTPUT -d {each.service} -j DNAT --to-destination {each.callee}"
                subprocess.run([each.tables, *rule.split()], check=True)
            change_setting("acct", 1)
            yield processes
    finally:
        processes.stop_all()


def change_setting(name, value):
    """Of the namespace that this thread is in."""
    (SETTINGS / f"nf_conntrack_{name}").write_text(str(value))


def listening(family, kind=socket.SOCK_STREAM):
    server = socket.socket(family.family, kind)
    server.bind((family.callee, PORT))
    if kind == socket.SOCK_STREAM:
        server.listen(128)
    return server


def dialling(family, host=None, kind=socket.SOCK_STREAM, port=0):
    client = socket.socket(family.family, kind)
    client.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    client.bind((family.caller, port))
    client.connect((host or family.service, PORT))
    return client


def exchange(client, served, out, back):
    for sender, receiver, size in (client, served, out), (served, client, back):
        sender.sendall(bytes(size))
        assert len(receiver.recv(size, socket.MSG_WAITALL)) == size


def reset(connection):
    """Closes it without leaving a socket behind, so that its port is free at once."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def fill_table(count):
    """With one datagram each, from a few sockets to many ports."""
    for first in range(0, count, 60_000):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.bind((IPV4.caller, 1000 + first // 60_000))
            for port in range(1, min(count - first, 60_000) + 1):
                with contextlib.suppress(PermissionError):  # the table is full
                    sender.sendto(b"x", (IPV4.callee, port))
