"""A snapshot of a live cluster."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from fgpga_operator.api import names
from fgpga_operator.kube.client import Api, path_of
from fgpga_operator.observe.records import MalformedObjectError, Record, assemble, to_record
from fgpga_operator.snapshot import Graph, GraphKey, RoundTrips, Snapshot

_log = logging.getLogger(__name__)

# Pods come after workloads: once a rollout is seen to be complete, its pods must be seen too.
_KINDS = (names.KIND, "Deployment", "StatefulSet", "Node", "Pod")
_UNFINISHED = {"fieldSelector": "status.phase!=Succeeded,status.phase!=Failed"}


class ClusterObserver:
    """Lists afresh, because Kopf's watches miss the deletions that happen while they reconnect."""

    def __init__(self, api: Api, round_trips: Callable[[], RoundTrips] = dict) -> None:
        self._api, self._round_trips = api, round_trips
        self._lock = asyncio.Lock()
        self._latest: Snapshot | None = None
        self._latest_started = 0.0

    async def snapshot(self) -> Snapshot:
        """Nothing in it is older than this call. Callers that wait together share one read."""
        asked = time.monotonic()
        async with self._lock:
            if self._latest is None or self._latest_started <= asked:
                started = time.monotonic()
                records = [record for kind in _KINDS for record in await self.read(kind)]
                now = datetime.now(UTC)
                self._latest = assemble(records, now, self._round_trips())
                self._latest_started = started
            return self._latest

    async def nodes_only(self) -> Snapshot:
        return assemble(await self.read("Node"), datetime.now(UTC), self._round_trips())

    async def graph(self, key: GraphKey) -> Graph:
        graph = to_record(names.KIND, await self._api.get(path_of(names.KIND, *key)))
        assert isinstance(graph, Graph)
        return graph

    async def read(self, kind: str) -> list[Record]:
        records: list[Record] = []
        async for page in self._api.pages(path_of(kind), **(_UNFINISHED if kind == "Pod" else {})):
            records += await asyncio.to_thread(_to_records, kind, page)
        return records


def _to_records(kind: str, page: list[dict[str, Any]]) -> list[Record]:
    records = []
    for body in page:
        try:
            records.append(to_record(kind, body))
        except MalformedObjectError as error:
            # One tenant's odd object must not stop every graph.
            metadata = body["metadata"]
            _log.warning(
                "Skipping %s %s/%s: %s", kind, metadata.get("namespace"), metadata["name"], error
            )
    return [record for record in records if record]
