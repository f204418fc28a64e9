import asyncio
import random
import socket

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from fgpga_operator.observe.latency import LatencyTable, parse_round_trips
from fgpga_operator.probe.agent import Samples
from fgpga_operator.probe.peers import ROUND_TRIP_METRIC, Agent
from fgpga_operator.probe.round_trip import time_handshake

PAIR = ("a", "b")


def test_a_handshake_is_timed_without_the_peer_running_any_code():
    with socket.create_server(("127.0.0.1", 0)) as never_accepts:
        address = never_accepts.getsockname()
        assert 0 < asyncio.run(time_handshake(*address)) < 0.9
    assert asyncio.run(time_handshake(*address)) is None


def test_an_agent_reports_a_low_quantile_and_drops_a_lost_peer():
    samples, registry, peer = Samples(), CollectorRegistry(), Agent('odd"name', "127.0.0.1", 1)
    registry.register(samples)
    samples.keep_only([peer])
    for seconds in [0.5, 0.002, 0.3, 0.001, 0.2, 0.002, None]:
        samples.add(peer, seconds)
    assert parse_round_trips(generate_latest(registry).decode()) == {peer.node: 2.0}
    for _ in range(18):
        samples.add(peer, None)
    assert parse_round_trips(generate_latest(registry).decode()) == {}


@pytest.mark.parametrize("figure", ["0", "-1", "NaN", "+Inf", "1e9"])
def test_an_impossible_figure_is_not_a_measurement(figure):
    assert parse_round_trips(f'{ROUND_TRIP_METRIC}{{peer="b"}} {figure}\n') == {}


def test_noise_is_not_published_but_a_real_change_is():
    table, rng = LatencyTable(), random.Random(0)
    assert table.update({PAIR: 1.0}, now=0)
    assert not any(table.update({PAIR: rng.uniform(0.85, 1.15)}, now) for now in range(500))
    for now in range(500, 520):
        table.update({PAIR: 5.0}, now)
    assert table.round_trips[PAIR] == pytest.approx(5, rel=0.2)


def test_a_figure_outlasts_a_short_silence_only():
    table = LatencyTable()
    table.update({PAIR: 7.0}, now=0)
    assert not table.update({}, now=300)
    assert table.update({}, now=601)
    assert table.round_trips == {}
