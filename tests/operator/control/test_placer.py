"""Gated pods get their planned nodes, and never wait long."""

import asyncio

from fgpga_operator.api.names import STALE_GATE_SECONDS
from tests.objects import node, pod
from tests.operator.control.memory_api import deployed, refusing
from tests.operator.control.operators import Operator, web_near_db
from tests.operator.control.virtual_time import in_virtual_time

NODES = node("n1"), node("n2", "b")
NEW_WEB = *NODES, *deployed("web", None), *deployed("web-db", "n1")
ON_N2 = {"web": {"n2": 1}, "web-db": {"n1": 1}}


async def leading(*objects):
    operator = await Operator(*objects).synced()
    operator.placer.queue.resume()
    return operator


def fate(operator, name="web-0"):
    body = operator.api.stored("Pod", name)
    if body["spec"].get("schedulingGates"):
        return "gated"
    return body["status"].get("nominatedNodeName", "left to the scheduler")


@in_virtual_time
async def test_a_pod_goes_where_the_stored_plan_says():
    operator = await leading(*NEW_WEB, web_near_db(placement=ON_N2))
    await asyncio.sleep(0.1)
    assert fate(operator) == "n2"


@in_virtual_time
async def test_a_crash_of_the_solver_still_puts_a_pod_near_its_peers(monkeypatch, caplog):
    monkeypatch.setattr("fgpga.solve", lambda *_, **__: 1 / 0)
    operator = await leading(*NEW_WEB, web_near_db())
    await asyncio.sleep(0.1)
    assert (fate(operator), caplog.messages) == ("n1", ["default/shop: the solver failed"])


@in_virtual_time
async def test_a_pod_waits_a_little_for_the_rest_of_its_application():
    operator = await leading(*NODES, *deployed("web", None), web_near_db())
    await asyncio.sleep(2.5)
    assert fate(operator) == "gated"
    await asyncio.sleep(1)
    assert fate(operator) in ("n1", "n2")


@in_virtual_time
async def test_room_that_is_promised_to_a_pod_is_not_given_to_another_graphs():
    first = *deployed("web", None, cpu="2"), *deployed("web-db", "n1", cpu="100m")
    second = *deployed("app", None, cpu="2"), *deployed("app-db", "n1", cpu="100m")
    operator = await leading(*NODES, *first, *second, web_near_db(), web_near_db("town", "app"))
    operator.api.before = lambda *_: asyncio.sleep(1)
    await asyncio.sleep(5)
    assert sorted(fate(operator, name) for name in ("web-0", "app-0")) == ["n1", "n2"]


@in_virtual_time
async def test_a_write_that_fails_is_made_again():
    operator = await leading(*NEW_WEB, web_near_db(placement=ON_N2))
    working, operator.api.before = operator.api.before, refusing(500)
    await asyncio.sleep(1)
    assert fate(operator) == "gated"
    operator.api.before = working
    await asyncio.sleep(0.2)
    assert fate(operator) == "n2"


@in_virtual_time
async def test_a_standby_lifts_unclaimed_gates_soon_and_the_others_once_stale():
    stray = pod("stray", None, name="stray", schedulingGates=[{"name": "fgpga.dev/placement"}])
    operator = await Operator(*NEW_WEB, stray, web_near_db()).synced()
    fates = []
    for seconds in 0.5, 1, STALE_GATE_SECONDS:
        await asyncio.sleep(seconds)
        await operator.placer.lift_stale_gates()
        fates.append([fate(operator, name) != "gated" for name in ("stray", "web-0")])
    assert fates == [[False, False], [True, False], [True, True]]
    assert fate(operator) == "left to the scheduler"
