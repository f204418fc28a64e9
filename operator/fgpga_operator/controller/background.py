"""Background tasks that run for as long as the operator does."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from fgpga_operator.kube.client import ApiError

_log = logging.getLogger(__name__)


class BackgroundTasks:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []

    def spawn(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.append(asyncio.create_task(work, name=name))

    def every(self, interval: Callable[[], float], work: Callable[[], Awaitable[None]]) -> None:
        self.spawn(work.__name__, repeat(interval, work))

    def dead(self) -> list[str]:
        ended = (task for task in self._tasks if task.done() and not task.cancelled())
        return [f"{task.get_name()} has ended: {task.exception()!r}" for task in ended]

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()


async def repeat(interval: Callable[[], float], work: Callable[[], Awaitable[None]]) -> None:
    while True:
        await asyncio.sleep(interval())
        await attempt(work)


async def attempt(work: Callable[[], Awaitable[None]]) -> None:
    """A failure is logged, not raised."""
    try:
        await work()
    except Exception as error:
        _log.error("%s failed: %s", work.__name__, error, exc_info=not isinstance(error, ApiError))
