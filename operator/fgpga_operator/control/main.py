"""Wires the operator together and runs it."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from dataclasses import dataclass
from typing import Any, NamedTuple

import kopf

from fgpga.algorithms.driver import load_kernels
from fgpga_operator.api import names
from fgpga_operator.control.measuring import Instruments, LatencyReader, TrafficReader
from fgpga_operator.control.placer import Placer
from fgpga_operator.control.queue import GraphQueue
from fgpga_operator.control.reconciler import Reconciler
from fgpga_operator.control.searches import Searches
from fgpga_operator.control.triggers import Triggers
from fgpga_operator.control.watches import kopf_registry, kopf_settings
from fgpga_operator.control.writer import Writer
from fgpga_operator.gate import admission
from fgpga_operator.gate.registration import Registration
from fgpga_operator.gate.roster import Roster
from fgpga_operator.kube.client import Api, ApiError, connect
from fgpga_operator.kube.resources import path_of
from fgpga_operator.kube.server import listen, serve
from fgpga_operator.observe.cluster import ClusterObserver
from fgpga_operator.planning import links
from fgpga_operator.report.metrics import Metrics
from fgpga_operator.snapshot.cluster import Installation
from fgpga_operator.snapshot.objects import WorkloadKey

_log = logging.getLogger(__name__)

_CRD_ATTEMPTS = 30
_STALE_GATE_INTERVAL = 0.5
_CERTIFICATE_INTERVAL = 5.0
_LAST_LIFT_SECONDS = 10.0


class Webhook(NamedTuple):
    name: str
    port: int
    self_signed: bool


@dataclass(frozen=True)
class Settings:
    address: str | None
    port: int
    namespace: str
    replan_interval: float
    instruments: Instruments
    webhook: Webhook | None
    ungated_namespaces: frozenset[str]
    most_moves: int


async def run_operator(settings: Settings) -> None:
    # Without it Kopf looks up the user's name, which a container's UID may not have.
    os.environ.setdefault("POD_ID", socket.gethostname())
    async with connect() as api:
        await Operator(api, settings).run()


class Operator:
    def __init__(self, api: Api, settings: Settings) -> None:
        self._api, self._settings = api, settings
        self._metrics = Metrics()
        self._ready, self._tasks = asyncio.Event(), set[asyncio.Task[Any]]()
        self._registration = (hook := settings.webhook) and Registration(
            api, settings.namespace, hook.name, hook.self_signed
        )
        self._observer = observer = ClusterObserver(api, self._measured)
        self._roster, searches = Roster(settings.ungated_namespaces), Searches(self._metrics)
        reconciler = Reconciler(observer, searches, Writer(api, self._metrics), self._check_gate)
        self._queue = GraphQueue(reconciler.reconcile)
        self._placer = Placer(api, observer, self._roster, searches, self._metrics)
        self._latency = LatencyReader(api, observer, settings.instruments)
        self._traffic = TrafficReader(observer, settings.instruments, self._queue.wake)
        self._queues = self._queue, self._placer.queue, self._traffic.queue
        listeners = self._roster, self._placer, self._traffic, Triggers(self._queue, searches)
        observer.mirror.listeners += [listener.notice for listener in listeners]
        api.on_written = observer.mirror.note_written

    async def run(self) -> None:
        settings = self._settings
        async with (
            serve(settings.address, settings.port, self._metrics.registry, self._ready.is_set),
            self._background(),
            self._webhook(),
        ):
            await self._start()
            _log.info("Watching ComponentGraphs in all namespaces")
            await kopf.operator(
                registry=kopf_registry(self._api, self._observer.mirror),
                settings=kopf_settings(),
                clusterwide=True,
                standalone=True,
                ready_flag=self._ready,
            )

    async def _start(self) -> None:
        await _wait_for_crd(self._api)
        for kind, version in (await self._observer.list_all()).items():
            if kind != names.KIND:
                self._spawn(self._observer.mirror.follow(kind, version))
        # Before anything slow: pods may have been waiting since the last operator died.
        self._every(_STALE_GATE_INTERVAL, self._placer.lift_stale_gates)
        await asyncio.to_thread(load_kernels, "tuned")
        await _attempt(self._latency.restore)
        for interval, work in (
            (self._settings.instruments.latency_interval, self._read_latency),
            (_CERTIFICATE_INTERVAL, self._maintain_gate),
        ):
            await _attempt(work)
            self._every(interval, work)
        self._every(self._settings.replan_interval, self._replan)
        for queue in self._queues:
            queue.start()

    def _measured(self) -> dict[str, Any]:
        has_gate = self._registration is not None and self._registration.is_working
        settings = self._settings
        return {
            "latency": self._latency.latency,
            "readings": self._traffic.readings,
            "installation": Installation(
                has_gate, settings.most_moves, settings.ungated_namespaces
            ),
        }

    async def _replan(self) -> None:
        # Kopf misses the deletions that happen while its watch reconnects.
        await self._observer.mirror.refresh(names.KIND)
        self._queue.wake_all()

    async def _read_latency(self) -> None:
        if await self._latency.refresh():
            self._queue.wake_all()
        self._metrics.latency_coverage.set(links.coverage(self._observer.snapshot())[0])
        self._metrics.nodes_heard.set(self._latency.heard_share)
        await self._latency.publish()

    async def _maintain_gate(self) -> None:
        if self._registration:
            worked = self._registration.is_working
            await self._registration.maintain()
            if self._registration.is_working != worked:
                self._queue.wake_all()

    async def _check_gate(self) -> None:
        if self._registration:
            await self._registration.look()

    def _is_steered(self, workload: WorkloadKey) -> bool:
        return self._ready.is_set() and self._roster.steering(workload) is not None

    @contextlib.asynccontextmanager
    async def _webhook(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            if self._registration and (hook := self._settings.webhook):
                app, tls = admission.application(self._is_steered), self._registration.tls
                await stack.enter_async_context(listen(app, self._settings.address, hook.port, tls))
            yield

    @contextlib.asynccontextmanager
    async def _background(self) -> AsyncIterator[None]:
        try:
            yield
        finally:
            for queue in self._queues:
                await queue.close()
            for task in self._tasks:
                task.cancel()
            # The webhook has stopped, so these are the last gates.
            with contextlib.suppress(ApiError, TimeoutError):
                async with asyncio.timeout(_LAST_LIFT_SECONDS):
                    await self._observer.mirror.refresh("Pod", node="")
                    await self._placer.lift_stale_gates(older_than=0)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(asyncio.create_task(work))

    def _every(self, interval: float, work: Callable[[], Awaitable[None]]) -> None:
        async def repeat() -> None:
            while True:
                await asyncio.sleep(interval)
                await _attempt(work)

        self._spawn(repeat())


async def _attempt(work: Callable[[], Awaitable[None]]) -> None:
    try:
        await work()
    except Exception as error:
        _log.error("%s failed: %s", work.__name__, error, exc_info=not isinstance(error, ApiError))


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
