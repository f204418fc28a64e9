"""Limits how many searches run at once, in all and in each namespace."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from weakref import WeakValueDictionary

_BACKLOG = 10


class Turns:
    def __init__(
        self, in_all: int, in_a_namespace: int, on_caught_up: Callable[[], None] = lambda: None
    ) -> None:
        self._on_caught_up = on_caught_up
        self._all, self._in_a_namespace = asyncio.Semaphore(in_all), in_a_namespace
        # Weak, so that a namespace is dropped once no search holds its turn or waits for it.
        self._namespaces = WeakValueDictionary[str, asyncio.Semaphore]()
        self.waiting = 0
        """The searches that only the overall limit holds back."""
        self.is_backlogged = False
        """From when many wait until a turn ends that none waits for."""

    def is_free(self, namespace: str) -> bool:
        own = self._namespaces.get(namespace)
        return not (self._all.locked() or (own and own.locked()))

    @contextlib.asynccontextmanager
    async def take(self, namespace: str) -> AsyncIterator[None]:
        async with self._namespaces.setdefault(namespace, asyncio.Semaphore(self._in_a_namespace)):
            try:
                async with self._turn_among_all():
                    yield
            finally:
                # Also after a cancelled wait, or the backlog could outlast its searches.
                if self.is_backlogged and not self.waiting:
                    self.is_backlogged = False
                    self._on_caught_up()

    @contextlib.asynccontextmanager
    async def _turn_among_all(self) -> AsyncIterator[None]:
        self.waiting += 1
        self.is_backlogged |= self.waiting >= _BACKLOG
        try:
            await self._all.acquire()
        finally:
            self.waiting -= 1
        try:
            yield
        finally:
            self._all.release()
