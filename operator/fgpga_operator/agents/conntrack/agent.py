"""Keeps the latest samples, and serves them to the operator."""

import asyncio
import logging
import math
import secrets
import time
from collections import deque
from functools import partial
from pathlib import Path

from aiohttp import web

from fgpga_operator.agents.conntrack.meter import Meter
from fgpga_operator.agents.conntrack.samples import COUNTS_PAGE, KEPT_SECONDS, Sample
from fgpga_operator.agents.conntrack.table import Table
from fgpga_operator.kube.client import connect
from fgpga_operator.kube.serving import Endpoints
from fgpga_operator.kube.tokens import Doorkeeper

_log = logging.getLogger(__name__)

_KEEP_UP_SECONDS = 0.1
_FEWEST_KEPT = 4
_LISTING_SHARE_OF_A_CORE = 0.03


class Samples:
    """Reading changes nothing, so every replica of the operator gets them all."""

    def __init__(self, interval: float) -> None:
        self._run = secrets.token_hex(8)
        self._kept: deque[tuple[float, str]]
        self._kept = deque(maxlen=max(math.ceil(KEPT_SECONDS / interval), _FEWEST_KEPT))

    def keep(self, sample: Sample) -> None:
        self._kept.append((sample.end, sample.model_dump_json()))

    def as_json(self, run: str, after: float) -> str:
        """The samples that a reader lacks, given the last that it has."""
        unread = ",".join(text for end, text in self._kept if run != self._run or end > after)
        return f'{{"run":"{self._run}","now":{time.monotonic()},"samples":[{unread}]}}'


async def counts_page(
    samples: Samples, doorkeeper: Doorkeeper, request: web.Request
) -> web.Response:
    await doorkeeper.admit(request.headers.get("Authorization", "").partition(" ")[2])
    try:
        after = float(request.query.get("after", "0"))
    except ValueError:
        raise web.HTTPBadRequest(text="after is not a number") from None
    return web.json_response(text=samples.as_json(request.query.get("run", ""), after))


async def run_agent(
    reader: str, interval: float, accounting_switch: Path | None, endpoints: Endpoints
) -> None:
    try:
        table = Table()
    except PermissionError:
        raise OSError("reading the table of connections needs CAP_NET_ADMIN") from None
    if accounting_switch and not table.is_accounting():
        _turn_on(accounting_switch)
    meter, samples = await asyncio.to_thread(Meter, table), Samples(interval)
    async with connect() as api:
        endpoints.pages[COUNTS_PAGE] = partial(counts_page, samples, Doorkeeper(api, reader))
        endpoints.is_ready = lambda: True
        _log.info("Counting connections every %g s, for %s", interval, reader)
        while True:
            samples.keep(await asyncio.to_thread(_next_sample, meter, interval))


def _next_sample(meter: Meter, interval: float) -> Sample:
    # A large table is listed half as often. The operator waits no longer than that for a sample.
    intervals = 2 if meter.listing_cost > _LISTING_SHARE_OF_A_CORE * interval else 1
    due = (time.monotonic() // interval + intervals) * interval
    while (left := due - time.monotonic()) > 0:
        time.sleep(min(left, _KEEP_UP_SECONDS))
        meter.keep_up()
    return meter.sample()


def _turn_on(switch: Path) -> None:
    """If this fails the agent runs on, so that its samples tell the operator what is wrong."""
    try:
        switch.write_text("1")
        _log.info("Turned on net.netfilter.nf_conntrack_acct")
    except OSError as error:
        _log.warning("Cannot turn on net.netfilter.nf_conntrack_acct: %s", error)
