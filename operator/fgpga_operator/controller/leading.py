"""Starts the leader's work when this replica wins the election, and stops it when it loses."""

import asyncio
from collections.abc import Callable, Sequence

from fgpga_operator.controller.background import attempt, repeat
from fgpga_operator.controller.measuring import LatencyReader, TrafficReader
from fgpga_operator.controller.queue import GraphQueue
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.report.metrics import Metrics


class Leading:
    def __init__(
        self,
        observer: ClusterObserver,
        latency: LatencyReader,
        traffic: TrafficReader,
        queues: Sequence[GraphQueue],
        metrics: Metrics,
        replan: Callable[[], None],
    ) -> None:
        self._observer, self._latency, self._traffic = observer, latency, traffic
        self._queues, self._metrics, self._replan = queues, metrics, replan
        self._changes = asyncio.Queue[bool]()

    def notice(self, is_leader: bool) -> None:
        self._changes.put_nowait(is_leader)

    async def run(self) -> None:
        while True:
            await self._until(is_leader=True)
            async with asyncio.TaskGroup() as tasks:
                term = tasks.create_task(self._lead())
                await self._until(is_leader=False)
                term.cancel()
            await self.suspend_queues()
            self._traffic.readings = {}
            self._metrics.forget_all()

    async def suspend_queues(self) -> None:
        for queue in self._queues:
            await queue.suspend()

    async def _until(self, is_leader: bool) -> None:
        while await self._changes.get() != is_leader:
            pass

    async def _lead(self) -> None:
        """The only user of the latency reader, which must restore before it reads or publishes."""
        await attempt(self._latency.restore)
        await attempt(self._read_latency)
        for queue in self._queues:
            queue.resume()
        await repeat(self._latency.interval, self._read_latency)

    async def _read_latency(self) -> None:
        if await self._latency.refresh():
            self._replan()
        self._metrics.show_latency(self._observer.snapshot(), self._latency.heard_share)
        await self._latency.publish()
