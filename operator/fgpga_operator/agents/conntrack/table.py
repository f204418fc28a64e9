"""The kernel's table of connections, in this process's network namespace. It is only read."""

import errno
import os
import socket
import struct
from collections.abc import Iterator
from pathlib import Path

from fgpga_operator.agents.conntrack.entries import Entry, EntryReader

SETTINGS = Path("/proc/sys/net/netfilter")

_NETLINK_NETFILTER = 12
_ENDED_CONNECTIONS = 1 << 2
_SO_RCVBUFFORCE = 33
_ERROR, _DONE = 2, 3
_HEADER = struct.Struct("=IH")
# A request to dump conntrack's entries, of every address family.
_LIST_ALL = struct.pack("=IHHII4x", 20, 0x101, 0x301, 0, 0)
# The kernel ends expired connections in bursts. This holds news of about 50,000.
_BACKLOG_BYTES = 32 << 20
_DATAGRAM_BYTES = 32 << 10
_FULL_SHARE = 0.99


class Table:
    """Raises PermissionError without CAP_NET_ADMIN."""

    def __init__(self, backlog_bytes: int = _BACKLOG_BYTES) -> None:
        self._reader = EntryReader()
        self._requests, self._news = (
            socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_NETFILTER) for _ in range(2)
        )
        self._news.bind((0, _ENDED_CONNECTIONS))
        self._news.setblocking(False)
        try:
            self._news.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, backlog_bytes)
        except PermissionError:  # in a user namespace
            self._news.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, backlog_bytes)
        self.overruns = 0
        """How often the kernel has dropped news because it was not read in time."""

    def close(self) -> None:
        self._requests.close()
        self._news.close()

    def entries(self) -> Iterator[Entry]:
        self._requests.send(_LIST_ALL)
        while True:
            data, at = self._requests.recv(_DATAGRAM_BYTES), 0
            while at < len(data):
                length, kind = _HEADER.unpack_from(data, at)
                if kind in (_ERROR, _DONE):
                    if code := -struct.unpack_from("=i", data, at + 16)[0]:
                        raise OSError(code, f"cannot list connections: {os.strerror(code)}")
                    return
                yield self._reader.read(data, at, at + length)
                at += length

    def ended(self, most: int) -> Iterator[Entry]:
        """The connections that have left the table since the last call, with their last counts."""
        for _ in range(most):
            try:
                data = self._news.recv(_DATAGRAM_BYTES)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                self.overruns += 1
            else:
                yield self._reader.read(data, 0, len(data))

    def is_accounting(self) -> bool:
        return _setting("acct") != 0

    def tells_of_ends(self) -> bool:
        return _setting("events") != 0

    def is_full(self) -> bool:
        return 0 < _FULL_SHARE * _setting("max") <= _setting("count")


def _setting(name: str) -> int:
    """0 if the kernel was built without it."""
    try:
        return int((SETTINGS / f"nf_conntrack_{name}").read_text())
    except FileNotFoundError:
        return 0
