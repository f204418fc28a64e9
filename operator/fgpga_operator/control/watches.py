"""Kopf's part: watch the cluster and wake the graphs that a change concerns.

Event handlers store nothing on the objects, and no decision is made from what they see.
"""

import itertools
from datetime import UTC, datetime, timedelta
from typing import Any

import kopf

from fgpga_operator.api import names
from fgpga_operator.control.queue import GraphQueue
from fgpga_operator.control.searches import Searches
from fgpga_operator.kube.client import Api
from fgpga_operator.observe.records import MalformedObjectError, Record, to_record
from fgpga_operator.snapshot import Graph, GraphKey, Workload

# Kopf copies the token at login, so it must log in again before the kubelet rotates it.
_LOGIN_LASTS = timedelta(minutes=10)


class Triggers:
    """Ignores what cannot change a plan, such as heartbeats and our own status writes."""

    def __init__(self, queue: GraphQueue, searches: Searches) -> None:
        self._queue, self._searches = queue, searches
        self._graphs: dict[GraphKey, Graph] = {}
        self._others: dict[str, Record | None] = {}

    def notice(self, kind: str, event: kopf.RawEvent) -> None:
        try:
            record = to_record(kind, event["object"])
        except MalformedObjectError:
            return  # snapshots skip it too, with a warning
        gone = event["type"] == "DELETED"
        if isinstance(record, Graph):
            self._notice_graph(record, gone)
            return
        uid = event["object"]["metadata"]["uid"]
        before = self._others.pop(uid, None)
        if not gone:
            self._others[uid] = record
        if before == record and not gone:
            return
        if isinstance(record, Workload):
            self._notice_workload(record)
        else:
            self._queue.wake_all()

    def _notice_graph(self, graph: Graph, gone: bool) -> None:
        self._searches.abandon_outdated(graph, gone)
        before = self._graphs.pop(graph.key, None)
        if not gone:
            self._graphs[graph.key] = graph
        if (
            gone
            or before is None
            or (before.uid, before.generation) != (graph.uid, graph.generation)
        ):
            self._queue.wake(graph.key)
            # Which graph a workload belongs to may have changed.
            for other in self._graphs.values():
                if other.workload_keys & (graph.workload_keys | (before or graph).workload_keys):
                    self._queue.wake(other.key)

    def _notice_workload(self, workload: Workload) -> None:
        for graph in self._graphs.values():
            last = graph.progress.last_rollout
            was_patched = last and workload.key == (last.kind, graph.key.namespace, last.name)
            if was_patched or workload.key in graph.workload_keys:
                self._queue.wake(graph.key)


def kopf_registry(api: Api, triggers: Triggers) -> kopf.OperatorRegistry:
    registry = kopf.OperatorRegistry()

    def watch(kind: str, *resource: str) -> None:
        async def on_event(event: kopf.RawEvent, **_: Any) -> None:
            triggers.notice(kind, event)

        kopf.on.event(*resource, id=kind, registry=registry)(on_event)

    watch(names.KIND, names.GROUP, names.VERSION, names.PLURAL)
    watch("Deployment", "apps", "v1", "deployments")
    watch("StatefulSet", "apps", "v1", "statefulsets")
    watch("Node", "", "v1", "nodes")

    @kopf.on.login(registry=registry)
    async def login(**_: Any) -> kopf.ConnectionInfo:
        configuration = api.configuration
        header = await configuration.get_api_key_with_prefix("BearerToken")
        return kopf.ConnectionInfo(
            server=configuration.host,
            ca_path=configuration.ssl_ca_cert,
            insecure=not configuration.verify_ssl,
            token=header.rpartition(" ")[2] if header else None,
            certificate_path=configuration.cert_file,
            private_key_path=configuration.key_file,
            expiration=datetime.now(UTC) + _LOGIN_LASTS,
        )

    return registry


def kopf_settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    # Kopf strips its finalizer from what it watches, and the default name is every Kopf operator's.
    settings.persistence.finalizer = f"{names.GROUP}/unused-by-kopf"
    settings.scanning.disabled = True  # scanning needs rights on all CRDs and namespaces
    settings.posting.enabled = False
    settings.watching.server_timeout = 300
    settings.watching.client_timeout = 330
    settings.watching.connect_timeout = 30
    settings.watching.chunk_size = 500
    # When its retries run out, a watch dies for good.
    settings.networking.error_backoffs = itertools.repeat(3)
    return settings
