import math
import random
import threading

import numpy as np
import pytest

import fgpga
from benchmarks.applications import generate, with_load_demand
from fgpga.algorithms.annealer import Annealer
from fgpga.kernels.clock import deadline_after
from fgpga.kernels.rng import new_stream
from fgpga.kernels.schedule import Schedule
from fgpga.kernels.sites.annealing import anneal
from fgpga.kernels.sites.trials import Mix
from tests.solver import proxy_reference, reference
from tests.solver.proxy_reference import current, zoned_problem

ALGORITHMS = ["tuned", "paper", "annealing"]


def assert_sound(problem, solution):
    assert list(solution.routing) == [c["name"] for c in proxy_reference.choosers(problem)]
    assert proxy_reference.is_feasible(problem, solution.placement, solution.routing)
    priced = proxy_reference.price(problem, solution.placement, solution.routing)
    assert solution.cost == pytest.approx(priced.cost, abs=1e-7)
    assert solution.history[-1][2] == pytest.approx(priced.cost, abs=1e-7)
    assert solution.moves == reference.moves(problem, solution.placement)


@pytest.mark.parametrize("cycles", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_what_the_annealer_tracks_equals_what_is_recomputed(seed, cycles):
    document = proxy_reference.random_problem(seed, cycles, components=8, replicas=9)
    for component in document["components"]:
        component.pop("maxPerZone", None)  # a random zone cap can leave a replica no machine
    problem, rng = fgpga.parse_problem(document), random.Random(seed)
    annealer, stream = Annealer(problem), new_stream(seed)
    machines = np.array(rng.choices(range(5), k=len(problem.owner)), dtype=np.int32)
    layout = annealer.lay_out(start := annealer.construct(stream, to=machines))
    mix, schedule = Mix(*[0.3] * len(Mix._fields)), Schedule(300.0, 30.0, 40, math.inf)
    market = annealer._market(stream, mix, 1.0, 1.0)._replace(faded=1e-12)
    anneal(annealer.network, layout, market, schedule, deadline_after(None))

    placement, routing = problem.decode(layout.genes)
    assert placement != problem.decode(start)[0]
    tally, fresh = layout.tally[0], annealer.lay_out(layout.genes)
    expected = proxy_reference.price(document, placement, routing).cost
    assert fresh.tally[0]["cost"] == pytest.approx(expected)
    assert tally["cost"] == pytest.approx(expected, rel=1e-3 if cycles else 1e-9)
    assert tally["moves"] == reference.moves(document, placement)
    assert layout.used == pytest.approx(fresh.used, rel=1e-3 if cycles else 1e-9)
    assert cycles or tally["broken"] == fresh.tally[0]["broken"]


@pytest.mark.parametrize("seed", range(30))
def test_tiny_problems_are_solved_exactly(seed):
    problem = proxy_reference.random_problem(seed, machines=3, components=3, replicas=2, room=2.2)
    best = proxy_reference.optimum(problem)
    if best is None:
        with pytest.raises(fgpga.InfeasibleError):
            fgpga.solve(problem, generations=0)
    else:
        solution = fgpga.solve(problem, generations=1)
        assert_sound(problem, solution)
        assert solution.cost == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("seed", range(12))
def test_a_solution_is_feasible_and_no_worse_than_a_feasible_current(seed, algorithm):
    problem, rng = proxy_reference.random_problem(seed, room=4), random.Random(seed)
    placement = reference.random_placement(problem, rng)
    for c in problem["components"]:
        c["current"] = placement[c["name"]] = (
            c["current"] if c.get("fixed") else placement[c["name"]]
        )
        c["routing"] = rng.choice(c["routingChoices"])
        for key in "allowed", "maxPerMachine", "maxPerZone":
            c.pop(key, None)
    routing = {c["name"]: c["routing"] for c in problem["components"]}
    today = fgpga.evaluate(problem, placement, routing)
    for c in problem["components"]:
        c["maxLoad"] = max(1.25, today.busiest[c["name"]])
    for machine in problem["machines"]:
        machine["capacity"] = [3 * size for size in machine["capacity"]]
    assert proxy_reference.is_feasible(problem, placement, routing)
    solution = fgpga.solve(problem, algorithm=algorithm, time_limit=0.05)
    assert_sound(problem, solution)
    assert solution.cost <= today.cost * (1 + 1e-9)


@pytest.mark.parametrize("max_moves", [None, 8, 0])
def test_the_answer_does_not_depend_on_the_threads(max_moves):
    problem = with_load_demand(generate("mixed", 5, seed=1))
    problem |= {} if max_moves is None else {"maxMoves": max_moves}
    one, three = (fgpga.solve(problem, generations=1, threads=n) for n in (1, 3))
    assert (one.placement, one.routing, one.cost) == (three.placement, three.routing, three.cost)
    assert_sound(problem, one)
    assert one.cost < fgpga.cost(problem, current(problem))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_routing_alone_is_a_plan_where_it_is_safe(algorithm):
    problem = zoned_problem(
        {"web": "a0 b0 c0", "api": "a0 b0 c1", "db": {"current": "a1 b1 b1 c1", "maxLoad": 1.25}},
        [("web", "api", 9, "chosen"), ("api", "db", 9, "chosen")],
        maxMoves=0,
    )
    solution = fgpga.solve(problem, algorithm=algorithm, generations=1)
    assert (solution.placement, solution.routing) == (
        current(problem),
        {"api": "zone", "db": "any"},
    )


@pytest.mark.parametrize(("present", "chosen"), [("any", "zone"), ("node", "node")])
def test_ties_go_to_fewer_moves_then_the_present_then_the_least_local_routing(present, chosen):
    callee = {"current": "a1 b1 c1", "routing": present, "maxPerZone": 1}
    problem = zoned_problem(
        {"web": {"current": "a0 b0 c0", "maxPerZone": 1}, "api": callee, "idle": "a0 b1"},
        [("web", "api", 9, "chosen"), ("web", "idle", 0, "chosen")],
    )
    solution = fgpga.solve(problem, generations=0)
    assert (solution.cost, solution.moves) == (0, 3)
    assert solution.routing == {"api": chosen, "idle": "any"}


def test_a_broken_cap_is_mended_by_loosening_or_by_moving():
    callee = {"current": "a1 b1 b1 b1", "routing": "zone", "maxLoad": 1.25}
    components = {"web": {"current": "a0 b0", "fixed": True}, "api": callee}
    loosened = fgpga.solve(
        zoned_problem(components, [("web", "api", 1, "chosen")], maxMoves=0), generations=0
    )
    assert loosened.routing == {"api": "any"}
    problem = zoned_problem(components, [("web", "api", 1, "zone")], maxMoves=1)
    assert fgpga.solve(problem, generations=0).placement["api"] == {"a0": 1, "a1": 1, "b1": 2}
    with pytest.raises(fgpga.InfeasibleError, match=r"maxMoves \(0\).* api on a1 got 2 .* 1.25"):
        fgpga.solve(problem | {"maxMoves": 0})


def test_new_replicas_go_where_they_keep_the_proportion():
    callee = {"current": "a0 b0 c0 c0", "replicas": 6, "routing": "node", "maxLoad": 1.25}
    problem = zoned_problem(
        {"web": "a0 b0 c0", "api": callee}, [("web", "api", 1, "chosen")], maxMoves=0
    )
    solution = fgpga.solve(problem, generations=0)
    assert (solution.placement["api"], solution.routing) == (
        {"a0": 2, "b0": 2, "c0": 2},
        {"api": "node"},
    )


def test_a_busy_replica_needs_room_for_its_load():
    components = {
        "web": {"current": "a0", "fixed": True},
        "api": {"current": "a0 b0", "loadDemand": [1]},
    }
    for capacity, routing in (2, "zone"), (1.9, "any"):
        problem = zoned_problem(components, [("web", "api", 1, "chosen")], capacity, maxMoves=0)
        assert fgpga.solve(problem, generations=0).routing == {"api": routing}
    with pytest.raises(fgpga.InfeasibleError, match="loadDemand of api"):
        fgpga.solve(zoned_problem(components, [("web", "api", 1, "zone")], 1.9, maxMoves=0))


def test_fixed_components_count_even_where_routing_does_not():
    gate, log = {"current": "a0 a0 b0", "fixed": True}, {"current": "c0", "fixed": True}
    flows = [("gate", "api", 3, "chosen"), ("gate", "log", 1, "any")]
    problem = zoned_problem({"gate": gate, "log": log, "api": "c1"}, flows, capacity=1)
    solution = fgpga.solve(problem, generations=0)
    assert_sound(problem, solution)
    assert (solution.placement["api"], solution.cost) == ({"a0": 1}, pytest.approx(20))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_stop_ends_a_search_with_the_best_so_far(algorithm):
    problem, stop = generate("mixed", 30), threading.Event()
    stop.set()
    solution = fgpga.solve(problem, algorithm=algorithm, time_limit=600, stop=stop)
    assert solution.interrupted
    assert_sound(problem, solution)


def test_a_search_ends_when_all_of_its_fresh_starts_agree():
    problem = generate("mixed", 6, seed=2)
    assert fgpga.solve(problem, work=8, threads=1).generations == 0
