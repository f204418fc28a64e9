"""A copy of the cluster as small records, kept current by lists, watches and our own writes."""

import asyncio
import itertools
import logging
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

from fgpga_operator.api import names
from fgpga_operator.inputs.records.kinds import KINDS, MalformedObjectError, to_record
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import Pod
from fgpga_operator.model.snapshot import Record

_log = logging.getLogger(__name__)

Listener: TypeAlias = Callable[[Record | None, Record | None], None]
"""Takes a record before and after a change."""

_UNFINISHED = "status.phase!=Succeeded,status.phase!=Failed"
_LONGEST_BACKOFF_SECONDS = 5.0
_TOMBSTONE_SECONDS = 600.0
_DEAD_SECONDS = 300.0
_OBJECTS_AT_A_STRETCH = 100
_API_AWAY_SECONDS = 30.0


class _Entry(NamedTuple):
    version: int
    record: Record | None


class Mirror:
    """News of an object arrives by several ways and in any order, so the highest version wins."""

    def __init__(self, api: Api, served: Collection[str] = ()) -> None:
        """If only some namespaces are `served`, the others' graphs and grants are not seen."""
        self._api, self._served = api, served
        self._heard_at: dict[str, float] = {}
        self._entries: dict[str, dict[tuple[str, str], _Entry]] = {kind: {} for kind in KINDS}
        self._newest = dict.fromkeys(KINDS, 0)
        self._tombstones: dict[tuple[str, tuple[str, str]], float] = {}
        self.listeners: list[Listener] = []
        self.changes = 0
        self._objects_read = itertools.count(1)

    def records(self, *kinds: str) -> Iterator[Record]:
        entries = (entry for kind in kinds or KINDS for entry in self._entries[kind].values())
        return (record for _, record in entries if record)

    def note(self, kind: str, body: Mapping[str, Any], gone: bool = False) -> None:
        key, version = _identify(body)
        home = {names.KIND: key[0], "Namespace": key[1]}.get(kind)
        if self._served and home and home not in self._served:
            metadata = {**body["metadata"], "annotations": {}}
            body, gone = {"metadata": metadata}, gone or kind == names.KIND
        # Deleting an object without finalizers may report it at the version that it last had.
        if version + gone > self._version(kind, key):
            self._put(kind, key, _Entry(version, None if gone else _read(kind, body)))

    def note_written(self, body: Mapping[str, Any]) -> None:
        if body.get("kind") in KINDS:
            self.note(body["kind"], body)

    async def refresh(
        self, kind: str, namespace: str | None = None, node: str | None = None
    ) -> str:
        """List a kind, or its part in a namespace or on a node ("": none). Returns the version."""
        listed, version, newest = set(), "", self._newest[kind]
        async for items, version in self._api.pages(path_of(kind, namespace), **_query(kind, node)):
            if int(version) < newest:
                self._forget_versions(kind)
                newest = 0
            for body in items:
                listed.add(_identify(body)[0])
                self.note(kind, body)
                await self._breathe()
        for key, (known, record) in list(self._entries[kind].items()):
            if record and namespace in (None, key[0]) and key not in listed:
                in_scope = node is None or (isinstance(record, Pod) and (record.node or "") == node)
                if in_scope and known <= int(version):
                    self._put(kind, key, _Entry(int(version), None))
        return version

    async def follow(self, kind: str, version: str | None) -> None:
        """Watch for ever. After a gap it lists again, which finds what was deleted meanwhile."""
        backoff, self._heard_at[kind] = 0.1, time.monotonic()
        while True:
            try:
                version = version or await self.refresh(kind)
                async for event in self._api.watch(path_of(kind), version, **_query(kind)):
                    version, backoff = event["object"]["metadata"]["resourceVersion"], 0.1
                    self._heard_at[kind] = time.monotonic()
                    if event["type"] != "BOOKMARK":
                        self.note(kind, event["object"], gone=event["type"] == "DELETED")
                        await self._breathe()
                self._heard_at[kind] = time.monotonic()
            except ApiError as error:
                if not self._api_answers():
                    self._heard_at[kind] = time.monotonic()
                _log.info("The watch on %s objects starts again: %s", kind, error)
                # A server that was away may be back from a backup, and would not say so.
                version = None if error.status in (0, 410, 504) else version
                backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)
            await asyncio.sleep(backoff)

    def faults(self) -> list[str]:
        """A restart cannot help while the API server is away, so that is no fault."""
        silent = (k for k, at in self._heard_at.items() if time.monotonic() - at > _DEAD_SECONDS)
        return [f"the watch on {kind} objects is dead" for kind in silent if self._api_answers()]

    async def _breathe(self) -> None:
        """A turn of the event loop after every object would make a watch fall behind in a burst."""
        if next(self._objects_read) % _OBJECTS_AT_A_STRETCH == 0:
            await asyncio.sleep(0)

    def _api_answers(self) -> bool:
        return time.monotonic() - self._api.answered_at < _API_AWAY_SECONDS

    def _version(self, kind: str, key: tuple[str, str]) -> int:
        entry = self._entries[kind].get(key)
        return entry.version if entry else 0

    def _forget_versions(self, kind: str) -> None:
        """A list is older than what was known before it only after etcd has been restored."""
        self._entries[kind] = {key: _Entry(0, e.record) for key, e in self._entries[kind].items()}
        self._newest[kind] = 0

    def _put(self, kind: str, key: tuple[str, str], entry: _Entry) -> None:
        _, before = self._entries[kind].get(key, (0, None))
        self._entries[kind][key] = entry
        self._newest[kind] = max(self._newest[kind], entry.version)
        self._tombstones.pop((kind, key), None)
        if entry.record is None:
            self._bury(kind, key)
        differs = before != entry.record
        # A pod's version is left out of comparisons, but writes need the latest.
        self.changes += differs or isinstance(before, Pod)
        if differs:
            for listener in self.listeners:
                listener(before, entry.record)

    def _bury(self, kind: str, key: tuple[str, str]) -> None:
        """A deleted object's version is kept a while, or late news would bring it back."""
        now = time.monotonic()
        self._tombstones[kind, key] = now
        while (oldest := next(iter(self._tombstones.items())))[1] < now - _TOMBSTONE_SECONDS:
            (old_kind, old_key), _ = oldest
            del self._tombstones[old_kind, old_key], self._entries[old_kind][old_key]


def _identify(body: Mapping[str, Any]) -> tuple[tuple[str, str], int]:
    metadata = body["metadata"]
    return (metadata.get("namespace", ""), metadata["name"]), int(metadata["resourceVersion"])


def _query(kind: str, node: str | None = None) -> dict[str, str]:
    on_node = "" if node is None else f",spec.nodeName={node}"
    return {"fieldSelector": _UNFINISHED + on_node} if kind == "Pod" else {}


def _read(kind: str, body: Mapping[str, Any]) -> Record | None:
    try:
        return to_record(kind, body)
    except MalformedObjectError as error:
        # One tenant's odd object must not stop every graph.
        _log.warning("Skipping %s %s: %s", kind, "/".join(_identify(body)[0]), error)
        return None
