"""Gives each graph a task of its own, so that one slow or failing graph holds up no other."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Awaitable, Callable

from fgpga_operator.kube.client import ApiError
from fgpga_operator.snapshot.objects import GraphKey

_log = logging.getLogger(__name__)

# Changes come in bursts: a rollout updates its Deployment several times in a row.
_GATHER_SECONDS = 0.1
_LONGEST_BACKOFF_SECONDS = 120.0


class GraphQueue:
    """`reconcile` returns the seconds until it wants to run again, or None if the graph is gone."""

    def __init__(
        self,
        reconcile: Callable[[GraphKey], Awaitable[float | None]],
        gather_seconds: float = _GATHER_SECONDS,
    ) -> None:
        self._reconcile, self._gather_seconds = reconcile, gather_seconds
        self._started = asyncio.Event()
        self._alarms: dict[GraphKey, asyncio.Event] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self) -> None:
        """Until now, graphs that were woken have waited."""
        self._started.set()

    def wake(self, key: GraphKey) -> None:
        if key not in self._alarms:
            self._alarms[key] = asyncio.Event()
            task = asyncio.create_task(self._serve(key, self._alarms[key]))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        self._alarms[key].set()

    def wake_all(self) -> None:
        for alarm in self._alarms.values():
            alarm.set()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _serve(self, key: GraphKey, alarm: asyncio.Event) -> None:
        await self._started.wait()
        backoff = 0.5
        delay: float | None = 0.0
        while delay is not None or alarm.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(alarm.wait(), None if delay == math.inf else delay)
            await asyncio.sleep(self._gather_seconds)
            alarm.clear()
            try:
                delay, backoff = await self._reconcile(key), 0.5
            except Exception as error:
                delay = backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)
                traceback = not isinstance(error, ApiError)
                _log.error("%s: retrying in %g s: %s", key, delay, error, exc_info=traceback)
        del self._alarms[key]
