import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from fgpga.kernels.cost import total_cost
from fgpga.kernels.delta import move
from fgpga.kernels.model import build_model
from fgpga.kernels.state import MOVES, become, new_state
from tests.solver import reference

seeds = st.integers(0, 10**6)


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
    model, used = build_model(problem), min(machines, 6)
    state = new_state(model)
    become(model, state, rng.integers(used, size=len(model.owner), dtype=np.int32))
    tracked = total_cost(model, state)
    for gene in rng.integers(len(model.owner), size=25).tolist():
        tracked += move(model, state, gene, int(state.genes[gene] + rng.integers(1, used)) % used)
        placement = problem.placement_of(state.genes)
        assert tracked == pytest.approx(total_cost(model, state), abs=1e-7)
        assert state.tally[MOVES] == reference.moves(document, placement)
        assert become(model, state, state.genes) == reference.is_feasible(document, placement)


def test_an_incomplete_placement_is_refused():
    problem = reference.simple_problem([5], {"web": {"demand": [1], "replicas": 2}})
    with pytest.raises(fgpga.ProblemError, match="places 1 of 2"):
        fgpga.cost(problem, {"web": {"m0": 1}})
