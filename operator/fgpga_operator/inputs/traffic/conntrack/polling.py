"""Asks the agents for the samples that are new."""

import asyncio
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import aiohttp
from yarl import URL

from fgpga_operator.agents.conntrack.samples import COUNTS_PAGE, Counts
from fgpga_operator.agents.peers import Agent
from fgpga_operator.inputs.replies import read_at_most
from fgpga_operator.inputs.traffic.conntrack.ledger import Report

_log = logging.getLogger(__name__)

_ASK_SECONDS = 5.0
_ASKED_AT_ONCE = 64
_MAX_REPLY_BYTES = 32 << 20
_DRIFT_SECONDS_PER_POLL = 0.05


class _Bookmark(NamedTuple):
    run: str
    after: float
    offset: float
    """What to add to a time on the agent's clock to get ours."""


class Poller:
    def __init__(self, token_file: Path) -> None:
        self._token_file = token_file
        self._bookmarks: dict[str, _Bookmark] = {}

    async def poll(self, agents: Sequence[Agent]) -> dict[str, Report]:
        nodes = [agent.node for agent in agents]
        self._bookmarks = {n: self._bookmarks[n] for n in nodes if n in self._bookmarks}
        try:
            # Each time, because the kubelet replaces it.
            token = (await asyncio.to_thread(self._token_file.read_text)).strip()
        except OSError:
            return dict.fromkeys(nodes, Report(silence="the operator has no token for the agent"))
        limit = asyncio.Semaphore(_ASKED_AT_ONCE)
        async with aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(_ASK_SECONDS),
            headers={"Authorization": f"Bearer {token}"},
            raise_for_status=True,
        ) as session:

            async def ask(agent: Agent) -> Report:
                async with limit:
                    return await self._ask(session, agent)

            return dict(zip(nodes, await asyncio.gather(*map(ask, agents)), strict=True))

    async def _ask(self, session: aiohttp.ClientSession, agent: Agent) -> Report:
        mark = self._bookmarks.get(agent.node)
        query = {"run": mark.run, "after": repr(mark.after)} if mark else {}
        try:
            url = URL.build(scheme="http", host=agent.address, port=agent.port) / COUNTS_PAGE
            async with session.get(url, params=query, allow_redirects=False) as reply:
                answered_at = time.monotonic()
                body = await read_at_most(reply, _MAX_REPLY_BYTES)
            counts = await asyncio.to_thread(Counts.model_validate_json, body or b"")
        except aiohttp.ClientResponseError as error:
            return Report(silence=f"the agent answers the operator with status {error.status}")
        except (aiohttp.ClientError, OSError) as error:
            _log.debug("No counts from the agent on %s: %r", agent.node, error)
            return Report(silence=f"the operator cannot reach the agent on port {agent.port}")
        except ValueError:
            return Report(silence="the agent's answer cannot be read")
        offset, after = answered_at - counts.now, 0.0
        if mark and mark.run == counts.run:
            # The quickest answer tells the offset best, but clocks also drift apart.
            offset, after = min(offset, mark.offset + _DRIFT_SECONDS_PER_POLL), mark.after
        after = max((sample.end for sample in counts.samples), default=after)
        self._bookmarks[agent.node] = _Bookmark(counts.run, after, offset)
        for sample in counts.samples:
            sample.start, sample.end = sample.start + offset, sample.end + offset
        return Report(counts.samples)
