"""Keeps the mirror current with list-then-watch, and tells when a watch has stopped working."""

import asyncio
import logging
import time
from collections.abc import Callable

from fgpga_operator.inputs.mirror import Mirror, list_query
from fgpga_operator.inputs.records.kinds import OPTIONAL_KINDS
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of

_log = logging.getLogger(__name__)

_FIRST_BACKOFF_SECONDS, _LONGEST_BACKOFF_SECONDS = 0.1, 5.0
_ABSENT_POLL_SECONDS = 5.0
_DEAD_SECONDS = 300.0
_API_AWAY_SECONDS = 30.0
# 410 and 504 refuse the resourceVersion, and 404 the kind. A server that gave no answer may come
# back from a backup, with older versions, and would not say so.
_NEEDS_NEW_LIST = (0, 404, 410, 504)


class Watches:
    def __init__(
        self, api: Api, mirror: Mirror, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._api, self._mirror, self._clock = api, mirror, clock
        self._alive_at: dict[str, float] = {}

    async def follow(self, kind: str, version: str | None) -> None:
        """Watches for ever from `version`. Without one it lists first, which finds deletions."""
        delay, self._alive_at[kind] = _FIRST_BACKOFF_SECONDS, self._clock()
        while True:
            try:
                version = version or await self._mirror.refresh(kind)
                if version is None:
                    delay = _ABSENT_POLL_SECONDS
                else:
                    async for event in self._api.watch(path_of(kind), version, **list_query(kind)):
                        version = event["object"]["metadata"]["resourceVersion"]
                        delay, self._alive_at[kind] = _FIRST_BACKOFF_SECONDS, self._clock()
                        if event["type"] != "BOOKMARK":
                            self._mirror.note(kind, event["object"], event["type"] == "DELETED")
                            await self._mirror.yield_now_and_then()
                    delay = _FIRST_BACKOFF_SECONDS
                self._alive_at[kind] = self._clock()
            except ApiError as error:
                if not self._api_answers():
                    self._alive_at[kind] = self._clock()
                if not (error.status == 404 and kind in OPTIONAL_KINDS):
                    _log.info("The watch on %s objects starts again: %s", kind, error)
                if error.status in _NEEDS_NEW_LIST:
                    version = None
                delay = min(2 * delay, _LONGEST_BACKOFF_SECONDS)
            await asyncio.sleep(delay)

    def faults(self) -> list[str]:
        """Empty while the API server is away, because restarting the operator would not help."""
        silent = (k for k, at in self._alive_at.items() if self._clock() - at > _DEAD_SECONDS)
        return [f"the watch on {kind} objects is dead" for kind in silent if self._api_answers()]

    def _api_answers(self) -> bool:
        return self._clock() - self._api.answered_at < _API_AWAY_SECONDS
