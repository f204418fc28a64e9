"""Reads why a move's replacement is slow to start, where only its events tell."""

import logging
from datetime import timedelta
from typing import Any

from fgpga_operator.changes.moves.state import MoveState
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import GraphKey, Pod, PodWarning
from fgpga_operator.model.snapshot import Snapshot

_log = logging.getLogger(__name__)

_USUAL_START = timedelta(seconds=10)


class PodWarnings:
    """Events are many and seldom needed, so they are asked for and not watched."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._by_graph: dict[GraphKey, dict[str, PodWarning]] = {}

    @property
    def by_uid(self) -> dict[str, PodWarning]:
        return {uid: w for warnings in self._by_graph.values() for uid, w in warnings.items()}

    async def refresh(self, snapshot: Snapshot, key: GraphKey) -> None:
        graph = snapshot.graphs.get(key)
        states = (MoveState(snapshot, move) for move in (graph.progress.moves if graph else ()))
        slow = [pod for state in states if state.age > _USUAL_START for pod in state.starting]
        found = {pod.uid: warning for pod in slow if (warning := await self._latest(pod))}
        self._by_graph.pop(key, None)
        if found:
            self._by_graph[key] = found

    async def _latest(self, pod: Pod) -> PodWarning | None:
        path, selector = path_of("Event", pod.namespace), f"involvedObject.uid={pod.uid}"
        try:
            events = (await self._api.get(path, fieldSelector=selector))["items"]
        except ApiError as error:
            _log.warning("The events of %s/%s are not known: %s", pod.namespace, pod.name, error)
            return None
        latest: dict[str, Any] = max(events, key=_recency, default={})
        if latest.get("type") != "Warning":
            return None
        return PodWarning(latest.get("reason", ""), latest.get("message", ""))


def _recency(event: dict[str, Any]) -> int:
    """Timestamps count whole seconds, and an event that recurs is written again."""
    return int(event["metadata"]["resourceVersion"])
