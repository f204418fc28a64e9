"""Elects one leader with a Lease.

The client library's election cannot say until when a leader may still write, which is the point.
"""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of

_log = logging.getLogger(__name__)

NAME = "fgpga"
LEASE_SECONDS = 14
_WRITE_SECONDS = 9.0
"""A leader starts no write this long after it last set out to renew."""
_RENEW_SECONDS = 2.0
_POLL_SECONDS = 1.0


def _now() -> float:
    """Unlike the usual monotonic clock, it runs on while the machine is suspended."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class Election:
    def __init__(self, api: Api, namespace: str, identity: str) -> None:
        self._api, self._namespace, self._identity = api, namespace, identity
        self._path = path_of("Lease", namespace, NAME)
        self._writes_until = -math.inf
        self._seen: tuple[Any, float] = None, 0.0

    def is_leader(self) -> bool:
        return _now() < self._writes_until

    async def run(self, on_change: Callable[[bool], None]) -> None:
        was_leader = False
        while True:
            try:
                async with asyncio.timeout(2 * _RENEW_SECONDS):
                    await self._contend()
            except (ApiError, TimeoutError) as error:
                if not (isinstance(error, ApiError) and error.status == 409):
                    _log.warning("The Lease could not be read or written: %r", error)
            if self.is_leader() != was_leader:
                was_leader = not was_leader
                _log.info("This replica %s", "leads" if was_leader else "no longer leads")
                on_change(was_leader)
            await asyncio.sleep(_RENEW_SECONDS if was_leader else _POLL_SECONDS)

    async def resign(self) -> None:
        """So that the next leader need not wait."""
        if self.is_leader():
            self._writes_until = -math.inf
            with contextlib.suppress(ApiError):
                lease = await self._api.get(self._path)
                if lease["spec"].get("holderIdentity") == self._identity:
                    await self._write(lease, {"holderIdentity": ""})

    async def _contend(self) -> None:
        started, stamp = _now(), f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
        claim = {
            "holderIdentity": self._identity,
            "leaseDurationSeconds": LEASE_SECONDS,
            "renewTime": stamp,
        }
        try:
            lease = await self._api.get(self._path)
        except ApiError as error:
            if error.status != 404:
                raise
            # If it was deleted under a leader, that one may still be writing.
            if self._seen[0] is None or self.is_leader() or started - self._seen[1] > LEASE_SECONDS:
                body = {"metadata": {"name": NAME}, "spec": claim}
                await self._api.create(path_of("Lease", self._namespace), body)
                self._writes_until = started + _WRITE_SECONDS
            return
        if lease["spec"] != self._seen[0]:
            self._seen = lease["spec"], _now()
        holder = lease["spec"].get("holderIdentity")
        if holder and holder != self._identity:
            self._writes_until = -math.inf
            # By our own clock since we saw it change: the holder's clock may be wrong.
            if _now() - self._seen[1] < LEASE_SECONDS:
                return
        await self._write(
            lease, claim | ({} if holder == self._identity else {"acquireTime": stamp})
        )
        self._writes_until = started + _WRITE_SECONDS

    async def _write(self, lease: Any, spec: dict[str, Any]) -> None:
        version = {"resourceVersion": lease["metadata"]["resourceVersion"]}
        await self._api.patch(self._path, {"metadata": version, "spec": spec})
