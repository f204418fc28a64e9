import random

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from fgpga.algorithms.annealer import Annealer
from fgpga.kernels.sites.genes import move, price_move
from tests.solver import reference

seeds = st.integers(0, 10**6)


@numba.njit
def priced_move(network, layout, gene, target):
    change = price_move(network, layout, gene, target)
    move(network, layout, gene, target)
    return change


@pytest.mark.parametrize(("routing", "expected"), [("any", 5.1875), ("zone", 2.75), ("node", 2.5)])
def test_each_routing_by_hand(routing, expected):
    problem = {
        "resources": [],
        "machines": [{"name": n, "capacity": [], "zone": n[0]} for n in ("a1", "a2", "b1")],
        "linkCost": {"sameZone": 1, "crossZone": 10},
        "components": [{"name": name, "demand": [], "replicas": 4} for name in ("web", "db")],
        "flows": [{"from": "web", "to": "db", "weight": 1, "routing": routing}],
    }
    placement = {"web": {"a1": 2, "a2": 1, "b1": 1}, "db": {"a1": 1, "a2": 1, "b1": 2}}
    # any: 3/16 stays in zone a at 1, and 8/16 crosses at 10.
    # zone: 1/2 is kept in zone a, half of that leaving its machine; 1/4 crosses.
    # node: 1/4 stays on each of the three machines, and 1/4 crosses.
    assert fgpga.cost(problem, placement) == pytest.approx(expected)


@given(seeds)
def test_cost_agrees_with_the_reference(seed):
    problem = reference.random_problem(seed, replicas=7)
    placement = reference.random_placement(problem, random.Random(seed))
    assert fgpga.cost(problem, placement) == pytest.approx(reference.cost(problem, placement))


@settings(max_examples=150)
@given(seeds, st.sampled_from([3, 6, 300]))
def test_tracked_cost_moves_and_feasibility_stay_exact(seed, machines):
    """300 machines are past the size at which zoned links get a table."""
    document = reference.random_problem(seed, machines=min(machines, 6), replicas=7, room=3)
    if machines > 6 and isinstance(document["linkCost"], dict):
        spare = [{"name": f"spare{k}", "capacity": [0, 0]} for k in range(machines)]
        document["machines"] += spare
        for component in document["components"]:
            component.pop("machineCost", None)
    for component in document["components"]:
        component.pop("allowed", None)
    problem, rng = fgpga.parse_problem(document), np.random.default_rng(seed)
    annealer, used, replicas = Annealer(problem), min(machines, 6), len(problem.owner)
    layout = annealer.lay_out(rng.integers(used, size=replicas, dtype=np.int32))
    tally = layout.tally[0]
    priced = float(tally["cost"])
    for gene in rng.integers(replicas, size=25).tolist():
        target = int(layout.genes[gene] + rng.integers(1, used)) % used
        priced += priced_move(annealer.network, layout, gene, target)
        placement, fresh = problem.decode(layout.genes)[0], annealer.price(layout.genes)
        assert [priced, tally["cost"]] == pytest.approx([fresh.cost] * 2, abs=1e-7)
        assert tally["moves"] == fresh.moves == reference.moves(document, placement)
        fits = not tally["broken"] and fresh.moves <= document.get("maxMoves", replicas * 2)
        assert fits == fresh.is_feasible == reference.is_feasible(document, placement)


def test_an_incomplete_placement_is_refused():
    problem = reference.simple_problem([5], {"web": {"demand": [1], "replicas": 2}})
    with pytest.raises(fgpga.ProblemError, match="places 1 of 2"):
        fgpga.cost(problem, {"web": {"m0": 1}})
