"""Wires the operator together and runs it."""

import asyncio
import contextlib
import gc
import logging
import os
import sys
from typing import Any

from fgpga.algorithms.driver import load_kernels
from fgpga_operator.api import names
from fgpga_operator.controller.background import BackgroundTasks, attempt
from fgpga_operator.controller.bursts import Bursts
from fgpga_operator.controller.counting import Counting
from fgpga_operator.controller.election import Election
from fgpga_operator.controller.gate import Gate
from fgpga_operator.controller.handlers import Handlers, wait_for_crd
from fgpga_operator.controller.leading import Leading
from fgpga_operator.controller.measuring import LatencyReader, TrafficReader, UsageReader
from fgpga_operator.controller.nominations import StaleNominations
from fgpga_operator.controller.placer import Placer
from fgpga_operator.controller.pod_warnings import PodWarnings
from fgpga_operator.controller.queue import GraphQueue
from fgpga_operator.controller.reconciler import Reconciler
from fgpga_operator.controller.router import Router
from fgpga_operator.controller.settings import Settings
from fgpga_operator.controller.solving.searches import Searches
from fgpga_operator.controller.triggers import Triggers
from fgpga_operator.controller.webhook.hints import SliceHinter
from fgpga_operator.controller.webhook.steered import SteeredWorkloads
from fgpga_operator.controller.writer import Writer
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.inputs.traffic.conntrack.remote import FLOWS_PAGE
from fgpga_operator.inputs.watches import Watches
from fgpga_operator.kube.client import Api, ApiError, connect
from fgpga_operator.kube.serving import Endpoints
from fgpga_operator.model.objects import GraphKey, Version, WorkloadKey
from fgpga_operator.model.snapshot import Installation
from fgpga_operator.report.metrics import Metrics

_log = logging.getLogger(__name__)

_STALE_GATE_INTERVAL = 0.5
_NOMINATION_INTERVAL = 3.0
_CERTIFICATE_INTERVAL = 5.0
_SHUTDOWN_SECONDS = 10.0
# Planning runs on threads, and the webhook waits this long for the GIL many times in each call.
_SWITCH_SECONDS = 0.001
# For each graph. They keep replanning within a few per cent of a core on large clusters.
_REPLAN_SECONDS_PER_NODE, _MOST_REPLAN_SECONDS = 0.008, 4.0


async def run_operator(settings: Settings, endpoints: Endpoints) -> None:
    # Without it Kopf looks up the user's name, which a container's UID may not have.
    os.environ.setdefault("POD_ID", settings.identity)
    sys.setswitchinterval(_SWITCH_SECONDS)
    async with connect() as api:
        await Operator(api, settings, endpoints).run()


class Operator:
    """Every replica watches, serves the webhook and lifts stale gates. The leader does the rest."""

    def __init__(self, api: Api, settings: Settings, endpoints: Endpoints) -> None:
        self._api, self._settings, self._endpoints = api, settings, endpoints
        self._tasks, metrics = BackgroundTasks(), Metrics()
        self._observer = observer = ClusterObserver(
            api, self._measured, settings.watched_namespaces, needs_all_rights=True
        )
        api.on_written = observer.mirror.note_written
        self._watches = Watches(api, observer.mirror)
        self._kopf = Handlers(api, observer.mirror)
        self._election = Election(api, settings.namespace, settings.identity)
        as_leader = api.fenced(self._election.is_leader)

        self._steered = SteeredWorkloads(settings.ungated_namespaces)
        self._bursts = Bursts(self._steered)
        self._searches = searches = Searches(
            metrics, is_in_the_way=self._bursts.is_on, on_caught_up=lambda: self._queue.wake_all()
        )
        self._hinter = SliceHinter(metrics.hints_seconds.observe)
        self._gate = Gate(
            api, settings, self._is_steered, self._hinter, lambda: self._queue.wake_all()
        )
        self._placer = Placer(api, as_leader, observer, self._steered, searches.amendments, metrics)
        writer = Writer(as_leader, metrics, settings.proxy_health_port)
        self._warnings = PodWarnings(api)
        reconciler = Reconciler(
            observer, searches, writer, self._warnings, self._gate, self._wait_for_new_pods
        )
        self._queue: GraphQueue = GraphQueue(reconciler.reconcile)
        self._router = Router(
            as_leader, observer, metrics, self._gate.answers_for, self._queue.wake
        )
        self._routing = GraphQueue(self._router.route)
        self._server_version: Version | None = None
        self._latency = LatencyReader(as_leader, observer, settings.measurements)
        wanted = settings.measurements
        self._counting: Counting | None = None
        if wanted.conntrack:
            probing = wanted.probes, wanted.latency_interval
            self._counting = Counting(api, observer, wanted.conntrack, *probing)
            metrics.overview = self._counting.overview
        self._traffic = TrafficReader(observer, wanted, self._queue.wake, self._counting)
        metrics.readings = lambda: self._traffic.readings
        self._usage = UsageReader(api, observer, settings.measurements)
        queues = self._queue, self._routing, self._placer.queue, self._traffic.queue
        self._leading = Leading(
            observer, self._latency, self._traffic, queues, metrics, self._wake_all
        )
        triggers = Triggers(self._queue, self._routing, searches)
        self._nominations = StaleNominations(api, observer)
        listeners = (
            self._steered,
            self._hinter,
            self._nominations,
            self._placer,
            self._bursts,
            self._traffic,
            triggers,
        )
        observer.mirror.listeners += [listener.notice for listener in listeners]

        metrics.leader.set_function(self._election.is_leader)
        endpoints.registry, endpoints.faults = metrics.registry, self._faults
        endpoints.is_ready = self._kopf.ready.is_set

    async def run(self) -> None:
        await self._gate.open()
        await self._prepare()
        await self._kopf.run(self._start, self._stop)

    async def _prepare(self) -> None:
        """The process may exit anywhere in here: it holds no Lease and has gated no pod."""
        await wait_for_crd(self._api)
        self._server_version = await self._observer.server_version()
        for kind, version in (await self._observer.list_all()).items():
            if kind != names.KIND:
                watch = self._watches.follow(kind, version)
                self._tasks.spawn(f"the watch on {kind} objects", watch)
        # Before anything slow: pods may have been waiting since the last operator died.
        self._tasks.every(lambda: _STALE_GATE_INTERVAL, self._placer.lift_stale_gates)
        await asyncio.to_thread(load_kernels, "tuned")
        self._hinter.is_ready = True
        # Keeps Numba's many objects out of garbage collections, which hold up the webhook.
        gc.freeze()
        await attempt(self._gate.maintain)
        await attempt(self._usage.refresh)

    def _start(self) -> None:
        self._tasks.every(lambda: _NOMINATION_INTERVAL, self._nominations.clear)
        self._tasks.every(lambda: _CERTIFICATE_INTERVAL, self._gate.maintain)
        self._tasks.every(lambda: self._settings.replan_interval, self._kopf.relist_graphs)
        self._tasks.every(self._replan_interval, self._replan)
        if self._counting:
            self._tasks.spawn("the counting of traffic", self._counting.run())
            self._endpoints.pages[FLOWS_PAGE] = self._counting.answer
        self._tasks.spawn("the election", self._election.run(self._leading.notice))
        self._tasks.spawn("the leader's work", self._leading.run())
        _log.info("Watching ComponentGraphs")

    async def _stop(self) -> None:
        self._tasks.cancel()
        await self._leading.suspend_queues()
        # Only now: a Service that is written while no webhook answers loses its hints.
        await self._gate.close()
        with contextlib.suppress(ApiError, TimeoutError):
            async with asyncio.timeout(_SHUTDOWN_SECONDS):
                await self._election.resign()
                # The webhook has stopped, so these are the last gates that it added.
                await self._observer.mirror.refresh("Pod", node="")
                await self._placer.lift_stale_gates(older_than=0)
        # Kopf would wait for a scraper's idle connection as for any other task.
        await self._endpoints.close()

    async def _wait_for_new_pods(self, key: GraphKey) -> None:
        await self._placer.wait_until_placed(key)
        await self._bursts.wait_until_over(None if key in self._searches.interrupted else key)

    def _measured(self) -> dict[str, Any]:
        most_moves, ungated = self._settings.most_moves, self._settings.ungated_namespaces
        return {
            "latency": self._latency.latency,
            "usage": self._usage.peaks.usage,
            "warnings": self._warnings.by_uid,
            "readings": self._traffic.readings,
            "routing_faults": self._router.faults,
            "is_backlogged": self._searches.is_backlogged,
            "installation": Installation(
                self._gate.is_working,
                most_moves,
                ungated,
                self._settings.may_route,
                self._server_version,
                self._settings.may_hint,
            ),
        }

    def _faults(self) -> list[str]:
        return [*self._tasks.dead(), *self._watches.faults(), *self._kopf.faults()]

    def _is_steered(self, workload: WorkloadKey) -> bool:
        return self._kopf.ready.is_set() and self._steered.steering(workload) is not None

    def _replan_interval(self) -> float:
        snapshot = self._observer.snapshot()
        each = min(_REPLAN_SECONDS_PER_NODE * len(snapshot.nodes), _MOST_REPLAN_SECONDS)
        return max(self._settings.replan_interval, each * len(snapshot.graphs))

    async def _replan(self) -> None:
        await self._usage.refresh()
        with contextlib.suppress(ApiError):
            self._server_version = await self._observer.server_version()
        self._wake_all()

    def _wake_all(self) -> None:
        self._queue.wake_all()
        self._routing.wake_all()
