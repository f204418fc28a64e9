import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fgpga_operator.planning.plan import Verdict
from tests.objects import REQUIRED, container, graph, node, pod, workload
from tests.operator.snapshots import fixed, plan_of, plans_of, running

FLOW = ("web", "db", 100)
THREE_ZONES = [node(f"{zone}{k}", zone) for zone in "abc" for k in (1, 2)]


def requiring(*terms):
    return {"affinity": {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": list(terms)}}}}


def label(key, operator, *values):
    return {"matchExpressions": [{"key": key, "operator": operator, "values": list(values)}]}


def taint(effect):
    return {"taints": [{"key": "team", "value": "data", "effect": effect}]}


def tolerating(**toleration):
    return {"tolerations": [toleration]}


def joins_db(home=None, web=None, others=(), cpu="1", **spec):
    """Whether the plan brings web to the node where db is fixed."""
    plan = plan_of(
        node("home", **(home or {})),
        node("away", "b", labels={"disk": "ssd", "cores": "8"}),
        *running("db", "home"),
        *running("web", "away", cpu=cpu, pod=web),
        *others,
        graph(FLOW, components=fixed("db"), **spec),
    )
    return plan.placement["web"] == {"home": 1}


DRAINING = {"taints": [{"key": "karpenter.sh/disrupted", "effect": "NoSchedule"}]}
SSD, OTHER_NAME = {"labels": {"disk": "ssd"}}, {"key": "metadata.name", "operator": "NotIn"}


@pytest.mark.parametrize(
    ("home", "web", "allowed"),
    [
        ({}, {}, True),
        ({"unschedulable": True}, {}, False),
        ({"ready": False}, {}, False),
        (DRAINING, tolerating(operator="Exists"), False),
        (taint("NoSchedule"), {}, False),
        (taint("NoExecute"), {}, False),
        (taint("PreferNoSchedule"), {}, False),
        (taint("NoSchedule"), tolerating(key="team", value="data"), True),
        (taint("NoSchedule"), tolerating(key="team", value="web"), False),
        (taint("NoSchedule"), tolerating(operator="Exists"), True),
        (taint("NoSchedule"), tolerating(operator="Exists", effect="NoExecute"), False),
        ({}, {"nodeSelector": {"disk": "ssd"}}, False),
        (SSD, {"nodeSelector": {"disk": "ssd"}}, True),
        ({}, requiring(label("disk", "Exists")), False),
        ({}, requiring(label("disk", "Exists"), label("disk", "DoesNotExist")), True),
        ({}, requiring(label("disk", "NotIn", "hdd")), True),
        ({}, requiring(label("disk", "Exists"), {}), False),
        ({"labels": {"cores": "16"}}, requiring(label("cores", "Gt", "4")), True),
        ({"labels": {"cores": "16"}}, requiring(label("cores", "Lt", "10")), False),
        ({}, requiring({"matchFields": [OTHER_NAME | {"values": ["home"]}]}), False),
    ],
)
def test_plans_use_only_nodes_that_the_scheduler_would_accept(home, web, allowed):
    assert joins_db(home, web) == allowed


def test_the_graphs_node_selector_limits_the_nodes():
    assert not joins_db(nodeSelector={"disk": "ssd"})


def test_room_is_a_share_of_allocatable_less_other_pods():
    neighbour = pod("other", "home", "1700m")
    assert not joins_db(others=[neighbour])
    assert joins_db(others=[neighbour], maxNodeUtilization=95)
    assert joins_db(
        others=[pod("other", "home", "3", phase=p, name=p.lower()) for p in ("Succeeded", "Failed")]
    )
    assert not joins_db(others=[pod("idle", "home", None, name=f"idle-{n}") for n in range(98)])


def test_size_comes_from_live_pods_not_the_template():
    injected = pod("web", "b1", containers=[container("1"), container("2", "proxy")])
    objects = *THREE_ZONES, *running("db", "a1"), workload("web", "1"), injected
    assert plan_of(*objects, graph(FLOW, components=fixed("db"))).placement["web"] == {"a2": 1}


def test_pods_without_requests_do_not_all_land_on_one_node():
    objects = *THREE_ZONES, workload("web", None, replicas=60), workload("db", None)
    assert max(plan_of(*objects, graph(FLOW, spread="None")).placement["web"].values()) <= 36
    small = graph(FLOW, spread="None", defaultRequests={"cpu": "10m"})
    assert plan_of(*objects, small).after.cost == 0


def test_an_overfull_node_forces_no_move():
    plan = plan_of(
        *THREE_ZONES, *running("web", "a1", cpu="2"), *running("db", "a1", cpu="2"), graph(FLOW)
    )
    assert plan.moves == ()


@pytest.mark.parametrize(
    ("spread", "nodes", "most_on_node", "most_in_zone"),
    [
        ("None", THREE_ZONES, 5, 5),
        ("Nodes", THREE_ZONES, 3, 5),
        ("Zones", THREE_ZONES, 3, 3),
        ("Zones", THREE_ZONES[:2], 3, 5),
        ("Zones", THREE_ZONES[:1], 5, 5),
    ],
)
def test_spread_holds_as_far_as_the_nodes_permit(spread, nodes, most_on_node, most_in_zone):
    objects = *nodes, workload("web", "100m", replicas=5), workload("db")
    counts = Counter(plan_of(*objects, graph(FLOW, spread=spread)).placement["web"])
    assert max(counts.values()) == most_on_node
    assert max(Counter(name[0] for name in counts.elements()).values()) == most_in_zone


def test_spread_yields_to_max_per_node():
    nodes = [*(node(f"a{k}") for k in range(5)), node("b1", "b")]
    spec = graph(FLOW, components=[{"name": "web", "maxPerNode": 1}])
    plan = plan_of(*nodes, workload("web", replicas=6), workload("db"), spec)
    assert len(plan.placement["web"]) == 6


def test_pods_belong_to_their_controller_not_to_every_selector_that_matches():
    def owned(name, on, owner):
        body = pod("web", on, name=name)
        body["metadata"]["labels"]["pod-template-hash"] = "5d8"
        body["metadata"]["ownerReferences"] = [
            {"kind": "ReplicaSet", "name": owner, "controller": True}
        ]
        return body

    pods = owned("a", "a1", "web-5d8"), owned("b", "b1", "web-canary-5d8"), pod("web", "c1")
    plan = plan_of(*THREE_ZONES, workload("web"), *pods, *running("db", "a1"), graph(FLOW))
    assert plan.current["web"] == {"a1": 1}


def test_measured_latency_beats_labels_and_a_gap_is_not_taken_for_a_fast_link():
    nodes = [node(f"a{k}") for k in range(1, 5)]
    objects = (
        *nodes,
        *running("db", "a1", cpu="3"),
        *running("web", "a2"),
        graph(FLOW, components=fixed("db")),
    )
    round_trips = {("a1", "a2"): 9.0, ("a1", "a3"): 0.5, ("a2", "a3"): 2.0}
    plan = plan_of(*objects, round_trips=round_trips)
    assert (plan.before.cost, plan.after.cost, plan.placement["web"]) == (900, 50, {"a3": 1})
    del round_trips["a1", "a3"]
    plan = plan_of(*objects, round_trips=round_trips)
    assert (plan.after.cost, plan.moves) == (900, ())


@pytest.mark.parametrize(("other", "moves"), [(0.9, 0), (0.5, 1)])
def test_a_link_that_looks_faster_only_within_the_noise_draws_no_move(other, moves):
    nodes = [node(f"a{k}") for k in range(1, 4)]
    objects = (
        *running("db", "a1", cpu="3"),
        *running("web", "a2"),
        graph(FLOW, components=fixed("db")),
    )
    round_trips = {("a1", "a2"): 1.1, ("a1", "a3"): other, ("a2", "a3"): 1.0}
    assert len(plan_of(*nodes, *objects, round_trips=round_trips).moves) == moves


def test_regions_are_farther_than_zones():
    nodes = [node(n, n, labels={"topology.kubernetes.io/region": n[0]}) for n in ("e1", "e2", "w1")]
    objects = (
        *running("db", "e1", cpu="3"),
        *running("web", "w1"),
        graph(FLOW, components=fixed("db")),
    )
    plan = plan_of(*nodes, *objects)
    assert (plan.before.cost, plan.after.cost) == (3000, 100)


def test_cross_zone_traffic_counts_zones_and_latency_breaks_ties():
    spec = graph(FLOW, objective="CrossZoneTraffic", components=fixed("db"))
    plan = plan_of(*THREE_ZONES, *running("db", "a2"), *running("web", "b1"), spec)
    assert (plan.before.cost, plan.after.cost, plan.placement["web"]) == (100, 0, {"a2": 1})


def test_max_moves_takes_the_largest_gain():
    objects = *running("db", "a1"), *running("web", "b1"), *running("api", "c1")
    spec = graph(FLOW, ("api", "db", 300), components=fixed("db"), disruption={"maxMoves": 1})
    assert plan_of(*THREE_ZONES, *objects, spec).moves == (("api", "api-0", "c1", "a1"),)


def test_a_component_scaled_to_zero_is_left_out():
    plan = plan_of(*THREE_ZONES, workload("web", replicas=0), *running("db", "a1"), graph(FLOW))
    assert (plan.placement, plan.before.cost) == ({"db": {"a1": 1}}, 0)


def test_graphs_that_share_nodes_do_not_overbook_them():
    names = [("a", "b"), ("c", "d"), ("e", "f")]
    graphs = [graph((x, y, 1), name=x) for x, y in names]
    plans = plans_of(*THREE_ZONES[:3], *(workload(n, "1500m") for n in "abcdef"), *graphs)
    assert Counter(n for plan in plans for counts in plan.placement.values() for n in counts) == {
        "a1": 2,
        "a2": 2,
        "b1": 2,
    }


@pytest.mark.parametrize(
    ("web", "reason"),
    [(workload("web", "1e40"), "DoesNotFit"), (workload("web", replicas=2**31 - 1), "InvalidSpec")],
)
def test_absurd_workloads_get_a_verdict(web, reason):
    assert (
        plan_of(node("a1", ready=False), node("a2"), web, workload("db"), graph(FLOW)).reason
        == reason
    )


def test_two_components_cannot_be_one_workload():
    spec = graph(FLOW, components=[{"name": "db", "workload": {"name": "web"}}])
    assert plan_of(*THREE_ZONES, workload("web"), spec) == (
        "InvalidSpec",
        "spec.components: db and web are both Deployment default/web",
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_moves_lead_to_the_plan_and_the_plan_fits(seed):
    rng = random.Random(seed)
    names, hosts = list("pqrstu"), [n["metadata"]["name"] for n in THREE_ZONES]
    cpu = {name: rng.choice([0.25, 0.5, 1]) for name in names}
    objects = [
        o for n in names for o in running(n, *rng.sample(hosts, rng.randint(1, 3)), cpu=cpu[n])
    ]
    flows = [(*rng.sample(names, 2), rng.randint(1, 99)) for _ in range(9)]
    budget, pinned = rng.randint(2, 9), rng.choice(names)
    spec = graph(
        *flows,
        components=[{"name": name, "movable": name != pinned} for name in names],
        spread="Nodes",
        disruption={"maxMoves": budget},
    )
    plan = plan_of(*THREE_ZONES, *objects, spec)
    assert not isinstance(plan, Verdict)

    reached = {name: Counter(counts) for name, counts in plan.current.items()}
    for move in plan.moves:
        reached[move.component].update({move.source: -1, move.target: 1})
    assert {name: dict(+counts) for name, counts in reached.items()} == plan.placement
    assert len(plan.moves) <= budget
    assert plan.placement[pinned] == plan.current[pinned]
    assert not plan.moves or plan.after.cost < 0.9 * plan.before.cost
    for host in hosts:
        before, after = (
            sum(cpu[n] * p[n].get(host, 0) for n in names) for p in (plan.current, plan.placement)
        )
        assert after <= max(3.6, before)
