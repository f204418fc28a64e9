"""Serves metrics and health checks."""

import asyncio
import ssl
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.aiohttp import make_aiohttp_handler


@asynccontextmanager
async def serve(
    address: str | None,
    port: int,
    registry: CollectorRegistry,
    is_ready: Callable[[], bool],
    faults: Callable[[], list[str]] = list,
) -> AsyncIterator[None]:
    """Without an address, listens on all of them, IPv4 and IPv6."""

    async def alive(_: web.Request) -> web.Response:
        found = faults()
        return web.Response(status=500 if found else 200, text="\n".join(found or ["ok"]) + "\n")

    async def ready(request: web.Request) -> web.Response:
        return await alive(request) if is_ready() else web.Response(status=503, text="starting\n")

    application = web.Application()
    application.router.add_get("/metrics", make_aiohttp_handler(registry))
    application.router.add_get("/healthz", alive)
    application.router.add_get("/readyz", ready)
    async with _listen(application, address, port):
        yield


@asynccontextmanager
async def listen_apart(
    application: web.Application, address: str | None, port: int, tls: ssl.SSLContext
) -> AsyncIterator[None]:
    """On an event loop of its own, so that answers do not queue behind the caller's work."""
    started, stop = Future[None](), Future[None]()

    async def run() -> None:
        try:
            async with _listen(application, address, port, tls):
                started.set_result(None)
                await asyncio.wrap_future(stop)
        except OSError as error:
            started.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    thread.start()
    try:
        await asyncio.shield(asyncio.wrap_future(started))
        yield
    finally:
        stop.set_result(None)
        await asyncio.to_thread(thread.join)


@asynccontextmanager
async def _listen(
    application: web.Application, address: str | None, port: int, tls: ssl.SSLContext | None = None
) -> AsyncIterator[None]:
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, address, port, ssl_context=tls).start()
        yield
    finally:
        await runner.cleanup()
