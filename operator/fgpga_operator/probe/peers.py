"""Finds the probe agents. Only the API says who they are and which node each is on."""

from typing import NamedTuple

from fgpga_operator.kube.client import Api
from fgpga_operator.kube.resources import path_of

ROUND_TRIP_METRIC = "fgpga_probe_round_trip_seconds"


class Agent(NamedTuple):
    node: str
    address: str
    port: int


class AgentDirectory(NamedTuple):
    namespace: str
    selector: str
    port: int

    async def find(self, api: Api) -> list[Agent]:
        # Version 0 is answered from the API server's cache, which matters when every node asks.
        pods = await api.get(
            path_of("Pod", self.namespace), labelSelector=self.selector, resourceVersion="0"
        )
        agents = {
            pod["spec"]["nodeName"]: pod["status"]["podIP"]
            for pod in pods.get("items") or ()
            if pod["status"].get("phase") == "Running"
            and pod["status"].get("podIP")
            and not pod["metadata"].get("deletionTimestamp")
        }
        return [Agent(node, address, self.port) for node, address in agents.items()]
