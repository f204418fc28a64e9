"""The tuned search's moves, levels and promises."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from benchmarks import problems
from fgpga.algorithms.annealer import Annealer
from fgpga.algorithms.task import Task
from fgpga.algorithms.tuned.levels import coarsen
from fgpga.algorithms.tuned.parcels import Parcels
from fgpga.cores import usable_cores
from fgpga.kernels.clock import deadline_after
from fgpga.kernels.graph.annealing import Proposals, anneal
from fgpga.kernels.graph.partition import Board, rebuild
from fgpga.kernels.machines import new_roster
from fgpga.kernels.rng import new_stream
from fgpga.kernels.schedule import Schedule
from fgpga.kernels.sites import annealing as sites
from fgpga.kernels.sites.trials import Mix
from tests.solver import reference

seeds = st.integers(0, 10**6)
# Hot, with overload cheap, so that moves, swaps and exchanges are all accepted.
STIRRING = Schedule(300.0, 100.0, 100, math.inf, 0.1, 0.5, 1.0)


def plain_problem(seed, **size):
    document = reference.random_problem(seed, replicas=1, **size)
    document.pop("maxMoves", None)
    for component in document["components"]:
        component.pop("current", None)
    return document


def as_graph(problem):
    parcels = Parcels(problem)
    return parcels._graph, parcels._machines


def new_board(graph, machines, where, tabled=False):
    table = np.empty((len(where), len(machines.zone)) if tabled else (0, 0))
    load, price = np.ones((2, *machines.capacity.shape))
    return Board(
        graph,
        machines,
        where,
        where.copy(),
        load,
        price,
        table,
        new_roster(len(load), len(where)),
        0.1,
    )


@given(seeds, st.booleans())
def test_graph_annealing_tracks_its_cost_and_keeps_the_best_feasible(seed, tabled):
    document, stream = plain_problem(seed, machines=6, components=14), new_stream(seed)
    problem = fgpga.parse_problem(document)
    start = Annealer(problem).construct(stream)
    board = new_board(*as_graph(problem), start.copy(), tabled)
    proposals, never = Proposals(20, 20, exchanges=2.0), deadline_after(None)

    best_cost, cost = anneal(board, stream, STIRRING, proposals, never)

    assert (board.where != start).any()
    assert cost == pytest.approx(reference.cost(document, problem.decode(board.where)[0]))
    if best_cost < math.inf:
        assert reference.is_feasible(document, placement := problem.decode(board.best)[0])
        assert best_cost == pytest.approx(reference.cost(document, placement))


@given(seeds)
def test_site_annealing_tracks_its_cost_and_keeps_the_best_feasible(seed):
    document = reference.random_problem(seed, machines=7, components=8, replicas=6)
    for component in document["components"]:
        component.pop("maxPerZone", None)  # a random zone cap can leave a replica no machine
    problem, stream = fgpga.parse_problem(document), new_stream(seed)
    annealer = Annealer(problem)
    layout = annealer.lay_out(annealer.construct(stream))
    market = annealer._market(stream, Mix(*[0.3] * len(Mix._fields)), 1.0, 1.0)

    best_cost = sites.anneal(annealer.network, layout, market, STIRRING, deadline_after(None))

    last = problem.decode(layout.genes)[0]
    assert layout.tally[0]["cost"] == pytest.approx(reference.cost(document, last))
    assert layout.tally[0]["moves"] == reference.moves(document, last)
    if best_cost < math.inf:
        assert reference.is_feasible(document, placement := problem.decode(market.best)[0])
        assert best_cost == pytest.approx(reference.cost(document, placement))


@given(seeds)
def test_every_level_prices_a_placement_as_the_problem_does(seed):
    document, random = plain_problem(seed, components=60), np.random.default_rng(seed)
    graph, machines = as_graph(problem := fgpga.parse_problem(document))
    group, limit = random.integers(2, size=60), graph.demand.sum(axis=0) / 5
    task = Task(random, new_stream(seed), 0, math.inf, deadline_after(None), 0)
    levels = coarsen(graph, group, limit, task)

    top = levels[-1].graph
    where = random.integers(len(machines.zone), size=len(top.demand), dtype=np.int32)
    cost, _ = rebuild(new_board(top, machines, where))
    cluster = np.arange(len(where))
    for level in reversed(levels):
        cluster = cluster[level.label]
    assert cost == pytest.approx(reference.cost(document, problem.decode(where[cluster])[0]))
    assert (top.demand <= limit * (1 + 1e-9)).all()
    assert (group[levels[-1].witness][cluster] == group).all()
    assert (top.allowed_row[cluster] == graph.allowed_row).all()


@settings(max_examples=40)
@given(seeds)
def test_tiny_plain_graphs_match_brute_force(seed):
    problem = plain_problem(seed, machines=4, components=5, room=2)
    if (optimum := reference.optimum(problem)) is not None:
        assert fgpga.solve(problem, generations=3).cost == pytest.approx(optimum)


@settings(max_examples=30)
@given(seeds)
def test_among_the_cheapest_placements_it_takes_one_with_the_fewest_moves(seed):
    rng = np.random.default_rng(seed)
    components = {name: {"demand": [1], "current": {f"m{rng.integers(4)}": 1}} for name in "abcde"}
    problem = reference.simple_problem(
        [3] * 4, components, [("a", "b", 5), ("b", "c", 5), ("c", "d", 1)]
    )
    for machine, zone in zip(problem["machines"], "xxyy", strict=True):
        machine["zone"] = zone
    feasible = (p for p in reference.every_placement(problem) if reference.is_feasible(problem, p))
    best = min((reference.cost(problem, p), reference.moves(problem, p)) for p in feasible)
    solution = fgpga.solve(problem, generations=3)
    assert (solution.cost, solution.moves) == best


@pytest.mark.parametrize("seed", range(8))
def test_a_budget_of_one_move_buys_the_best_one(seed):
    rng = np.random.default_rng(seed)
    homes = {f"c{k}": f"m{k % 6}" for k in range(24)}
    components = {name: {"demand": [1], "current": {home: 1}} for name, home in homes.items()}
    flows = [
        (*rng.choice([*homes], 2, False).tolist(), int(rng.integers(1, 99))) for _ in range(40)
    ]
    problem = reference.simple_problem([5] * 6, components, flows) | {"maxMoves": 1}
    now = {name: {home: 1} for name, home in homes.items()}
    best = min(reference.cost(problem, now | {c: {f"m{k}": 1}}) for c in homes for k in range(6))
    assert fgpga.solve(problem, work=0.01).cost == pytest.approx(best)


def test_a_placement_that_is_already_best_is_not_relabelled():
    problem = problems.qap(4)
    for component, counts in zip(
        problem["components"], fgpga.solve(problem).placement.values(), strict=True
    ):
        component["current"] = counts
    assert fgpga.solve(problem, seed=9, generations=2).moves == 0


def test_it_finds_a_planted_optimum_and_stops_when_that_is_plain():
    problem = problems.qap(4)
    solution = fgpga.solve(problem, generations=10**9)
    assert solution.cost == sum(flow["weight"] for flow in problem["flows"])


def test_callers_and_callees_move_together_in_proportion():
    sizes = {"web": {"demand": [1], "replicas": 60}, "db": {"demand": [4], "replicas": 4}}
    problem = reference.simple_problem([19] * 4 + [10] * 8, sizes)
    problem["flows"] = [{"from": "web", "to": "db", "weight": 1, "routing": "node"}]
    assert fgpga.solve(problem, generations=0).cost == pytest.approx(0)


@pytest.mark.parametrize(
    "problem", [problems.zoned(60), reference.random_problem(5, components=12)]
)
def test_the_answer_does_not_depend_on_the_threads(problem):
    one, three = (fgpga.solve(problem, generations=1, threads=threads) for threads in (1, 3))
    assert one.placement == three.placement


@pytest.mark.parametrize(
    ("files", "limited"),
    [
        ({"cpu.max": "50000 100000\n"}, True),
        ({"cpu.max": "max 100000\n"}, False),
        ({"cpu/cpu.cfs_quota_us": "100000\n", "cpu/cpu.cfs_period_us": "100000\n"}, True),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, False),
    ],
)
def test_threads_follow_the_containers_cpu_limit(tmp_path, monkeypatch, files, limited):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == (1 if limited else 8)
