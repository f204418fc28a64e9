"""There is never more than one leader, and seldom none for long."""

import asyncio

import pytest

from fgpga_operator.controller.election import LEASE_SECONDS, Election
from tests.operator.control.memory_api import MemoryApi, refusing
from tests.operator.control.virtual_time import in_virtual_time, now


class Connection:
    """One replica's way to the API server, which a test can break."""

    def __init__(self, api):
        self._api, self.before = api, api.before

    def __getattr__(self, verb):
        async def request(path, *body):
            await self.before(verb, path)
            return await getattr(self._api, verb)(path, *body)

        return request


class Replica:
    def __init__(self, api, name, clock_offset=0):
        self.connection, self.changes = Connection(api), []
        self.election = Election(self.connection, "default", name, lambda: now() + clock_offset)
        self.task = asyncio.create_task(self.election.run(self.changes.append))


async def leader_and_standby(api):
    leader = Replica(api, "first")
    await asyncio.sleep(0.5)
    standby = Replica(api, "second", clock_offset=10_000)
    await asyncio.sleep(100)
    assert (leader.changes, standby.changes) == ([True], [])
    return leader, standby


async def seconds_until_it_leads(standby, leader):
    """Also gives the seconds for which neither led."""
    started = led_at = now()
    while not standby.election.is_leader():
        await asyncio.sleep(0.05)
        led_at = now() if leader.election.is_leader() else led_at
    return now() - started, now() - led_at


@pytest.mark.parametrize("fault", [refusing(503), lambda *_: asyncio.Event().wait()])
@in_virtual_time
async def test_a_leader_that_is_cut_off_stops_well_before_the_standby_starts(fault):
    leader, standby = await leader_and_standby(MemoryApi())
    leader.connection.before = fault
    takeover, without_leader = await seconds_until_it_leads(standby, leader)
    assert takeover <= LEASE_SECONDS + 2
    assert without_leader >= 4.9
    assert (leader.changes, standby.changes) == ([True, False], [True])


@in_virtual_time
async def test_a_leader_that_resigns_is_replaced_at_once():
    leader, standby = await leader_and_standby(MemoryApi())
    leader.task.cancel()
    await leader.election.resign()
    assert not leader.election.is_leader()
    assert (await seconds_until_it_leads(standby, leader))[0] <= 1.1


@in_virtual_time
async def test_a_deleted_lease_is_not_taken_while_its_holder_may_still_write():
    api = MemoryApi()
    leader, standby = await leader_and_standby(api)
    leader.connection.before = refusing(503)
    api.remove(api.stored("Lease", "fgpga"))
    assert (await seconds_until_it_leads(standby, leader))[1] >= 4.9


@in_virtual_time
async def test_of_two_that_claim_a_free_lease_together_one_wins():
    api = MemoryApi({"kind": "Lease", "metadata": {"name": "fgpga"}, "spec": {}})
    replicas = Replica(api, "first"), Replica(api, "second")
    await asyncio.sleep(0.5)
    assert [method for method, _ in api.requests].count("PATCH") == 2
    assert sorted(replica.election.is_leader() for replica in replicas) == [False, True]
