"""The solver is shared fairly, and leaves the webhook its share. These tests use real threads."""

import asyncio
import math
import os
import sys
import threading

import pytest

import fgpga
from fgpga_operator.controller.solving import searches, threads
from fgpga_operator.controller.solving.turns import Turns
from fgpga_operator.planning import search
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.proposal import NoSearch
from fgpga_operator.report.metrics import Metrics
from tests.objects import graph, node, workload
from tests.operator.control.virtual_time import in_virtual_time
from tests.operator.snapshots import snapshot_of

NODES = node("n1"), node("n2", "b")


def view_in(namespace, name, solver):
    objects = [
        workload(name),
        workload(f"{name}-db", "3"),
        graph((name, f"{name}-db", 1), name=name, solver=solver),
    ]
    for body in objects:
        body["metadata"]["namespace"] = namespace
    snapshot = snapshot_of(*NODES, *objects)
    return GraphView(snapshot, *snapshot.graphs.values())


def test_tenants_with_endless_searches_do_not_starve_another(monkeypatch):
    monkeypatch.setattr(searches, "_FAIR_TURN_SECONDS", math.inf)
    endless = {"algorithm": "annealing", "timeLimit": "10m"}

    solver = searches.Searches(Metrics())

    async def in_turn(view):
        async with solver.turn(view.graph.key):
            return await solver.result(view)

    async def run():
        greedy = [
            asyncio.create_task(in_turn(view_in(f"greedy{k % 2}", f"g{k}", endless)))
            for k in range(8)
        ]
        await asyncio.sleep(0.3)
        try:
            modest = view_in("modest", "m", {"timeLimit": "10ms"})
            assert await solver.result(modest) is NoSearch.QUEUED
            monkeypatch.setattr(searches, "_FAIR_TURN_SECONDS", 0.1)
            return await asyncio.wait_for(in_turn(modest), 120)
        finally:
            for task in greedy:
                task.cancel()

    assert asyncio.run(run()).placement.keys() == {"m", "m-db"}


@pytest.fixture
def hanging(monkeypatch):
    """Amendments of the graphs in namespace "stuck" hang. Counts those that have begun."""
    released, begun, amend = threading.Event(), threading.Semaphore(0), search.amend

    def hang_or_amend(view, *arguments, **options):
        if view.graph.key.namespace == "stuck":
            begun.release()
            released.wait()
            raise RuntimeError("the test is over")
        return amend(view, *arguments, **options)

    monkeypatch.setattr(search, "amend", hang_or_amend)
    yield begun
    released.set()


def test_amendments_that_hang_hold_up_no_other_graphs(hanging, monkeypatch):
    monkeypatch.setattr(threads, "OVERRUN_SECONDS", 3600)
    monkeypatch.setattr("fgpga_operator.controller.solving.amendments._TURN_SECONDS", 0.01)

    async def run():
        amend = searches.Searches(Metrics()).amendments.result
        stuck = [asyncio.create_task(amend(view_in("stuck", f"s{k}", {}))) for k in range(7)]
        for _ in stuck:
            assert await asyncio.to_thread(hanging.acquire, timeout=120)
        found = await asyncio.wait_for(amend(view_in("b", "web", {})), 120)
        assert not any(task.done() for task in stuck)
        return found

    assert asyncio.run(run()).placement.keys() == {"web", "web-db"}


def test_an_amendment_that_hangs_is_given_up(hanging, monkeypatch):
    monkeypatch.setattr(threads, "OVERRUN_SECONDS", 0.01)
    monkeypatch.setattr("fgpga_operator.controller.solving.amendments._TURN_SECONDS", 0.01)
    with pytest.raises(TimeoutError, match="overrun"):
        asyncio.run(searches.Searches(Metrics()).amendments.result(view_in("stuck", "s", {})))


@pytest.mark.skipif(sys.platform != "linux" or os.nice(0) == 19, reason="needs thread priorities")
@pytest.mark.parametrize("kind", ["search", "amendment"])
def test_the_solver_runs_once_at_a_low_priority_and_leaves_a_core_free(kind, monkeypatch):
    runs, solve = [], fgpga.solve

    def spy(*arguments, threads, **options):
        runs.append((threads, os.getpriority(os.PRIO_PROCESS, threading.get_native_id())))
        return solve(*arguments, threads=1, **options)

    monkeypatch.setattr(fgpga, "solve", spy)
    monkeypatch.setattr(threads, "usable_cores", lambda: 8)

    async def run():
        solver, view = searches.Searches(Metrics()), view_in("a", "web", {})
        if kind == "search":
            return [await solver.result(view) for _ in range(2)]
        return await asyncio.gather(*(solver.amendments.result(view) for _ in range(2)))

    first, second = asyncio.run(run())
    ((cores, niceness),) = runs
    assert first is second and cores == 7 and niceness > os.nice(0)


@in_virtual_time
async def test_turns_are_limited_and_namespaces_are_not_remembered():
    turns, running = Turns(3, 2), []

    async def search(namespace):
        async with turns.take(namespace):
            running.append(namespace)
            await asyncio.sleep(10)

    everyone = asyncio.gather(*map(search, "aaabc"))
    await asyncio.sleep(1)
    assert (running, turns.waiting) == (["a", "a", "b"], 1)
    await everyone
    assert not turns._namespaces


@pytest.mark.parametrize(("graphs", "backlog"), [(5, False), (30, True)])
@in_virtual_time
async def test_a_backlog_includes_its_last_search_and_its_end_is_told_once(graphs, backlog):
    seen, caught_up = [], []
    turns = Turns(3, 2, lambda: caught_up.append(turns.waiting))

    async def search(number):
        async with turns.take(f"team-{number}"):
            seen.append(turns.is_backlogged)
            await asyncio.sleep(10)

    await asyncio.gather(*map(search, range(graphs)))
    assert (seen[3:], turns.is_backlogged) == ([backlog] * (graphs - 3), False)
    assert caught_up == [0] * backlog


@in_virtual_time
async def test_a_backlog_ends_when_its_searches_are_cancelled():
    turns = Turns(3, 2)

    async def search(number):
        async with turns.take(f"team-{number}"):
            await asyncio.sleep(10)

    everyone = asyncio.gather(*map(search, range(30)), return_exceptions=True)
    await asyncio.sleep(1)
    assert turns.is_backlogged
    everyone.cancel()
    with pytest.raises(asyncio.CancelledError):
        await everyone
    assert (turns.is_backlogged, turns.waiting, turns.is_free("team-0")) == (False, 0, True)
