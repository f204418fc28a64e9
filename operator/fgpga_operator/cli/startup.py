"""Starts a daemon so that /healthz answers while its slow imports are still running."""

import logging
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeAlias

from fgpga_operator.cli.exits import Exit, fail
from fgpga_operator.kube.errors import ApiError

if TYPE_CHECKING:
    from fgpga_operator.kube.serving import Endpoints

Daemon: TypeAlias = Callable[["Endpoints"], Awaitable[None]]


def run_daemon(load: Callable[[], Daemon], address: str | None, port: int, verbose: bool) -> None:
    import asyncio

    from fgpga_operator.kube.serving import Endpoints

    async def run() -> None:
        endpoints = Endpoints()
        await endpoints.open(address, port)
        daemon = await asyncio.to_thread(load)
        await daemon(endpoints)

    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s", force=True)
    logging.getLogger("fgpga_operator").setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        # Not asyncio.run, which waits for every thread before it returns.
        asyncio.new_event_loop().run_until_complete(run())
    except (ApiError, OSError) as error:
        fail(Exit.BAD_INPUT, str(error))
