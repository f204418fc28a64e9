"""Stands between the operator and the API server, and misbehaves on request."""

import asyncio
import contextlib
import json
import ssl
import threading

import aiohttp
from aiohttp import web
from yarl import URL

from e2e.harness.processes import free_ports

_PASSED_ON = "Authorization", "Content-Type", "Accept"


def status_reply(code, **headers):
    body = {"kind": "Status", "status": "Failure", "code": code, "message": "injected"}
    return web.json_response(body, status=code, headers=headers)


class Proxy:
    """`before` and `after` take a request. A reply that they return replaces the server's."""

    def __init__(self, cluster):
        self._upstream, pki = cluster.server, cluster.folder / "pki"
        self._trust = ssl.create_default_context(cafile=pki / "server.crt")
        self._identity = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._identity.load_cert_chain(pki / "server.crt", pki / "server.key")
        (self._port,) = free_ports(1)
        self.url = f"https://127.0.0.1:{self._port}"
        self.writes, self.revoked = [], set()
        self._deaf = False
        self.behave()

    def behave(self):
        self.before = self.after = lambda _: None

    @contextlib.contextmanager
    def watch_gap(self):
        """Watches lose their events, and then end with 410 Gone."""
        self._deaf = True
        try:
            yield
        finally:
            self._deaf = False
            self._loop.call_soon_threadsafe(self._expire_watches)

    def __enter__(self):
        started = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve(started)))
        self._thread.start()
        started.wait()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def _expire_watches(self):
        self._expired.set()
        self._expired = asyncio.Event()

    async def _serve(self, started):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        self._expired = asyncio.Event()
        connector = aiohttp.TCPConnector(ssl=self._trust, limit=0)
        async with aiohttp.ClientSession(
            connector=connector, timeout=aiohttp.ClientTimeout()
        ) as self._session:
            server = web.Server(self._handle, access_log=None, handler_cancellation=True)
            runner = web.ServerRunner(server, shutdown_timeout=0.1)
            await runner.setup()
            await web.TCPSite(runner, "127.0.0.1", self._port, ssl_context=self._identity).start()
            started.set()
            await self._stop.wait()
            await runner.cleanup()

    async def _handle(self, request):
        body = await request.read()
        if request.headers.get("Authorization") in self.revoked:
            return status_reply(401)
        if (reply := self.before(request)) is not None:
            return reply
        headers = {name: request.headers[name] for name in _PASSED_ON if name in request.headers}
        url = URL(self._upstream + request.raw_path, encoded=True)
        try:
            async with self._session.request(
                request.method, url, data=body or None, headers=headers
            ) as real:
                if request.query.get("watch") and real.status == 200:
                    return await self._relay(request, real)
                answer = web.Response(
                    body=await real.read(), status=real.status, content_type="application/json"
                )
        except (aiohttp.ClientError, OSError):
            return status_reply(502)
        if request.method != "GET" and answer.status < 300:
            self.writes.append((request.headers.get("Authorization"), request.path))
        reply = self.after(request)
        return answer if reply is None else reply

    async def _relay(self, request, real):
        stream = web.StreamResponse(headers={"Content-Type": "application/json"})
        await stream.prepare(request)

        async def pump():
            with contextlib.suppress(aiohttp.ClientError, OSError):
                async for line in real.content:
                    if not self._deaf:
                        await stream.write(line)

        tasks = asyncio.create_task(pump()), asyncio.create_task(self._expired.wait())
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if tasks[1].done():
                gone = {"type": "ERROR", "object": {"kind": "Status", "code": 410}}
                await stream.write(json.dumps(gone).encode() + b"\n")
        finally:
            for task in tasks:
                task.cancel()
        return stream
