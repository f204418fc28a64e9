"""Who the probe agents are, and which of them each one measures."""

import hashlib
from collections.abc import Iterable
from typing import NamedTuple

from fgpga_operator.kube.client import Api
from fgpga_operator.kube.resources import path_of
from fgpga_operator.snapshot.cluster import Snapshot

ROUND_TRIP_METRIC = "fgpga_probe_round_trip_seconds"

FIXED_PEERS = 8
"""A sample that is blind to speed, from which unmeasured links are estimated."""
NEAREST_PEERS = 12
"""The fastest found so far, which are the links that plans want."""
MOST_PEERS = FIXED_PEERS + NEAREST_PEERS


class Agent(NamedTuple):
    node: str
    address: str
    port: int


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
            pod["spec"]["nodeName"]: pod["status"]["podIP"]
            for pod in pods.get("items") or ()
            if pod["status"].get("phase") == "Running"
            and pod["status"].get("podIP")
            and not pod["metadata"].get("deletionTimestamp")
        }
        return [Agent(node, address, self.port) for node, address in agents.items()]

    def among(self, snapshot: Snapshot) -> list[Agent]:
        wanted = {label.partition("=")[::2] for label in self.selector.split(",")}
        agents = {
            pod.node: pod.address
            for pod in snapshot.index.by_namespace.get(self.namespace, ())
            if pod.node and pod.address and not pod.terminating and pod.labels.items() >= wanted
        }
        return [Agent(node, address, self.port) for node, address in agents.items()]


def ring(nodes: Iterable[str]) -> list[str]:
    """An order that is unrelated to zones and racks, and that a new node hardly alters."""
    return sorted(nodes, key=lambda name: hashlib.sha256(name.encode()).digest())


def fixed_peers(nodes: Iterable[str]) -> dict[str, list[str]]:
    order = ring(nodes)
    count, twice = min(FIXED_PEERS, len(order) - 1), order * 2
    return {node: twice[place + 1 : place + 1 + count] for place, node in enumerate(order)}
