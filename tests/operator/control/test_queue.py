"""When the queue runs a graph's work."""

import asyncio
import math
from itertools import pairwise

import pytest

from fgpga_operator.controller.queue import GraphQueue
from fgpga_operator.kube.client import ApiError
from tests.operator.control.virtual_time import in_virtual_time, now


def queue_of(*outcomes, seconds=0):
    """Runs return or raise the outcomes in turn, and then rest. Also gives the runs' times."""
    runs, remaining = [], iter(outcomes)

    async def work(key):
        runs.append((key, round(now(), 3)))
        await asyncio.sleep(seconds)
        if isinstance(outcome := next(remaining, math.inf), Exception):
            raise outcome
        return outcome

    queue = GraphQueue(work, gather_seconds=1)
    queue.resume()
    return queue, runs


@in_virtual_time
async def test_a_burst_of_changes_is_one_run():
    queue, runs = queue_of()
    for _ in range(5):
        queue.wake("a")
        await asyncio.sleep(0.1)
    await asyncio.sleep(100)
    assert runs == [("a", 1)]


@in_virtual_time
async def test_a_change_during_a_run_causes_another_after_it_and_delays_no_other_graph():
    queue, runs = queue_of(None, seconds=10)
    queue.wake("a")
    await asyncio.sleep(5)
    queue.wake("a")
    queue.wake("b")
    await asyncio.sleep(100)
    assert runs == [("a", 1), ("b", 6), ("a", 12)]


@in_virtual_time
async def test_work_runs_again_when_it_asks_to_and_a_finished_graph_is_forgotten():
    queue, runs = queue_of(20, None)
    queue.wake("a")
    await queue.wait_until_done("a", 100)
    assert now() == 22
    queue.wake_all()
    await asyncio.sleep(100)
    assert runs == [("a", 1), ("a", 22)]


@pytest.mark.parametrize(
    ("outcomes", "pauses"),
    [
        ([KeyError()] * 10, [0.5, 1, 2, 4, 8, 16, 32, 64, 120, 120]),
        ([KeyError(), KeyError(), 7, KeyError()], [0.5, 1, 7, 0.5]),
        ([ApiError("throttled", 429, retry_after=30)], [30.5]),
    ],
    ids=["doubles up to a limit", "is reset by success", "obeys Retry-After"],
)
@in_virtual_time
async def test_the_backoff_after_a_failure(outcomes, pauses):
    queue, runs = queue_of(*outcomes)
    queue.wake("a")
    await asyncio.sleep(1000)
    assert [later - earlier - 1 for (_, earlier), (_, later) in pairwise(runs)] == pauses


@in_virtual_time
async def test_suspending_cancels_the_work_and_resuming_takes_up_every_graph():
    queue, runs = queue_of(5, seconds=10)
    queue.wake("a")
    await asyncio.sleep(2)
    await queue.suspend()
    queue.wake("b")
    await asyncio.sleep(98)
    queue.resume()
    await asyncio.sleep(2)
    assert sorted(runs) == [("a", 1), ("a", 101), ("b", 101)]
