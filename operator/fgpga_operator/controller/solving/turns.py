"""Limits how many searches run at once, in all and in each namespace."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from weakref import WeakValueDictionary


class Turns:
    def __init__(self, in_all: int, in_a_namespace: int) -> None:
        self._all, self._in_a_namespace = asyncio.Semaphore(in_all), in_a_namespace
        # Weak, so that a namespace is dropped once no search holds its turn or waits for it.
        self._namespaces = WeakValueDictionary[str, asyncio.Semaphore]()
        self.waiting = 0
        """The searches that only the overall limit holds back."""

    def is_free(self, namespace: str) -> bool:
        own = self._namespaces.get(namespace)
        return not (self._all.locked() or (own and own.locked()))

    @contextlib.asynccontextmanager
    async def take(self, namespace: str) -> AsyncIterator[None]:
        async with self._namespaces.setdefault(namespace, asyncio.Semaphore(self._in_a_namespace)):
            self.waiting += 1
            try:
                await self._all.acquire()
            finally:
                self.waiting -= 1
            try:
                yield
            finally:
                self._all.release()
