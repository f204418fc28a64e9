"""The tuned search's moves, levels and promises."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from benchmarks import problems
from fgpga.algorithms.tuned.levels import coarsen, graph_of, machines_of
from fgpga.algorithms.tuned.replica_breeder import new_market
from fgpga.algorithms.tuned.task import Task
from fgpga.algorithms.worker import current_genes
from fgpga.cores import usable_cores
from fgpga.kernels import graph_annealing, replica_annealing
from fgpga.kernels.clock import deadline_after
from fgpga.kernels.construct import construct
from fgpga.kernels.cost import total_cost
from fgpga.kernels.graph import Layout, rebuild
from fgpga.kernels.model import build_model
from fgpga.kernels.rng import new_stream
from fgpga.kernels.schedule import Schedule, new_roster
from fgpga.kernels.state import become, new_state
from tests.solver import reference

seeds = st.integers(0, 10**6)
# Hot, with overload cheap, so that moves, swaps, chains, bundles and exchanges are all accepted.
STIRRING = Schedule(300.0, 100.0, 100, math.inf, 0.1, 0.5, 1.0, 0.1)


def plain_problem(seed, **size):
    document = reference.random_problem(seed, replicas=1, **size)
    document.pop("maxMoves", None)
    for component in document["components"]:
        component.pop("current", None)
    return document


def new_layout(graph, machines, where, tabled=False):
    shape = (len(where), len(machines.zone)) if tabled else (0, 0)
    load, price = np.ones((2, *machines.capacity.shape))
    return Layout(where, load, price, np.empty(shape), new_roster(len(machines.zone), len(where)))


def scattered(model, seed):
    state = new_state(model)
    order = np.arange(len(model.owner), dtype=np.int32)
    construct(model, state, new_stream(seed), order, np.full_like(order, -1))
    return state


@given(seeds, st.booleans())
def test_graph_annealing_tracks_its_cost_and_keeps_the_best_feasible(seed, tabled):
    document = plain_problem(seed, machines=6, components=14)
    problem = fgpga.parse_problem(document)
    model = build_model(problem)
    graph, machines, start = graph_of(model), machines_of(model), scattered(model, seed).genes
    layout, best = new_layout(graph, machines, start.copy(), tabled), start.copy()
    proposals = graph_annealing.Proposals(20, 20, exchanges=2.0)

    best_cost, cost = graph_annealing.anneal(
        graph,
        machines,
        layout,
        new_stream(seed),
        STIRRING,
        proposals,
        best,
        math.inf,
        deadline_after(None),
    )

    assert (layout.where != start).any()
    assert cost == pytest.approx(reference.cost(document, problem.placement_of(layout.where)))
    if best_cost < math.inf:
        assert reference.is_feasible(document, problem.placement_of(best))
        assert best_cost == pytest.approx(reference.cost(document, problem.placement_of(best)))


@given(seeds)
def test_replica_annealing_tracks_its_cost_and_keeps_the_best_feasible(seed):
    document = reference.random_problem(seed, machines=7, components=8, replicas=6)
    for component in document["components"]:
        component.pop("maxPerZone", None)  # a random zone cap can leave a replica no machine
    problem = fgpga.parse_problem(document)
    model = build_model(problem)
    state = scattered(model, seed)
    best = state.genes.copy()
    market = new_market(model, np.arange(len(best), dtype=np.int32), current_genes(model))
    costs = math.inf, total_cost(model, state)

    best_cost, cost = replica_annealing.anneal(
        model, state, market, new_stream(seed), STIRRING, best, costs, deadline_after(None)
    )

    assert cost == pytest.approx(reference.cost(document, problem.placement_of(state.genes)))
    if best_cost < math.inf:
        assert reference.is_feasible(document, problem.placement_of(best))
        assert best_cost == pytest.approx(reference.cost(document, problem.placement_of(best)))


@given(seeds)
def test_every_level_prices_a_placement_as_the_problem_does(seed):
    model = build_model(fgpga.parse_problem(plain_problem(seed, components=60)))
    graph, machines, random = graph_of(model), machines_of(model), np.random.default_rng(seed)
    group, limit = random.integers(2, size=60), graph.demand.sum(axis=0) / 5
    task = Task(random, new_stream(seed), 0, math.inf, deadline_after(None), 0)
    levels = coarsen(graph, group, limit, task)

    top = levels[-1].graph
    where = random.integers(len(machines.zone), size=len(top.demand), dtype=np.int32)
    cost, _ = rebuild(top, machines, new_layout(top, machines, where))
    cluster = np.arange(len(where))
    for level in reversed(levels):
        cluster = cluster[level.label]
    state = new_state(model)
    become(model, state, where[cluster])
    assert cost == pytest.approx(total_cost(model, state))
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
