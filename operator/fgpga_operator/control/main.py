"""Wires the operator together and runs it."""

import asyncio
import logging
import os
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

import kopf

from fgpga.algorithms.driver import load_kernels
from fgpga_operator.api import names
from fgpga_operator.control.queue import GraphQueue
from fgpga_operator.control.reconciler import Reconciler
from fgpga_operator.control.searches import Searches
from fgpga_operator.control.watches import Triggers, kopf_registry, kopf_settings
from fgpga_operator.kube.client import Api, ApiError, connect, path_of
from fgpga_operator.kube.server import serve
from fgpga_operator.observe import latency
from fgpga_operator.observe.cluster import ClusterObserver
from fgpga_operator.planning import links
from fgpga_operator.probe.peers import AgentDirectory
from fgpga_operator.report.metrics import Metrics
from fgpga_operator.snapshot import Graph

_log = logging.getLogger(__name__)

_CRD_ATTEMPTS = 30


@dataclass(frozen=True)
class Settings:
    address: str | None
    port: int
    replan_interval: float
    probes: AgentDirectory | None
    probe_interval: float


async def run_operator(settings: Settings) -> None:
    # Without it Kopf looks up the user's name, which a container's UID may not have.
    os.environ.setdefault("POD_ID", socket.gethostname())
    metrics, table, ready = Metrics(), latency.LatencyTable(), asyncio.Event()
    async with (
        connect() as api,
        serve(settings.address, settings.port, metrics.registry, ready.is_set),
    ):
        await _wait_for_crd(api)
        await asyncio.to_thread(load_kernels, "tuned")
        observer = ClusterObserver(api, lambda: table.round_trips)
        searches = Searches(metrics)
        queue = GraphQueue(Reconciler(api, observer, searches, metrics).reconcile)

        async def replan() -> None:
            # From a list, so that graphs are served even if a watch has missed them.
            for graph in await observer.read(names.KIND):
                assert isinstance(graph, Graph)
                queue.wake(graph.key)
            queue.wake_all()

        async def read_probes() -> None:
            if settings.probes and await latency.refresh(table, api, settings.probes):
                queue.wake_all()
            metrics.latency_coverage.set(links.coverage(await observer.nodes_only()))

        # Before the first plan, or a restart would plan on the defaults and then move pods again.
        await read_probes()
        timers = [
            asyncio.create_task(_every(settings.replan_interval, replan)),
            asyncio.create_task(_every(settings.probe_interval, read_probes)),
        ]
        _log.info("Watching ComponentGraphs in all namespaces")
        try:
            await kopf.operator(
                registry=kopf_registry(api, Triggers(queue, searches)),
                settings=kopf_settings(),
                clusterwide=True,
                standalone=True,
                ready_flag=ready,
            )
        finally:
            for timer in timers:
                timer.cancel()
            await queue.close()


async def _wait_for_crd(api: Api) -> None:
    """Kopf discovers resources once, and the CRD may be installed a moment after the operator."""
    for attempts_left in reversed(range(_CRD_ATTEMPTS)):
        try:
            await api.get(path_of(names.KIND), limit="1")
            return
        except ApiError as error:
            if not attempts_left:
                raise ApiError(
                    f"cannot list ComponentGraphs (is the CRD installed?): {error}"
                ) from None
            _log.info("Waiting to list ComponentGraphs: %s", error)
            await asyncio.sleep(2)


async def _every(interval: float, work: Callable[[], Awaitable[None]]) -> None:
    while True:
        await asyncio.sleep(interval)
        try:
            await work()
        except Exception as error:
            _log.error(
                "%s failed: %s", work.__name__, error, exc_info=not isinstance(error, ApiError)
            )
