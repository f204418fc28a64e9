"""Who the probe agents are."""

from typing import Any, NamedTuple

from fgpga_operator.kube.client import Api
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.snapshot import Snapshot

ROUND_TRIP_METRIC = "fgpga_probe_round_trip_seconds"


class Agent(NamedTuple):
    node: str
    address: str
    port: int
    is_ready: bool = True


class AgentDirectory(NamedTuple):
    """Only the API says who is an agent and on which node: pods of fgpga's own namespace."""

    namespace: str
    selector: str
    """Labels as key=value, separated by commas."""
    port: int

    async def find(self, api: Api) -> list[Agent]:
        # Version 0 is answered from the API server's cache, which matters when every node asks.
        pods = await api.get(
            path_of("Pod", self.namespace), labelSelector=self.selector, resourceVersion="0"
        )
        agents = {
            (node := pod["spec"]["nodeName"]): Agent(node, address, self.port, _is_ready(pod))
            for pod in pods.get("items") or ()
            if pod["status"].get("phase") == "Running"
            and (address := pod["status"].get("podIP"))
            and not pod["metadata"].get("deletionTimestamp")
        }
        return list(agents.values())

    def among(self, snapshot: Snapshot) -> list[Agent]:
        wanted = {label.partition("=")[::2] for label in self.selector.split(",")}
        agents = {
            pod.node: pod.address
            for pod in snapshot.index.by_namespace.get(self.namespace, ())
            if pod.node and pod.address and not pod.terminating and pod.labels.items() >= wanted
        }
        return [Agent(node, address, self.port) for node, address in agents.items()]


def _is_ready(pod: dict[str, Any]) -> bool:
    conditions = pod["status"].get("conditions", ())
    return any((each["type"], each["status"]) == ("Ready", "True") for each in conditions)
