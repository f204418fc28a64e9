import asyncio
import random
import socket

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry, generate_latest

from fgpga_operator.agents.agent import Figures
from fgpga_operator.agents.peers import ROUND_TRIP_METRIC
from fgpga_operator.agents.round_trip import time_handshake
from fgpga_operator.agents.sampling import MOST_PEERS, Sampler, fixed_peers
from fgpga_operator.inputs.latency.agents import combine, parse_round_trips
from fgpga_operator.inputs.latency.published import from_config_map, to_config_map
from fgpga_operator.inputs.latency.table import LatencyTable
from fgpga_operator.model.measured import Latency, pair
from fgpga_operator.planning.links import round_trip_matrix
from tests.objects import node
from tests.operator.snapshots import snapshot_of

PAIR = ("a", "b")
NAMES = [f"n{k}" for k in range(120)]
ONE_ZONE = dict.fromkeys("abcd", "z")


def matrix_of(zone, measured, coarse=False):
    snapshot = snapshot_of(*(node(name, zone[name]) for name in zone), round_trips=measured)
    return round_trip_matrix(snapshot, [snapshot.nodes[name] for name in zone], coarse)


@pytest.mark.parametrize(
    ("host", "family"), [("127.0.0.1", socket.AF_INET), ("::1", socket.AF_INET6)]
)
def test_a_handshake_is_timed_without_the_peer_running_any_code(host, family):
    with socket.create_server((host, 0), family=family) as never_accepts:
        address = never_accepts.getsockname()[:2]
        assert 0 < asyncio.run(time_handshake(*address)) < 0.9
    assert asyncio.run(time_handshake(*address)) is None


def test_an_agent_reports_a_low_quantile_and_drops_a_lost_peer():
    sampler, registry = Sampler("a"), CollectorRegistry()
    registry.register(Figures(sampler))
    sampler.meet(["b"])
    assert sampler.start_round() == ["b"]
    for seconds in [0.5, 2e-5, 0.3, 1e-5, 0.2, 2e-5, None]:
        sampler.add("b", seconds)
    assert parse_round_trips(generate_latest(registry).decode()) == {"b": 0.02}
    for _ in range(18):
        sampler.add("b", None)
    assert parse_round_trips(generate_latest(registry).decode()) == {}


def test_an_agent_measures_few_peers_a_round_and_finds_its_nearest():
    sampler = Sampler("n0")
    sampler.meet(NAMES)
    for _ in range(12):
        peers = sampler.start_round()
        assert len(set(peers)) == len(peers) <= 32
        for peer in peers * 3:
            sampler.add(peer, 1.2 ** int(peer[1:]))
        sampler.end_round()
    assert len(sampler.figures()) == MOST_PEERS
    assert sampler.figures().keys() >= {*NAMES[1:13], *fixed_peers(NAMES)["n0"]}


@pytest.mark.parametrize("figure", ["0", "-1", "NaN", "+Inf", "1e9", "1e", ""])
def test_an_impossible_figure_is_not_a_measurement(figure):
    assert parse_round_trips(f'{ROUND_TRIP_METRIC}{{peer="b"}} {figure}\n') == {}


@given(st.lists(st.sampled_from([ROUND_TRIP_METRIC, '{peer="', "b", '"} ', *"1e.-\n\\"])))
def test_no_reply_crashes_the_reader(pieces):
    assert all(0 < figure <= 1e4 for figure in parse_round_trips("".join(pieces)).values())


def test_an_agent_cannot_speak_of_nodes_that_have_none():
    assert combine({"a": {"b": 1.0, "a": 1.0, "x": 1.0}, "b": {"a": 3.0}}).nodes == {PAIR: 2.0}


def test_noise_is_not_published_but_a_real_change_is():
    table, rng = LatencyTable(), random.Random(0)
    assert table.update(Latency({PAIR: 1.0}), 0, PAIR)
    noisy = (Latency({PAIR: rng.uniform(0.85, 1.15)}) for _ in range(500))
    assert not any(table.update(reading, now, PAIR) for now, reading in enumerate(noisy))
    for now in range(500, 520):
        table.update(Latency({PAIR: 5.0}), now, PAIR)
    assert table.latency.nodes[PAIR] == pytest.approx(5, rel=0.2)


def test_a_silent_node_keeps_its_figures_until_it_is_gone():
    table, others = LatencyTable(), Latency({("a", "c"): 1.0})
    table.update(Latency({PAIR: 7.0, ("a", "c"): 1.0}), 0, "abc")
    assert not table.update(others, 10_000, "abc")
    assert table.update(others, 10_001, "ac")
    assert table.latency.nodes == others.nodes


def test_unmeasured_links_of_a_slow_node_are_slow_and_a_silent_node_is_not_fast():
    zone = {name: "abc"[k % 3] for k, name in enumerate(NAMES)}

    def true(a, b):
        return (0.5 if zone[a] == zone[b] else 2.0) + 3.0 * ("n0" in (a, b))

    links = {pair(a, b) for a, peers in fixed_peers(NAMES).items() for b in peers}
    measured = {link: true(*link) for link in links if "n3" not in link}

    matrix = matrix_of(zone, measured)

    expected = np.array([[true(a, b) * (a != b) for b in NAMES] for a in NAMES])
    heard = np.arange(len(NAMES)) != 3
    assert matrix[heard][:, heard] == pytest.approx(expected[heard][:, heard], rel=0.05)
    assert (matrix[3, 4:] > expected[3, 4:]).all()


def test_the_stored_form_keeps_everything():
    latency = Latency({PAIR: 1.5, ("a", "c"): 0.25}, frozenset([PAIR]), {("y", "z"): 2.0})
    assert from_config_map(to_config_map(latency)).equals(latency)


@pytest.mark.parametrize(("one_link", "estimate"), [(20.0, 20.0), (0.1, 0.3)])
def test_a_single_link_can_make_a_node_look_slow_but_not_fast(one_link, estimate):
    measured = dict.fromkeys([("a", "b"), ("a", "c"), ("b", "c")], 0.3) | {("c", "d"): one_link}
    assert matrix_of(ONE_ZONE, measured)[3] == pytest.approx([estimate, estimate, one_link, 0])


def test_microseconds_between_very_fast_links_are_noise():
    measured = {("a", "b"): 0.018, ("a", "c"): 0.007, ("b", "c"): 0.008, ("c", "d"): 0.008}
    assert set(matrix_of(ONE_ZONE, measured, coarse=True).ravel()) == {0, 0.008}


@pytest.mark.parametrize("seed", range(5))
def test_noise_on_long_links_does_not_make_short_ones_look_firmly_fast(seed):
    rng, zone = random.Random(seed), {name: "abc"[k % 3] for k, name in enumerate(NAMES)}

    def true(a, b):
        return (a != b) * ((0.2 if zone[a] == zone[b] else 1.0) + 0.5 * ("n0" in (a, b)))

    links = sorted({pair(a, b) for a, peers in fixed_peers(NAMES).items() for b in peers})
    measured = {link: true(*link) * rng.uniform(0.9, 1.1) for link in links}

    matrix = matrix_of(zone, measured, coarse=True)

    expected = np.array([[true(a, b) for b in NAMES] for a in NAMES])
    assert matrix[1:, 1:] == pytest.approx(expected[1:, 1:], rel=0.05)
    assert matrix[0] == pytest.approx(expected[0], rel=0.2)
