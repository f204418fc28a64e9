"""Two operator replicas behind a proxy, with a stand-in for the webhook's Service."""

import asyncio
import contextlib
import itertools
import sys
import threading
from urllib.parse import urlsplit

from e2e.harness import install
from e2e.harness.processes import free_ports, wait_until

NAMES = "operator", "standby"

# The solver misbehaves while a file says so.
_LAUNCHER = """
import pathlib, sys, time
import fgpga
from fgpga_operator.cli.main import main
from fgpga_operator.controller.solving import threads
from fgpga_operator.inputs import watches
from fgpga_operator.kube import client

order, solve = pathlib.Path(sys.argv.pop(1)), fgpga.solve
threads.OVERRUN_SECONDS, watches._DEAD_SECONDS = 2, int(sys.argv.pop(1))
client._WATCH_SECONDS = watches._DEAD_SECONDS // 5

def unreliable(*arguments, **options):
    if order.exists() and order.read_text() == "crash":
        raise RuntimeError("injected solver crash")
    while order.exists():
        time.sleep(0.1)
    return solve(*arguments, **options)

fgpga.solve = unreliable
main()
"""


class Replicas:
    def __init__(self, cluster, proxy):
        self._cluster, self._proxy = cluster, proxy
        self.solver_order = cluster.folder / "solver-order"
        ports = free_ports(4)
        self._ports = dict(zip(NAMES, (ports[:2], ports[2:]), strict=True))

    def __enter__(self):
        self._cluster.processes.stop("operator")
        hook = self._cluster.get("mutatingwebhookconfiguration/fgpga-webhook")["webhooks"][0]
        port, self._stop = urlsplit(hook["clientConfig"]["url"]).port, threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._balance(port)))
        self._thread.start()
        for name in NAMES:
            self.start(name)
        self.leader()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        for name in NAMES:
            self._cluster.processes.stop(name)

    def start(self, name, dead_watch_seconds=300):
        port, webhook_port = self._ports[name]
        program = sys.executable, "-c", _LAUNCHER, self.solver_order, dead_watch_seconds
        arguments = NAMES.index(name), port, f"--webhook-port={webhook_port}"
        install.start_replica(
            self._cluster, name, *arguments, server=self._proxy.url, program=program
        )

    def url(self, name, path="/metrics"):
        return f"http://127.0.0.1:{self._ports[name][0]}{path}"

    def leader(self, among=NAMES):
        return wait_until(
            lambda: next((n for n in among if install.leads(self._cluster, self.url(n))), None),
            "a leader",
        )

    async def _balance(self, port):
        """Passes each connection to the next replica that accepts it."""
        turns = itertools.cycle((NAMES, NAMES[::-1]))

        async def copy(reader, writer):
            with contextlib.suppress(OSError), contextlib.closing(writer):
                while data := await reader.read(1 << 16):
                    writer.write(data)

        async def connect(reader, writer):
            with contextlib.suppress(asyncio.CancelledError), contextlib.closing(writer):
                for name in next(turns):
                    with contextlib.suppress(OSError):
                        theirs = await asyncio.open_connection("127.0.0.1", self._ports[name][1])
                        await asyncio.gather(copy(reader, theirs[1]), copy(theirs[0], writer))
                        return

        server = await asyncio.start_server(connect, "127.0.0.1", port)
        await asyncio.to_thread(self._stop.wait)
        server.close()
