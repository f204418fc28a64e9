"""A small client for raw JSON, over the official client's authentication and transport."""

import asyncio
import copy
import json
import os
import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import getproxies

import aiohttp
import yaml
from kubernetes.aio import config
from kubernetes.aio.client.api_client import ApiClient
from kubernetes.aio.client.configuration import Configuration

# Parsing a page holds the interpreter's lock, and so holds up the webhook.
_PAGE_SIZE = 200
_TIMEOUT_SECONDS = 30.0
_WATCH_SECONDS = 60
_THROTTLED_TRIES = 4
_LONGEST_THROTTLE_SECONDS = 60


class ApiError(Exception):
    """`status` is the HTTP status, or 0 if there was no answer."""

    def __init__(self, message: str, status: int = 0, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after

    @property
    def is_race(self) -> bool:
        """The object has changed or gone since it was read."""
        return self.status in (404, 409)


class Page(NamedTuple):
    items: list[dict[str, Any]]
    version: str


class Api:
    def __init__(self, client: ApiClient, namespace: str, context: str | None) -> None:
        self._client, self._context = client, context
        self._may_write: Callable[[], bool] = lambda: True
        self.answered_at = time.monotonic()
        self.configuration: Configuration = client.configuration
        self.namespace = namespace
        """The namespace of the kubeconfig's context."""
        self.on_written: Callable[[dict[str, Any]], None] = lambda _: None
        """Is given each object as a patch has left it."""

    def fenced(self, may_write: Callable[[], bool]) -> "Api":
        """A view whose writes fail with status 409 unless they are allowed at that moment."""
        view = copy.copy(self)
        view._may_write = may_write
        return view

    async def renew_credentials(self) -> None:
        await _configure(self.configuration, self._context)

    async def get(self, path: str, **query: str) -> Any:
        return await self._request("GET", path, query)

    async def pages(self, path: str, **query: str) -> AsyncIterator[Page]:
        query["limit"] = str(_PAGE_SIZE)
        while True:
            page = await self.get(path, **query)
            yield Page(page.get("items") or [], page["metadata"]["resourceVersion"])
            if not (token := page["metadata"].get("continue")):
                return
            query["continue"] = token

    async def watch(self, path: str, since: str, **query: str) -> AsyncIterator[dict[str, Any]]:
        """Ends after a minute. Raises ApiError with status 410 if `since` is too old."""
        query |= {
            "watch": "1",
            "resourceVersion": since,
            "allowWatchBookmarks": "true",
            "timeoutSeconds": str(_WATCH_SECONDS),
        }
        # A kind that does not change may get no bookmark, so only the end shows a live connection.
        limits = aiohttp.ClientTimeout(_WATCH_SECONDS + _TIMEOUT_SECONDS, sock_connect=10)
        with self._unreachable_as_error():
            response = await self._send("GET", path, query, limits=limits)
            async with response:
                if response.status >= 300:
                    await _parse("GET", path, response)
                async for line in _lines(response):
                    event = json.loads(line)
                    if event["type"] == "ERROR":
                        status = event["object"]
                        raise ApiError(status.get("message", ""), status.get("code", 0))
                    yield event

    async def create(self, path: str, body: Mapping[str, Any], **query: str) -> Any:
        return await self._request("POST", path, query, body)

    async def delete(self, path: str) -> Any:
        return await self._request("DELETE", path, {})

    async def patch(
        self, path: str, change: list[dict[str, Any]] | dict[str, Any], **query: str
    ) -> Any:
        """A list is a JSON patch, and an object a merge patch."""
        kind = "json" if isinstance(change, list) else "merge"
        query["fieldManager"] = "fgpga"
        reply = await self._request("PATCH", path, query, change, f"application/{kind}-patch+json")
        if "dryRun" not in query:
            self.on_written(reply)
        return reply

    async def _request(
        self, method: str, path: str, query: Mapping[str, str], *content: Any
    ) -> Any:
        with self._unreachable_as_error():
            for tries_left in reversed(range(_THROTTLED_TRIES)):
                response = await self._send(method, path, query, *content)
                if tries_left == _THROTTLED_TRIES - 1 and response.status == 401:
                    response.release()
                    continue
                # A write was decided on state that goes stale, so its caller decides again.
                if not (tries_left and method == "GET" and response.status == 429):
                    break
                response.release()
                await asyncio.sleep(_retry_after(response) or 1)
            return await _parse(method, path, response)

    async def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, str],
        body: Any = None,
        content_type: str = "application/json",
        limits: Any = _TIMEOUT_SECONDS,
    ) -> aiohttp.ClientResponse:
        request = await self._client.param_serialize(
            method,
            path,
            query_params=list(query.items()),
            header_params={"Accept": "application/json", "Content-Type": content_type},
            body=body,
            auth_settings=["BearerToken"],
        )
        if method != "GET" and not self._may_write():
            raise ApiError("this replica no longer leads", 409)
        reply = await self._client.call_api(*request, _request_timeout=limits)
        response: aiohttp.ClientResponse = reply.response
        self.answered_at = time.monotonic()
        if response.status == 401:
            await self.renew_credentials()
        return response

    @contextmanager
    def _unreachable_as_error(self) -> Iterator[None]:
        try:
            yield
        except (aiohttp.ClientError, OSError, json.JSONDecodeError) as error:
            cause = str(error) or "no answer in time"
            raise ApiError(f"cannot reach {self.configuration.host}: {cause}") from None


async def _parse(method: str, path: str, response: aiohttp.ClientResponse) -> Any:
    try:
        reply = json.loads(await response.read())
    except ValueError:
        reply = None
    if response.status < 300 and isinstance(reply, dict):
        return reply
    cause = reply.get("message", "") if isinstance(reply, dict) else response.reason
    raise ApiError(
        f"{method} {path} got {response.status}: {cause}", response.status, _retry_after(response)
    )


async def _lines(response: aiohttp.ClientResponse) -> AsyncIterator[bytes]:
    """aiohttp limits a line's length, and JSON's escapes can make an object six times its size."""
    begun: list[bytes] = []
    async for chunk in response.content.iter_any():
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            yield b"".join((*begun, end))
            begun = []
        begun.append(rest)


def _retry_after(response: aiohttp.ClientResponse) -> float:
    wait = response.headers.get("Retry-After", "")
    return min(float(wait), _LONGEST_THROTTLE_SECONDS) if wait.isdecimal() else 0.0


@asynccontextmanager
async def connect(context: str | None = None) -> AsyncIterator[Api]:
    configuration = Configuration()
    namespace = await _configure(configuration, context)
    # Looking for a proxy anew would take a third of each request's time.
    configuration.client_session_kwargs = {"trust_env": bool(getproxies().keys() - {"no"})}
    try:
        client = ApiClient(configuration)
    except OSError as error:
        raise ApiError(f"cannot use the cluster's certificates: {error}") from None
    client.user_agent = "fgpga"
    async with client:
        yield Api(client, namespace, context)


async def _configure(configuration: Configuration, context: str | None) -> str:
    """From a kubeconfig, as kubectl would, or else the pod's. Returns the default namespace."""
    kubeconfig = os.environ.get("KUBECONFIG") or _home_kubeconfig()
    try:
        if not kubeconfig:
            config.load_incluster_config(configuration)
            return "default"
        loader = await config.load_kube_config(
            kubeconfig, context, configuration, persist_config=False
        )
        return str(loader.current_context["context"].get("namespace") or "default")
    except Exception as error:  # the loaders let YAML, file, TLS and key errors through
        where = f"cannot use {kubeconfig}" if kubeconfig else "no kubeconfig, and not in a pod"
        # A YAML error quotes its line, which may hold a token.
        cause = "it is not valid YAML" if isinstance(error, yaml.YAMLError) else error
        raise ApiError(f"{where}: {cause}") from None


def _home_kubeconfig() -> str | None:
    path = Path(os.environ.get("HOME", "/"), ".kube", "config")
    return str(path) if os.access(path, os.F_OK) else None
