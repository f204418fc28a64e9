"""Reads the probe agents, and steadies their figures so that noise moves no pod."""

import asyncio
import logging
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import aiohttp
from prometheus_client.parser import text_string_to_metric_families
from yarl import URL

from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.probe.peers import ROUND_TRIP_METRIC, Agent, AgentDirectory
from fgpga_operator.snapshot.cluster import RoundTrips

_log = logging.getLogger(__name__)

_SCRAPE_SECONDS = 2.0
_SCRAPES_AT_ONCE = 64
_MAX_REPLY_BYTES = 2 << 20
_MAX_ROUND_TRIP_SECONDS = 10.0

_SMOOTHING = 0.3
_DEAD_BAND, _DEAD_BAND_MS = 0.2, 0.02
_FORGET_AFTER_SECONDS = 600.0


class _Link(NamedTuple):
    smoothed: float
    published: float
    seen_at: float


class LatencyTable:
    """A moving average for each pair, published anew only when it leaves a dead band."""

    def __init__(self) -> None:
        self._links: dict[tuple[str, str], _Link] = {}
        self.round_trips: RoundTrips = {}

    def update(self, readings: RoundTrips, now: float) -> bool:
        """Returns whether a published figure changed."""
        for pair, reading in readings.items():
            link = self._links.get(pair, _Link(reading, reading, now))
            smoothed = link.smoothed + _SMOOTHING * (reading - link.smoothed)
            moved = abs(smoothed - link.published) > max(_DEAD_BAND * link.published, _DEAD_BAND_MS)
            self._links[pair] = _Link(smoothed, smoothed if moved else link.published, now)
        self._links = {
            pair: link
            for pair, link in self._links.items()
            if now - link.seen_at <= _FORGET_AFTER_SECONDS
        }
        before = self.round_trips
        self.round_trips = {pair: link.published for pair, link in self._links.items()}
        return self.round_trips != before


async def refresh(table: LatencyTable, api: Api, directory: AgentDirectory) -> bool:
    """Scrape every agent once. Returns whether a published figure changed."""
    try:
        agents = await directory.find(api)
    except ApiError as error:
        _log.warning("Cannot find the probe agents: %s", error)
        agents = []
    limit = asyncio.Semaphore(_SCRAPES_AT_ONCE)
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_SCRAPE_SECONDS)) as session:
        replies = await asyncio.gather(*(_scrape(session, limit, agent) for agent in agents))
    nodes = {agent.node for agent in agents}
    both_ways: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    for agent, reply in zip(agents, replies, strict=True):
        for peer, milliseconds in reply.items():
            if peer in nodes and peer != agent.node:
                both_ways[min(agent.node, peer), max(agent.node, peer)].append(milliseconds)
    readings = {pair: statistics.fmean(figures) for pair, figures in both_ways.items()}
    return table.update(readings, time.monotonic())


async def _scrape(
    session: aiohttp.ClientSession, limit: asyncio.Semaphore, agent: Agent
) -> Mapping[str, float]:
    try:
        url = URL.build(scheme="http", host=agent.address, port=agent.port, path="/metrics")
        async with limit, session.get(url, allow_redirects=False, raise_for_status=True) as reply:
            body = bytearray()
            async for chunk in reply.content.iter_any():
                body += chunk
                if len(body) > _MAX_REPLY_BYTES:
                    raise ValueError("the reply is too large")
        return parse_round_trips(body.decode())
    except (aiohttp.ClientError, OSError, ValueError, IndexError) as error:
        _log.debug("No figures from the probe on %s: %r", agent.node, error)
        return {}


def parse_round_trips(text: str) -> Mapping[str, float]:
    """Milliseconds to each peer. Zero and other impossible figures count as not measured."""
    return {
        sample.labels.get("peer", ""): sample.value * 1000
        for family in text_string_to_metric_families(text)
        for sample in family.samples
        if sample.name == ROUND_TRIP_METRIC
        and math.isfinite(sample.value)
        and 0 < sample.value <= _MAX_ROUND_TRIP_SECONDS
    }
