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
            self.waiting += 1
            self.is_backlogged |= self.waiting >= _BACKLOG
            has_turn = False
            try:
                async with self._all:
                    self.waiting, has_turn = self.waiting - 1, True
                    yield
            finally:
                self.waiting -= not has_turn  # cancelled while it waited
                if self.is_backlogged and not self.waiting:
                    self.is_backlogged = False
                    self._on_caught_up()
