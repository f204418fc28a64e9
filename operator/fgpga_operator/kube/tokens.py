"""Tokens that open counts of traffic, and nothing else: the API server refuses their audience."""

import asyncio
import time

from aiohttp import web

from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of

AUDIENCE = "fgpga.dev/conntrack"

_TRUSTED_SECONDS = 120.0
_SHORTEST_LIFE_SECONDS = 600
_LONGEST_TOKEN = 8192
# Anyone can send a token, and must not be able to flood the API server with reviews.
_MOST_WAITING = 16
_PAUSE_AFTER_REFUSAL = 0.1


async def request_token(api: Api, namespace: str, account: str) -> str:
    spec = {"audiences": [AUDIENCE], "expirationSeconds": _SHORTEST_LIFE_SECONDS}
    path = path_of("ServiceAccount", namespace, account) + "/token"
    return str((await api.create(path, {"spec": spec}))["status"]["token"])


class Doorkeeper:
    def __init__(self, api: Api, user: str) -> None:
        self._api, self._user = api, user
        self._trusted_until: dict[str, float] = {}
        self._turn, self._waiting = asyncio.Lock(), 0

    async def admit(self, token: str) -> None:
        """Raises an HTTP error unless the token is the one user's."""
        if self._trusted_until.get(token, 0.0) > time.monotonic():
            return
        if not 0 < len(token) <= _LONGEST_TOKEN:
            raise web.HTTPUnauthorized
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPTooManyRequests
        self._waiting += 1
        try:
            async with self._turn:
                try:
                    await self._review(token)
                except web.HTTPException:
                    await asyncio.sleep(_PAUSE_AFTER_REFUSAL)
                    raise
        finally:
            self._waiting -= 1
        now = time.monotonic()
        self._trusted_until = {t: until for t, until in self._trusted_until.items() if until > now}
        self._trusted_until[token] = now + _TRUSTED_SECONDS

    async def _review(self, token: str) -> None:
        review = {"spec": {"token": token, "audiences": [AUDIENCE]}}
        try:
            status = (await self._api.create(path_of("TokenReview"), review)).get("status", {})
        except ApiError:
            raise web.HTTPServiceUnavailable(text="the token could not be reviewed") from None
        if not status.get("authenticated") or AUDIENCE not in status.get("audiences", ()):
            raise web.HTTPUnauthorized
        if status.get("user", {}).get("username") != self._user:
            raise web.HTTPForbidden
