"""Measures the round trip to every other agent and serves the result as metrics."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Sequence

from prometheus_client import CollectorRegistry
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from fgpga_operator.kube.client import ApiError, connect
from fgpga_operator.kube.server import serve
from fgpga_operator.probe.peers import ROUND_TRIP_METRIC, Agent, AgentDirectory
from fgpga_operator.probe.round_trip import time_handshake

_log = logging.getLogger(__name__)

_SAMPLES_PER_ROUND = 3
_SAMPLES_KEPT = 18
_ROUNDS_PER_PEER_LIST = 6
_PEERS_AT_ONCE = 16


class Samples(Collector):
    """Recent samples for each peer. A failure takes a sample's place, so a lost peer fades out."""

    def __init__(self) -> None:
        self._by_peer: dict[Agent, deque[float | None]] = {}

    def keep_only(self, peers: Sequence[Agent]) -> None:
        self._by_peer = {p: self._by_peer.get(p) or deque(maxlen=_SAMPLES_KEPT) for p in peers}

    def add(self, peer: Agent, seconds: float | None) -> None:
        self._by_peer[peer].append(seconds)

    def collect(self) -> Iterable[GaugeMetricFamily]:
        gauge = GaugeMetricFamily(
            ROUND_TRIP_METRIC, "Lower quartile of recent round trips to a node.", labels=["peer"]
        )
        for peer, samples in self._by_peer.items():
            answered = sorted(sample for sample in samples if sample is not None)
            if len(answered) >= _SAMPLES_PER_ROUND:
                # Queues only ever add delay, so a low quantile is the link itself.
                gauge.add_metric([peer.node], answered[len(answered) // 4])
        return [gauge]


async def run_agent(
    node: str, directory: AgentDirectory, address: str | None, interval: float
) -> None:
    samples, registry = Samples(), CollectorRegistry()
    registry.register(samples)
    limit = asyncio.Semaphore(_PEERS_AT_ONCE)

    async def measure(peer: Agent) -> None:
        async with limit:
            for _ in range(_SAMPLES_PER_ROUND):
                samples.add(peer, await time_handshake(peer.address, peer.port))

    peers: list[Agent] = []
    async with connect() as api, serve(address, directory.port, registry, lambda: True):
        _log.info("Measuring round trips from node %s every %g s", node, interval)
        rounds = 0
        while True:
            started = time.monotonic()
            # The first rounds ask every time, because the other agents are still starting.
            if rounds < _ROUNDS_PER_PEER_LIST or rounds % _ROUNDS_PER_PEER_LIST == 0:
                try:
                    peers = [peer for peer in await directory.find(api) if peer.node != node]
                    samples.keep_only(peers)
                except ApiError as error:
                    _log.warning("Keeping the last list of peers: %s", error)
            await asyncio.gather(*map(measure, peers))
            rounds += 1
            await asyncio.sleep(interval - (time.monotonic() - started))
