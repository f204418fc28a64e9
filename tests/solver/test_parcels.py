"""The multilevel search on replicas, routing and move budgets."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from benchmarks import applications, problems
from fgpga.algorithms.tuned import parcels
from tests.solver import reference

seeds = st.integers(0, 10**6)


def coarsening_from(components):
    return mock.patch.object(parcels, "_FEWEST_COMPONENTS", components)


def scattered(document, share_that_may_move):
    placement = fgpga.solve(document | {"flows": []}, work=0.01).placement
    components = [each | {"current": placement[each["name"]]} for each in document["components"]]
    replicas = sum(each["replicas"] for each in components)
    return document | {"components": components, "maxMoves": int(share_that_may_move * replicas)}


@settings(max_examples=40)
@given(seeds)
def test_caps_and_budgets_hold_though_parcels_ignore_them(seed):
    problem = reference.random_problem(seed, machines=6, components=10)
    try:
        with coarsening_from(2):
            solution = fgpga.solve(problem, work=0.02)
    except fgpga.InfeasibleError:
        return
    assert reference.is_feasible(problem, solution.placement)
    assert solution.cost == pytest.approx(reference.cost(problem, solution.placement))


@settings(max_examples=12)
@given(seeds, st.booleans(), st.booleans(), st.sampled_from([None, 30]))
def test_loads_and_fixed_components_hold_under_the_proxy_rule(seed, spread, apart, budget):
    problem = applications.generate("mixed", 12, seed) | ({"maxMoves": budget} if budget else {})
    for component in problem["components"]:
        if not spread:
            del component["maxPerZone"]
        if apart:
            component["maxPerMachine"] = max(component["current"].values())
    fixed = problem["components"][3]
    fixed["fixed"] = True
    with coarsening_from(2):
        solution = fgpga.solve(problem, work=0.2)
    priced = fgpga.evaluate(problem, solution.placement, solution.routing)
    assert priced.cost == pytest.approx(solution.cost)
    assert max(priced.busiest.values()) <= 1.25 + 1e-6
    assert solution.placement[fixed["name"]] == fixed["current"]
    assert solution.moves <= (budget or np.inf)
    for component in problem["components"]:
        most = max(solution.placement[component["name"]].values())
        assert most <= component.get("maxPerMachine", most)


@pytest.mark.parametrize("proxy", [False, True])
@pytest.mark.parametrize("may_move", [None, 0.8])
def test_teams_of_replicated_services_find_each_other(proxy, may_move):
    teams = [problems.replicated_teams(600, seed, proxy) for seed in range(3)]
    teams = [scattered(each, may_move) if may_move else each for each in teams]

    def total_cost():
        return sum(fgpga.solve(each, work=0.4).cost for each in teams)

    with coarsening_from(10**9):
        flat = total_cost()
    assert total_cost() < 0.97 * flat


def test_a_limit_on_work_gives_one_answer_on_any_number_of_threads():
    problem = problems.replicated_teams(100)
    alone, shared = (fgpga.solve(problem, work=0.3, threads=threads) for threads in (1, 3))
    assert alone.placement == shared.placement
    with pytest.raises(fgpga.ProblemError, match="only the algorithm 'tuned'"):
        fgpga.solve(problem, algorithm="paper", work=1)
