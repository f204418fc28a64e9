"""A small client for raw JSON, over the official client's authentication and transport."""

import json
import os
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import aiohttp
from kubernetes.aio import config
from kubernetes.aio.client.api_client import ApiClient
from kubernetes.aio.client.configuration import Configuration

from fgpga_operator.api import names

_PAGE_SIZE = 500
_TIMEOUT_SECONDS = 30.0
_RESOURCES = {
    "Node": ("/api/v1", "nodes"),
    "Pod": ("/api/v1", "pods"),
    "Event": ("/api/v1", "events"),
    "Deployment": ("/apis/apps/v1", "deployments"),
    "StatefulSet": ("/apis/apps/v1", "statefulsets"),
    names.KIND: (f"/apis/{names.API_VERSION}", names.PLURAL),
}


class ApiError(Exception):
    """`status` is the HTTP status, or 0 if there was no answer."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


def path_of(kind: str, namespace: str | None = None, name: str | None = None) -> str:
    prefix, plural = _RESOURCES[kind]
    steps = [*(("namespaces", namespace) if namespace else ()), plural, *((name,) if name else ())]
    return "/".join([prefix, *(quote(step, safe="") for step in steps)])


class Api:
    def __init__(self, client: ApiClient, namespace: str) -> None:
        self._client = client
        self.configuration: Configuration = client.configuration
        self.namespace = namespace
        """The namespace of the kubeconfig's context."""

    async def get(self, path: str, **query: str) -> Any:
        return await self._request("GET", path, query)

    async def pages(self, path: str, **query: str) -> AsyncIterator[list[dict[str, Any]]]:
        query["limit"] = str(_PAGE_SIZE)
        while True:
            page = await self.get(path, **query)
            yield page.get("items") or []
            if not (token := page["metadata"].get("continue")):
                return
            query["continue"] = token

    async def create(self, path: str, body: Mapping[str, Any]) -> Any:
        return await self._request("POST", path, {}, body)

    async def patch(self, path: str, operations: list[dict[str, Any]]) -> Any:
        query = {"fieldManager": "fgpga"}
        return await self._request("PATCH", path, query, operations, "application/json-patch+json")

    async def _request(
        self,
        method: str,
        path: str,
        query: Mapping[str, str],
        body: Any = None,
        content_type: str = "application/json",
    ) -> Any:
        try:
            request = await self._client.param_serialize(
                method,
                path,
                query_params=list(query.items()),
                header_params={"Accept": "application/json", "Content-Type": content_type},
                body=body,
                auth_settings=["BearerToken"],
            )
            response = await self._client.call_api(*request, _request_timeout=_TIMEOUT_SECONDS)
            raw = await response.read()
        except (aiohttp.ClientError, OSError) as error:
            cause = str(error) or "no answer in time"
            raise ApiError(f"cannot reach {self.configuration.host}: {cause}") from None
        try:
            reply = json.loads(raw)
        except ValueError:
            reply = None
        if response.status < 300 and isinstance(reply, dict):
            return reply
        cause = reply.get("message", "") if isinstance(reply, dict) else response.reason
        raise ApiError(f"{method} {path} got {response.status}: {cause}", response.status)


@asynccontextmanager
async def connect(context: str | None = None) -> AsyncIterator[Api]:
    """Use a kubeconfig if there is one, as kubectl does, and else the pod's ServiceAccount."""
    configuration, namespace = Configuration(), "default"
    kubeconfig = os.environ.get("KUBECONFIG") or _home_kubeconfig()
    try:
        if kubeconfig:
            loader = await config.load_kube_config(
                kubeconfig, context, configuration, persist_config=False
            )
            namespace = loader.current_context["context"].get("namespace") or namespace
        else:
            config.load_incluster_config(configuration)
        client = ApiClient(configuration)
    except Exception as error:  # the loaders let YAML, file, TLS and key errors through
        where = f"cannot use {kubeconfig}" if kubeconfig else "no kubeconfig, and not in a pod"
        raise ApiError(f"{where}: {error}") from None
    client.user_agent = "fgpga"
    async with client:
        yield Api(client, namespace)


def _home_kubeconfig() -> str | None:
    path = Path(os.environ.get("HOME", "/"), ".kube", "config")
    return str(path) if os.access(path, os.F_OK) else None
