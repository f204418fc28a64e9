"""The solver is shared fairly, and not run for every small change."""

import asyncio
import math
import threading

import pytest

from fgpga_operator.controller import searches
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.report.metrics import Metrics
from tests.objects import graph, node, pod, workload
from tests.operator.snapshots import plan_of, running, snapshot_of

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
    monkeypatch.setattr(searches, "_FAIR_TURN_SECONDS", 0.1)
    endless = {"algorithm": "annealing", "timeLimit": "10m"}

    async def run():
        solver = searches.Searches(Metrics())
        greedy = [
            asyncio.create_task(solver.result(view_in(f"greedy{k % 2}", f"g{k}", endless)))
            for k in range(8)
        ]
        await asyncio.sleep(0.3)
        try:
            return await asyncio.wait_for(
                solver.result(view_in("modest", "m", {"timeLimit": "10ms"})), 120
            )
        finally:
            for task in greedy:
                task.cancel()

    assert asyncio.run(run()).placement.keys() == {"m", "m-db"}


def test_an_amendment_that_hangs_is_given_up_and_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(searches, "_OVERRUN_SECONDS", 0.1)
    released = threading.Event()

    async def run():
        solver = searches.Searches(Metrics())
        with monkeypatch.context() as patched, pytest.raises(TimeoutError):
            patched.setattr(searches.planner, "amend", lambda *_: released.wait())
            await solver.amendment(view_in("a", "stuck", {}))
        monkeypatch.setattr(searches, "_OVERRUN_SECONDS", 120)
        return await solver.amendment(view_in("b", "web", {}))

    try:
        assert asyncio.run(run()).placement.keys() == {"web", "web-db"}
    finally:
        released.set()


def test_a_plan_that_holds_is_not_searched_again_at_once_for_a_change_in_room():
    spec = graph(("web", "db", 1), solver={"algorithm": "annealing", "timeLimit": "300ms"})
    objects = *NODES, *running("web", "n1", cpu="2"), *running("db", "n2", cpu="2"), spec
    spec["status"] = {"observedGeneration": 1, "placement": plan_of(*objects).placement}
    metrics = Metrics()

    async def run():
        solver = searches.Searches(metrics)
        for others in [], [pod("other", "n1", "100m")]:
            snapshot = snapshot_of(*objects, *others)
            ((key, only),) = snapshot.graphs.items()
            await solver.result(GraphView(snapshot, only))
        return solver.due_in(key)

    assert 0 < asyncio.run(run()) < math.inf
    labels = {"namespace": "default", "graph": "shop"}
    assert metrics.registry.get_sample_value("fgpga_solve_duration_seconds_count", labels) == 1
