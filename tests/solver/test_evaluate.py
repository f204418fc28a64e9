import random

import pytest

import fgpga
from tests.solver import proxy_reference, reference
from tests.solver.proxy_reference import ROUTINGS, current, zoned_problem

THIRDS = {"a": 1, "b": 1, "c": 1}


def evaluate(components, flows, routing=None, **extra):
    problem = zoned_problem(components, flows, **extra)
    return fgpga.evaluate(problem, current(problem), routing)


@pytest.mark.parametrize("seed", range(60))
def test_the_proxy_rule_agrees_with_the_reference(seed):
    problem, rng = proxy_reference.random_problem(seed, replicas=9), random.Random(seed)
    placement = reference.random_placement(problem, rng)
    routing = {name: rng.choice(ROUTINGS) for name in placement}
    expected = proxy_reference.price(problem, placement, routing)
    got = fgpga.evaluate(problem, placement, routing)
    assert (got.cost, *got.flow_costs, got.cross_machine, got.cross_zone) == pytest.approx(
        (expected.cost, *expected.flow_costs, expected.cross_machine, expected.cross_zone), abs=1e-7
    )
    for name, loads in expected.loads.items():
        assert got.loads[name] == pytest.approx(loads, abs=1e-9)
        assert got.busiest[name] == pytest.approx(max(loads.values(), default=1))
    assert fgpga.cost(problem, placement, routing) == got.cost


@pytest.mark.parametrize("seed", range(20))
def test_the_equal_share_rule_agrees_with_the_reference(seed):
    problem = reference.random_problem(seed)
    placement = reference.random_placement(problem, random.Random(seed))
    got = fgpga.evaluate(problem, placement)
    assert got.cost == pytest.approx(reference.cost(problem, placement))
    bare = problem | {"components": []}
    alone = [reference.cost(bare | {"flows": [flow]}, placement) for flow in problem["flows"]]
    assert got.flow_costs == pytest.approx(alone)
    for same_zone, crossing in (1, got.cross_machine), (0, got.cross_zone):
        links = {"linkCost": {"sameZone": same_zone, "crossZone": 1}}
        assert crossing == pytest.approx(reference.cost(bare | links, placement))
    assert set(got.busiest.values()) == {1}


def test_one_local_replica_takes_all_its_zones_calls_and_passes_the_skew_on():
    got = evaluate(
        {"web": "a0 b0", "api": "a1 b1 b1 b1", "db": "a1 b0"},
        [("web", "api", 8, "zone"), ("api", "db", 6, "chosen")],
        {"db": "node"},
    )
    assert got.loads["api"] == pytest.approx({"a1": 2, "b1": 2 / 3})
    assert got.loads["db"] == pytest.approx({"a1": 1, "b0": 1})
    assert (got.flow_costs, got.cross_machine, got.cross_zone) == ((8, 3), 11, 0)


def test_the_present_routing_and_fixed_places_are_the_defaults():
    callee = {"current": "a0 b0", "routing": "node"}
    problem = zoned_problem(
        {"gate": {"current": "a0", "fixed": True}, "api": callee}, [("gate", "api", 2, "chosen")]
    )
    placement = {"api": {"a0": 1, "b0": 1}}
    assert fgpga.cost(problem, placement) == 0
    assert fgpga.cost(problem, placement, {"api": "any"}) == 10


@pytest.mark.parametrize(("closest", "cost"), [("node", 0), ("zone", 3), ("any", 22)])
def test_a_machine_routes_no_closer_than_its_proxy_can(closest, cost):
    problem = zoned_problem({"web": "a0", "api": "a0 a1 b0"}, [("web", "api", 6, "node")])
    problem["machines"][0]["closestRouting"] = closest
    assert fgpga.cost(problem, current(problem)) == pytest.approx(cost)


@pytest.mark.parametrize("replicas", range(1, 14))
def test_auto_is_zone_for_evenly_spread_replicas_unless_its_hints_are_off(replicas):
    components = {
        "web": "a0 b0 c0 c1",
        "api": " ".join(["a1", "b1", "c1"][k % 3] for k in range(replicas)),
    }
    like = "any" if replicas in (1, 2, 4, 5, 8, 11) else "zone"
    auto = evaluate(components, [("web", "api", 1, "auto")], zoneShares=THIRDS)
    other = evaluate(components, [("web", "api", 1, like)])
    assert (auto.cost, auto.busiest["api"]) == pytest.approx((other.cost, other.busiest["api"]))


def test_auto_deals_endpoints_to_zones_wherever_they_run():
    components, flows = {"web": "a0 b0 c0", "api": "a1 a1 a1"}, [("web", "api", 3, "auto")]
    assert evaluate(components, flows, zoneShares=THIRDS).cross_zone == pytest.approx(2)
    components = {"web": "b0", "api": "a1 a1 a1 a1 b1 c1"}
    # Zone b is dealt its own replica and one of a's.
    assert evaluate(components, flows, zoneShares=THIRDS).cross_zone == pytest.approx(1.5)
    assert evaluate(components, flows).cross_zone == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("routing", "message"),
    [({"apj": "any"}, "did you mean 'api'"), ({"api": "auto"}, "routing.api"), ([1], "routing")],
)
def test_a_bad_routing_is_named(routing, message):
    with pytest.raises(fgpga.ProblemError, match=message):
        evaluate({"api": "a0"}, [], routing)
