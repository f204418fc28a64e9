"""Measures the round trip to some other agents and serves the result as metrics."""

import asyncio
import logging
import time
from collections.abc import Iterable

from aiohttp import web
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from fgpga_operator.agents.hints import NODE_PAGE, HintCheck
from fgpga_operator.agents.peers import ROUND_TRIP_METRIC, Agent, AgentDirectory
from fgpga_operator.agents.round_trip import time_handshake
from fgpga_operator.agents.sampling import SAMPLES_PER_ROUND, Sampler
from fgpga_operator.kube.client import ApiError, connect
from fgpga_operator.kube.serving import Endpoints

_log = logging.getLogger(__name__)

_PEERS_AT_ONCE = 16
_FEWEST_ROUNDS_PER_LIST = 6
# Each list names every agent, so the API server's load stays linear only if lists get rarer.
_PEERS_PER_ROUND_WAITED = 15


class Figures(Collector):
    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler

    def collect(self) -> Iterable[GaugeMetricFamily]:
        gauge = GaugeMetricFamily(
            ROUND_TRIP_METRIC, "Lower quartile of recent round trips to a node.", labels=["peer"]
        )
        for peer, seconds in self._sampler.figures().items():
            gauge.add_metric([peer], seconds)
        return [gauge]


async def run_agent(
    node: str, directory: AgentDirectory, interval: float, endpoints: Endpoints
) -> None:
    sampler = Sampler(node)
    endpoints.registry.register(Figures(sampler))
    endpoints.registry.register(hints := HintCheck())

    async def tell_node(_: web.Request) -> web.Response:
        return web.Response(text=node)

    endpoints.pages[NODE_PAGE] = tell_node
    limit = asyncio.Semaphore(_PEERS_AT_ONCE)

    async def measure(peer: Agent) -> None:
        async with limit:
            for _ in range(SAMPLES_PER_ROUND):
                sampler.add(peer.node, await time_handshake(peer.address, peer.port))

    agents: dict[str, Agent] = {}
    async with connect() as api:
        endpoints.is_ready = lambda: True
        _log.info("Measuring round trips from node %s every %g s", node, interval)
        rounds = next_list = 0
        while True:
            started = time.monotonic()
            if rounds >= next_list:
                try:
                    agents = {agent.node: agent for agent in await directory.find(api)}
                    sampler.meet(agents)
                    await hints.find_services(api, directory)
                except ApiError as error:
                    _log.warning("Keeping the last list of peers: %s", error)
                # Often at first, because the other agents are still starting.
                longest = max(len(agents) // _PEERS_PER_ROUND_WAITED, _FEWEST_ROUNDS_PER_LIST)
                next_list = rounds + min(rounds // 2 + 1, longest)
            await asyncio.gather(*(measure(agents[peer]) for peer in sampler.start_round()))
            sampler.end_round()
            # Until this pod is in the Services itself, no call could stay on its node.
            if node in agents and agents[node].is_ready:
                await hints.call()
            rounds += 1
            await asyncio.sleep(interval - (time.monotonic() - started))
