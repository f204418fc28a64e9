"""Withdraws our nomination from a pod that stays unschedulable.

It would hold room on its node, and autoscalers add no node for a nominated pod.
"""

import logging

from fgpga_operator.changes.new_pods.write import clear_nomination
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.model.objects import Pod
from fgpga_operator.model.snapshot import Record

_log = logging.getLogger(__name__)


class StaleNominations:
    def __init__(self, api: Api, observer: ClusterObserver) -> None:
        self._api, self._observer = api, observer
        self._stuck: set[str] = set()
        self._seen_before: set[str] = set()

    def notice(self, before: Record | None, after: Record | None) -> None:
        if isinstance(before, Pod):
            self._stuck.discard(before.uid)
        if isinstance(after, Pod) and _is_stuck(after):
            self._stuck.add(after.uid)

    async def clear(self) -> None:
        """Those that were stuck at the last call too."""
        due, self._seen_before = self._stuck & self._seen_before, set(self._stuck)
        if not due:
            return
        snapshot = self._observer.snapshot()
        for pod in (pod for pod in snapshot.pods if pod.uid in due):
            # The scheduler may have evicted pods for it, and nominated the node itself.
            if not any(other.terminating for other in snapshot.index.by_site.get(pod.site, ())):
                try:
                    await clear_nomination(self._api, pod)
                except ApiError as error:
                    _log.info("%s/%s is still nominated: %s", pod.namespace, pod.name, error)


def _is_stuck(pod: Pod) -> bool:
    is_ours = pod.nominated is not None and pod.nominated == pod.planned_node
    return is_ours and not pod.node and (pod.unschedulable or pod.held)
