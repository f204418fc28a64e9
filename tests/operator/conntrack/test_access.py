"""The operator reads an agent over HTTP, and nobody else does."""

import asyncio
import json
import time
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient as Client
from aiohttp.test_utils import TestServer as Server

from fgpga_operator.agents.conntrack.agent import Samples, counts_page
from fgpga_operator.agents.conntrack.samples import Row, Sample
from fgpga_operator.agents.peers import Agent, AgentDirectory
from fgpga_operator.controller.counting import Conntrack, Counting
from fgpga_operator.inputs.traffic.conntrack.polling import Poller
from fgpga_operator.kube.client import ApiError
from fgpga_operator.kube.tokens import AUDIENCE, Doorkeeper
from tests.operator.conntrack.simulation import Simulation, call, rates

ROW = Row("10.0.0.1", "10.0.0.2", True, 500, 1, 0, 0)


class Reviews:
    """A token is its user's name and its audience."""

    count = 0

    async def create(self, _, review):
        self.count += 1
        user, _, audience = review["spec"]["token"].partition(" ")
        if user == "outage":
            raise ApiError("down")
        status = {"authenticated": True, "audiences": [audience], "user": {"username": user}}
        return {"status": status if audience else {}}


@asynccontextmanager
async def serving(handler):
    application = web.Application()
    application.router.add_get("/counts", handler)
    async with Server(application, host="127.0.0.1") as server:
        yield Agent("node", "127.0.0.1", server.port)


def poller(tmp_path, token=f"operator {AUDIENCE}"):
    (tmp_path / "token").write_text(token)
    return Poller(tmp_path / "token")


def keep(samples):
    samples.keep(Sample(start=time.monotonic() - 10, end=time.monotonic(), rows=[ROW]))


def test_each_reader_gets_each_sample_once_even_across_a_restart(tmp_path):
    async def scenario():
        reviews, samples, counts = Reviews(), Samples(10), []
        doorkeeper, readers = Doorkeeper(reviews, "operator"), [poller(tmp_path) for _ in range(2)]

        async def poll(reader):
            report = (await reader.poll([agent]))["node"]
            assert all(sample.rows == [ROW] for sample in report.samples)
            counts.append(len(report.samples))

        async def handler(request):
            return await counts_page(samples, doorkeeper, request)

        async with serving(handler) as agent:
            for _ in range(2):
                keep(samples)
                await poll(readers[0])
            await poll(readers[0])
            await poll(readers[1])
            samples = Samples(10)
            samples.keep(Sample(start=0, end=1e-3, rows=[ROW]))  # the node's clock began anew
            await poll(readers[0])
        assert (counts, reviews.count) == ([1, 1, 0, 2, 1], 1)

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("token", "status"),
    [("", 401), ("x", 401), ("operator api", 401), (f"tenant {AUDIENCE}", 403), ("outage", 503)],
)
def test_any_other_token_is_refused(tmp_path, token, status):
    async def scenario():
        keep(samples := Samples(10))

        async def handler(request):
            return await counts_page(samples, Doorkeeper(Reviews(), "operator"), request)

        async with serving(handler) as agent:
            return (await poller(tmp_path, token).poll([agent]))["node"]

    report = asyncio.run(scenario())
    assert not report.samples and report.silence.endswith(f"status {status}")


def test_many_wrong_tokens_at_once_cause_few_reviews():
    async def scenario():
        doorkeeper = Doorkeeper(reviews, "operator")
        tries = (doorkeeper.admit(f"wrong{number}") for number in range(500))
        return await asyncio.gather(*tries, return_exceptions=True)

    reviews = Reviews()
    assert {refusal.status for refusal in asyncio.run(scenario())} == {401, 429}
    assert reviews.count < 20


def test_the_operator_passes_an_agents_counts_to_graphs_and_to_its_reader_alone(tmp_path):
    cluster, samples, now = Simulation(), Samples(10), time.monotonic()
    for name in "web-1", "db-1":
        cluster.start(name, "a1")
    cluster.start("agent-1", "a1", "127.0.0.1", "agents", "DaemonSet", hostNetwork=True)
    for age in range(100, 0, -10):
        samples.keep(Sample(start=now - age, end=now - age + 10, rows=[call("web-1", "db-1")]))
    (tmp_path / "token").write_text(f"operator {AUDIENCE}")

    async def handler(request):
        return await counts_page(samples, Doorkeeper(Reviews(), "operator"), request)

    async def scenario():
        async with serving(handler) as agent:
            agents = AgentDirectory("agents", "app=agent", agent.port)
            settings = Conntrack(agents, 10, tmp_path / "token", "reader")
            counting = Counting(Reviews(), cluster, settings, None, 10)
            collecting = asyncio.create_task(counting.run())
            reading, _ = await counting.read(cluster.graph)
            collecting.cancel()
        assert (rates(reading), reading.problem) == ({("web", "db"): 1000}, None)

        application = web.Application()
        application.router.add_post("/flows", counting.answer)
        async with Client(Server(application, host="127.0.0.1")) as client:

            async def ask(user, window=30):
                question = {"token": f"{user} {AUDIENCE}", "namespace": "default", "window": window}
                return await client.post("/flows", json=question)

            assert len((await (await ask("reader")).json())["edges"]) == 1
            assert ((await ask("tenant")).status, (await ask("reader", -1)).status) == (403, 400)

    asyncio.run(scenario())


def reply(**sample):
    return json.dumps({"run": "a", "now": 1, "samples": [{"start": 0, "end": 1} | sample]})


@pytest.mark.parametrize(
    "text",
    [
        "<html>",
        reply(rows=[ROW._replace(payload=-1)]),
        reply(rows=[ROW[:3]]),
        reply(rows=[], end=float("inf")),
        reply(rows=[ROW] * 20_001),
    ],
    ids=["not JSON", "negative", "short", "endless", "too many"],
)
def test_a_bad_answer_counts_as_silence(tmp_path, text):
    async def handler(_):
        return web.Response(text=text)

    async def scenario():
        async with serving(handler) as agent:
            return (await poller(tmp_path).poll([agent]))["node"]

    assert asyncio.run(scenario()).silence == "the agent's answer cannot be read"
