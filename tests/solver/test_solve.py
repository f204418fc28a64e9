"""What every algorithm promises."""

import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from tests.solver import reference
from tests.solver.reference import simple_problem

seeds = st.integers(0, 10**6)


@pytest.fixture(params=["tuned", "paper", "annealing"], scope="module")
def solve(request):
    def run(problem, **options):
        generations = 0 if request.param == "tuned" else 5
        return fgpga.solve(
            problem, algorithm=request.param, **{"generations": generations} | options
        )

    return run


@settings(max_examples=40)
@given(seed=seeds)
def test_answers_are_feasible_and_priced_right(solve, seed):
    problem = reference.random_problem(seed, machines=6, components=10)
    try:
        solution = solve(problem, generations=None, time_limit=0.1)
    except fgpga.InfeasibleError:
        return
    assert reference.is_feasible(problem, solution.placement)
    assert solution.cost == pytest.approx(reference.cost(problem, solution.placement))
    assert solution.moves == reference.moves(problem, solution.placement)


@pytest.mark.parametrize("algorithm", ["tuned", "paper"])
@settings(max_examples=80)
@given(seed=seeds)
def test_tiny_problems_match_brute_force(algorithm, seed):
    problem = reference.random_problem(seed, machines=3, components=4, replicas=2, room=1.6)
    optimum = reference.optimum(problem)
    if optimum is None:
        with pytest.raises(fgpga.InfeasibleError):
            fgpga.solve(problem, algorithm=algorithm)
    else:
        generations = 1000 if algorithm == "paper" else None
        solution = fgpga.solve(problem, algorithm=algorithm, generations=generations)
        assert solution.cost == pytest.approx(optimum)


def test_the_same_seed_and_generation_limit_give_the_same_answer(solve):
    problem = fgpga.generate_paper_problem(300)
    first, again, other = (solve(problem, seed=seed) for seed in (1, 1, 2))
    assert (first.placement, first.cost) == (again.placement, again.cost)
    assert first.placement != other.placement


def test_a_time_limit_or_a_stop_ends_a_search_that_would_never_end(solve):
    problem, stop = fgpga.generate_paper_problem(300), threading.Event()
    assert not solve(problem, generations=10**12, time_limit=0.05).interrupted
    stopped = solve(problem, generations=10**12, stop=stop, on_improvement=lambda *_: stop.set())
    assert stopped.interrupted
    assert reference.is_feasible(problem, stopped.placement)


def test_a_feasible_current_placement_is_never_made_worse(solve):
    problem = fgpga.generate_paper_problem(100)
    good = fgpga.solve(problem, algorithm="paper", generations=300)
    for component in problem["components"]:
        component["current"] = good.placement[component["name"]]
    assert solve(problem, generations=1, seed=5).cost <= good.cost


PAIR = [("a", "b", 1)]
AWKWARD = {
    "no components": (simple_problem([1], {}), 0),
    "no machines either": (simple_problem([], {}), 0),
    "no flows": (simple_problem([1, 1], {"a": 1, "b": 1}), 0),
    "one machine": (simple_problem([2], {"a": 1, "b": 1}, PAIR), 0),
    "zero demand and capacity": (simple_problem([0, 0], {"a": 0, "b": 0}, PAIR), 0),
    "no replicas": (simple_problem([1], {"a": 1, "b": {"demand": [9], "replicas": 0}}, PAIR), 0),
    "decimals that fill a machine": (simple_problem([0.3, 0.2], {"a": 0.1, "b": 0.2}, PAIR), 0),
    "huge weight": (simple_problem([1, 1], {"a": 1, "b": 1}, [("a", "b", 1e90)]), 1e90),
    "tiny weight": (simple_problem([1, 1], {"a": 1, "b": 1}, [("a", "b", 1e-90)]), 1e-90),
    "huge beside tiny demand": (simple_problem([1e12, 1e-3], {"a": 1e12, "b": 1e-4}), 0),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_problems(solve, case):
    problem, cost = AWKWARD[case]
    solution = solve(problem)
    assert solution.cost == cost
    assert reference.is_feasible(problem, solution.placement)


def test_machines_that_must_be_filled_to_the_brim(solve):
    sizes = [7, 13, 20, 26, 34, 11, 29, 17, 43, 5, 45, 50, 31, 22, 47, 9, 38, 53]
    problem = simple_problem([100] * 5, {f"c{k}": size for k, size in enumerate(sizes)})
    assert reference.is_feasible(problem, solve(problem).placement)


INFEASIBLE = {
    "one replica of db needs 9 cpu, but the most that an allowed machine has is 4": simple_problem(
        [4, 4, 4], {"db": 9}
    ),
    "db is not allowed on any machine": simple_problem([4], {"db": {"demand": [1], "allowed": []}}),
    "db has 3 replicas of 3 cpu, but its allowed machines have room for 2": simple_problem(
        [5, 5], {"db": {"demand": [3], "replicas": 3}}
    ),
    "at most 1 on a machine": simple_problem(
        [5, 5], {"db": {"demand": [1], "replicas": 3, "maxPerMachine": 1}}
    ),
    "a, b, c need 9 cpu in all": simple_problem([4, 4], {"a": 3, "b": 3, "c": 3}),
    "needed 6 cpu on m": simple_problem([5, 5], {"a": 3, "b": 3, "c": 3}),
    "db may not stay where they are, but maxMoves is 0": simple_problem(
        [4, 4], {"db": {"demand": [1], "current": {"m0": 1}, "allowed": ["m1"]}}, maxMoves=0
    ),
    r"within maxMoves \(0\)": simple_problem(
        [4, 4], {name: {"demand": [3], "current": {"m0": 1}} for name in "ab"}, maxMoves=0
    ),
}


@pytest.mark.parametrize("message", INFEASIBLE)
def test_the_error_says_what_does_not_fit(message):
    with pytest.raises(fgpga.InfeasibleError, match=message):
        fgpga.solve(INFEASIBLE[message])


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "magic"},
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"seed": -1},
        {"generations": 1.5},
        {"threads": 0},
        {"algorithm": "annealing", "parameters": fgpga.PaperParameters()},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(fgpga.ProblemError):
        fgpga.solve(simple_problem([1], {"a": 1}), **options)


@pytest.mark.parametrize(("replicas", "cap"), [(1, 0), (3, 0), (3, 1)])
def test_a_zone_can_have_a_cap_of_its_own(replicas, cap):
    api = {"demand": [1], "replicas": replicas, "maxPerZone": {"a": cap}, "machineCost": [0, 5]}
    problem = reference.simple_problem([9, 9], {"api": api})
    for machine, zone in zip(problem["machines"], "ab", strict=True):
        machine["zone"] = zone
    assert fgpga.solve(problem).placement["api"].get("m0", 0) == cap
