"""Keeps each graph's Services at the routing that is wanted and safe, without any search."""

import asyncio
import logging
import math

from fgpga_operator.api import names
from fgpga_operator.api.routing import RoutingProgress
from fgpga_operator.api.status import Reason
from fgpga_operator.changes.routing.decide import RoutingStep, next_routing
from fgpga_operator.changes.routing.write import route
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.graphs import write_status
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.report import events
from fgpga_operator.report.metrics import Metrics

_log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.2
_AFTER_REFUSAL_SECONDS = 15.0
_REFUSALS = 400, 403, 422
# How often a failed write of the status may hold up a loosening.
_MOST_STATUS_TRIES = 5


class Router:
    def __init__(self, api: Api, observer: ClusterObserver, metrics: Metrics) -> None:
        self._api, self._observer, self._metrics = api, observer, metrics
        self._status_tries: dict[GraphKey, int] = {}

    async def route(self, key: GraphKey) -> float | None:
        """Returns the seconds until it should run again, or None if there is nothing to watch."""
        snapshot = self._observer.snapshot()
        graph = snapshot.graphs.get(key)
        if not ((graph and graph.has_routing) or key in snapshot.lookups.routed):
            return None
        step = await asyncio.to_thread(next_routing, snapshot, key)
        try:
            return await self._carry_out(snapshot, key, step)
        except ApiError as error:
            if error.status in _REFUSALS and (graph := self._observer.snapshot().graphs.get(key)):
                refusal = f"A Service's routing could not be written: {str(error)[:400]}"
                await self._store(
                    graph, graph.routing_progress.model_copy(update={"refusal": refusal})
                )
                return _AFTER_REFUSAL_SECONDS
            if error.is_race:
                await self._reread(key, step)
            else:
                _log.warning("%s: routing is tried again: %s", key, error)
            return max(error.retry_after, _RETRY_SECONDS if error.is_race else 1.0)

    async def _carry_out(self, snapshot: Snapshot, key: GraphKey, step: RoutingStep) -> float:
        graph = snapshot.graphs.get(key)
        is_urgent = step.news is not None and step.news.reason == Reason.LOOSENED
        if graph:
            cleared = {} if step.writes else {"refusal": None}
            await self._store(graph, step.progress.model_copy(update=cleared), is_urgent)
        for change in step.writes:
            await route(self._api, key, change)
        if graph and step.news:
            self._metrics.loosenings.labels(*key).inc(is_urgent)
            await events.post(self._api, graph, *step.news)
        if step.tighten_at:
            return (step.tighten_at - snapshot.taken_at).total_seconds()
        return 0.0 if step.writes else math.inf

    async def _store(
        self, graph: Graph, progress: RoutingProgress, is_urgent: bool = False
    ) -> None:
        stored = None if progress == RoutingProgress() else progress
        try:
            await write_status(
                self._api, graph, graph.status.model_copy(update={"routing_progress": stored})
            )
        except ApiError:
            tries = self._status_tries[graph.key] = self._status_tries.get(graph.key, 0) + 1
            if not is_urgent or tries < _MOST_STATUS_TRIES:
                raise
        self._status_tries.pop(graph.key, None)

    async def _reread(self, key: GraphKey, step: RoutingStep) -> None:
        mirror = self._observer.mirror
        await mirror.refresh(names.KIND, key.namespace)
        for namespace in {change.service.namespace for change in step.writes}:
            await mirror.refresh("Service", namespace)
