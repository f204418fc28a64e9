"""Round trips across a change of leader."""

import asyncio
import threading

from fgpga_operator.controller.leading import Leading
from fgpga_operator.controller.measuring import LatencyReader, Measurements, TrafficReader
from fgpga_operator.controller.queue import GraphQueue
from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.inputs.latency import published
from fgpga_operator.inputs.latency.table import LatencyTable
from fgpga_operator.model.measured import Latency
from fgpga_operator.report.metrics import Metrics
from tests.objects import node
from tests.operator.control.memory_api import MemoryApi
from tests.operator.control.virtual_time import in_virtual_time

STORED = {("n1", "n2"): 7.0}
# Goldpinger without a Prometheus: latency counts as measured, and every reading is empty.
MEASUREMENTS = Measurements("default", None, True, None, 1, None, 60, False, False)


async def reader_of_stored_figures():
    config_map = {"kind": "ConfigMap", "metadata": {"name": published.NAME}}
    api = MemoryApi(node("n1"), node("n2"), config_map | published.to_config_map(Latency(STORED)))
    observer = ClusterObserver(api)
    await observer.list_all()
    return api, observer, LatencyReader(api, observer, MEASUREMENTS)


@in_virtual_time
async def test_a_leader_plans_only_on_restored_round_trips_and_stops_when_it_loses():
    api, observer, latency = await reader_of_stored_figures()
    api.before, planned_on = lambda *_: asyncio.sleep(5), []

    async def plan(_key):
        planned_on.append(latency.latency.nodes)
        return 1

    queue = GraphQueue(plan)
    traffic = TrafficReader(observer, MEASUREMENTS, queue.wake)
    leading = Leading(observer, latency, traffic, [queue], Metrics(), queue.wake_all)
    queue.wake("shop")
    task = asyncio.create_task(leading.run())
    for _ in range(2):
        leading.notice(True)
        await asyncio.sleep(20)
        leading.notice(False)
        await asyncio.sleep(0.01)
        assert planned_on and all(figures == STORED for figures in planned_on)
        planned_on.clear()
        await asyncio.sleep(20)
        assert not planned_on and not task.done()
    assert "PATCH" not in [method for method, _ in api.requests]


def test_a_thread_left_over_from_a_lost_term_shares_no_table_with_the_next(monkeypatch):
    tables, entered, both = [], threading.Event(), threading.Barrier(2, timeout=120)

    def update(table, *_):
        tables.append(table)
        entered.set()
        both.wait()

    monkeypatch.setattr(LatencyTable, "update", update)

    async def run():
        *_, latency = await reader_of_stored_figures()
        lost = asyncio.create_task(latency.refresh())
        await asyncio.to_thread(entered.wait)
        lost.cancel()
        await latency.refresh()

    asyncio.run(run())
    assert tables[0] is not tables[1]
