"""Wires the operator together and runs it."""

import asyncio
import contextlib
import gc
import logging
import os
import sys
from collections.abc import AsyncIterator
from typing import Any

import kopf

from fgpga.algorithms.driver import load_kernels
from fgpga_operator.api import names
from fgpga_operator.controller.background import BackgroundTasks, attempt
from fgpga_operator.controller.election import Election
from fgpga_operator.controller.measuring import LatencyReader, TrafficReader, UsageReader
from fgpga_operator.controller.placer import Placer
from fgpga_operator.controller.pod_warnings import PodWarnings
from fgpga_operator.controller.queue import GraphQueue
from fgpga_operator.controller.reconciler import Reconciler
from fgpga_operator.controller.searches import Searches
from fgpga_operator.controller.settings import Settings
from fgpga_operator.controller.triggers import Triggers
from fgpga_operator.controller.watches import GraphWatch, kopf_settings
from fgpga_operator.controller.webhook import admission
from fgpga_operator.controller.webhook.registration import Registration
from fgpga_operator.controller.webhook.roster import Roster
from fgpga_operator.controller.writer import Writer
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.inputs.watches import Watches
from fgpga_operator.kube.client import Api, ApiError, connect
from fgpga_operator.kube.resources import path_of
from fgpga_operator.kube.serving import listen_apart, serve
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.model.snapshot import Installation
from fgpga_operator.report.metrics import Metrics

_log = logging.getLogger(__name__)

_CRD_ATTEMPTS = 30
_STALE_GATE_INTERVAL = 0.5
_CERTIFICATE_INTERVAL = 5.0
_SHUTDOWN_SECONDS = 10.0
# Planning runs on threads, and the webhook must wait for the interpreter's lock many times a call.
_SWITCH_SECONDS = 0.001
# Periodic work slows down on large clusters, to stay within a few per cent of a core.
_LATENCY_SECONDS_PER_NODE = 0.1
_REPLAN_SECONDS_PER_PAIR = 0.004


async def run_operator(settings: Settings) -> None:
    # Without it Kopf looks up the user's name, which a container's UID may not have.
    os.environ.setdefault("POD_ID", settings.identity)
    sys.setswitchinterval(_SWITCH_SECONDS)
    async with connect() as api:
        await Operator(api, settings).run()


class Operator:
    """Every replica watches, serves the webhook and lifts stale gates. The leader does the rest."""

    def __init__(self, api: Api, settings: Settings) -> None:
        self._api, self._settings = api, settings
        self._metrics, self._tasks, self._ready = Metrics(), BackgroundTasks(), asyncio.Event()
        self._election = Election(api, settings.namespace, settings.identity)
        self._registration = (hook := settings.webhook) and Registration(
            api, settings.namespace, hook.name, hook.self_signed
        )
        self._observer = observer = ClusterObserver(
            api, self._measured, settings.watched_namespaces, needs_all_rights=True
        )
        api.on_written = observer.mirror.note_written
        self._watches = Watches(api, observer.mirror)
        leading = api.fenced(self._election.is_leader)

        self._roster, searches = Roster(settings.ungated_namespaces), Searches(self._metrics)
        writer = Writer(leading, self._metrics)
        self._placer = Placer(api, leading, observer, self._roster, searches, self._metrics)
        self._warnings = PodWarnings(api)
        reconciler = Reconciler(
            observer, searches, writer, self._warnings, self._registration, self._placer.clear_of
        )
        self._queue = GraphQueue(reconciler.reconcile)
        self._latency = LatencyReader(leading, observer, settings.measurements)
        self._traffic = TrafficReader(observer, settings.measurements, self._queue.wake)
        self._usage = UsageReader(api, observer, settings.measurements)
        self._graph_watch = GraphWatch(api, observer.mirror)
        self._queues = self._queue, self._placer.queue, self._traffic.queue
        listeners = self._roster, self._placer, self._traffic, Triggers(self._queue, searches)
        observer.mirror.listeners += [listener.notice for listener in listeners]
        self._metrics.leader.set_function(self._election.is_leader)

    async def run(self) -> None:
        address, port, registry = (
            self._settings.address,
            self._settings.port,
            self._metrics.registry,
        )
        async with (
            serve(address, port, registry, self._ready.is_set, self._faults),
            self._orderly_end(),
            self._webhook(),
        ):
            await self._start()
            _log.info("Watching ComponentGraphs")
            await kopf.operator(
                registry=self._graph_watch.registry,
                settings=kopf_settings(),
                clusterwide=True,
                standalone=True,
                ready_flag=self._ready,
            )

    async def _start(self) -> None:
        tasks = self._tasks
        await _wait_for_crd(self._api)
        for kind, version in (await self._observer.list_all()).items():
            if kind != names.KIND:
                tasks.spawn(f"the watch on {kind} objects", self._watches.follow(kind, version))
        # Before anything slow: pods may have been waiting since the last operator died.
        tasks.every(lambda: _STALE_GATE_INTERVAL, self._placer.lift_stale_gates)
        await asyncio.to_thread(load_kernels, "tuned")
        gc.freeze()  # or each full collection walks all of Numba while the webhook waits
        await attempt(self._maintain_gate)
        await attempt(self._usage.refresh)
        tasks.every(lambda: _CERTIFICATE_INTERVAL, self._maintain_gate)
        tasks.every(self._latency_interval, self._read_latency)
        tasks.every(lambda: self._settings.replan_interval, self._graph_watch.check)
        tasks.every(self._replan_interval, self._replan)
        changes = asyncio.Queue[bool]()
        tasks.spawn("the election", self._election.run(changes.put_nowait))
        tasks.spawn("leading", self._follow_election(changes))

    async def _follow_election(self, changes: asyncio.Queue[bool]) -> None:
        while True:
            if await changes.get():
                await attempt(self._latency.restore)
                await attempt(self._read_latency)
                for queue in self._queues:
                    queue.resume()
            else:
                for queue in self._queues:
                    await queue.suspend()
                self._traffic.readings = {}
                self._metrics.forget_all()

    def _measured(self) -> dict[str, Any]:
        has_gate = self._registration is not None and self._registration.is_working
        most_moves, ungated = self._settings.most_moves, self._settings.ungated_namespaces
        return {
            "latency": self._latency.latency,
            "usage": self._usage.peaks.usage,
            "warnings": self._warnings.by_uid,
            "readings": self._traffic.readings,
            "installation": Installation(has_gate, most_moves, ungated),
        }

    def _faults(self) -> list[str]:
        return [*self._tasks.dead(), *self._watches.faults(), *self._graph_watch.faults()]

    def _replan_interval(self) -> float:
        snapshot = self._observer.snapshot()
        paced = _REPLAN_SECONDS_PER_PAIR * len(snapshot.graphs) * len(snapshot.nodes)
        return max(self._settings.replan_interval, paced)

    def _latency_interval(self) -> float:
        paced = _LATENCY_SECONDS_PER_NODE * len(self._observer.snapshot().nodes)
        return max(self._settings.measurements.latency_interval, paced)

    async def _replan(self) -> None:
        await self._usage.refresh()
        self._queue.wake_all()

    async def _read_latency(self) -> None:
        if self._election.is_leader():
            if await self._latency.refresh():
                self._queue.wake_all()
            self._metrics.show_latency(self._observer.snapshot(), self._latency.heard_share)
            await self._latency.publish()

    async def _maintain_gate(self) -> None:
        if self._registration:
            worked = self._registration.is_working
            await self._registration.maintain()
            if self._registration.is_working != worked:
                self._queue.wake_all()

    def _is_steered(self, workload: WorkloadKey) -> bool:
        return self._ready.is_set() and self._roster.steering(workload) is not None

    @contextlib.asynccontextmanager
    async def _webhook(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            if self._registration and (hook := self._settings.webhook):
                app, tls = admission.application(self._is_steered), self._registration.tls
                server = listen_apart(app, self._settings.address, hook.port, tls)
                await stack.enter_async_context(server)
            yield

    @contextlib.asynccontextmanager
    async def _orderly_end(self) -> AsyncIterator[None]:
        try:
            yield
        finally:
            self._tasks.cancel()
            for queue in self._queues:
                await queue.suspend()
            with contextlib.suppress(ApiError, TimeoutError):
                async with asyncio.timeout(_SHUTDOWN_SECONDS):
                    await self._election.resign()
                    # The webhook has stopped, so these are the last gates that it added.
                    await self._observer.mirror.refresh("Pod", node="")
                    await self._placer.lift_stale_gates(older_than=0)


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
