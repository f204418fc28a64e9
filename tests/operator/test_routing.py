"""Routing is planned under a cap, written in a safe order, and loosened when the pods change."""

import random
from collections import Counter
from dataclasses import replace
from datetime import timedelta

import pytest
import yaml

from fgpga_operator.api.routing import as_shown
from fgpga_operator.changes.routing.decide import next_routing
from fgpga_operator.inputs.latency.hints import honoured_routing
from fgpga_operator.model.measured import Latency
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.planning.planner import plan_in_turn
from fgpga_operator.report.output import preview
from fgpga_operator.report.patches import render_patches
from fgpga_operator.report.status import basis_notes
from tests.objects import graph, node, service
from tests.operator.snapshots import NOW, fixed, plan_of, running, snapshot_of

HOSTS = [f"{zone}{k}" for zone in "abc" for k in (1, 2)]
NODES = [node(name, name[0]) for name in HOSTS]
ONE_A_ZONE = "a1", "b1", "c1"
SHOP = GraphKey("default", "shop")


def shop(mode="Pods", **spec):
    defaults = {"spread": "Even", "routing": {}, "solver": {"timeLimit": "500ms"}}
    return graph(("web", "api", 90), mode=mode, **defaults | spec)


def pods(web=ONE_A_ZONE, api=("a2", "b2", "c2")):
    return [*running("web", *web, cpu="100m"), *running("api", *api, cpu="100m")]


def test_replicas_pair_up_and_calls_stay_on_the_node():
    plan = plan_of(*NODES, *pods(), service("api"), shop())
    assert (plan.before.cost, plan.after.cost) == pytest.approx((66, 0))
    assert (len(plan.moves), plan.after.busiest_replica) == (3, 1)


def test_routing_alone_is_a_plan():
    plan = plan_of(*NODES, *pods(), service("api"), shop(disruption={"maxMoves": 0}))
    assert (plan.moves, plan.routing["api"], plan.after.cost) == ((), "zone", pytest.approx(18))


@pytest.mark.parametrize(("cap", "routing"), [(125, "any"), (140, "zone")])
def test_four_replicas_in_three_zones_need_a_higher_cap(cap, routing):
    spec = shop(
        components=[*fixed("web"), {"name": "api", "maxReplicaLoad": cap, "movable": False}]
    )
    plan = plan_of(*NODES, *pods(api=(*ONE_A_ZONE, "a1")), service("api"), spec)
    assert plan.routing["api"] == routing
    if routing == "any":
        assert "to 133%" in plan.advice.details["api"].why_not_closer


def test_it_says_when_one_more_replica_would_unlock_a_saving():
    spec = shop(routing={"maxReplicaLoad": 100}, components=fixed("web"))
    plan = plan_of(*NODES, *pods(api=(*ONE_A_ZONE, "a1", "b1")), service("api"), spec)
    (advice,) = plan.advice.one_more_replica
    assert (advice.component, advice.zone, advice.saving_percent) == ("api", "c", 100)


@pytest.mark.parametrize(
    ("services", "components", "why"),
    [
        ([service("api")], [{"name": "api", "routing": "Keep"}], "Keep"),
        ([service("api", clusterIP="None")], [], "headless"),
        ([service("api", type="LoadBalancer")], [], "outside the cluster"),
        ([service("api", trafficDistribution="PreferClose")], [], "routed by trafficDistribution"),
        ([service("api", annotations={"service.kubernetes.io/topology-mode": "Auto"})], [], "Auto"),
    ],
)
def test_a_service_that_is_not_ours_to_route_is_left_alone(services, components, why):
    plan = plan_of(*NODES, *pods(), *services, shop(components=components))
    assert plan.rerouted == []
    assert why in plan.advice.details["api"].why_not_closer


def test_the_users_own_routing_is_priced_as_proxies_route():
    local = service("api", trafficDistribution="PreferSameZone")
    spec = graph(("web", "api", 1e6), trafficUnit="Bytes", objective="CrossZoneTraffic")
    plan = plan_of(*NODES, *pods(web=["a1"]), local, spec)
    assert (plan.bill.current, plan.moves, plan.before.busiest_replica) == (0, (), 3)


@pytest.mark.parametrize(
    ("version", "written"),
    [("v1.30.2", []), ("v1.33.1-eks-1", ["PreferClose"]), ("v1.34.0", ["PreferSameNode"])],
)
def test_patches_use_the_spelling_that_the_cluster_accepts(version, written):
    nodes = [n | {"status": n["status"] | {"nodeInfo": {"kubeletVersion": version}}} for n in NODES]
    snapshot = snapshot_of(
        *nodes, *pods(HOSTS, HOSTS), service("api"), service("api", "twin"), shop()
    )
    ((chosen, plan),) = plan_in_turn(snapshot, list(snapshot.graphs.values()))
    patches = yaml.safe_load_all(render_patches(snapshot, [preview(snapshot, chosen, plan)]))
    assert [
        p["spec"]["trafficDistribution"] for p in patches if p["kind"] == "Service"
    ] == 2 * written
    assert ("has no trafficDistribution" in " ".join(basis_notes(snapshot, plan))) == (not written)


def test_calls_from_a_node_that_ignores_hints_are_priced_so():
    snapshot = snapshot_of(
        *NODES, *pods(api=ONE_A_ZONE), service("api"), shop(components=fixed("web"))
    )
    snapshot = replace(snapshot, latency=Latency(honoured={"a1": "any"}))
    ((_, plan),) = plan_in_turn(snapshot, list(snapshot.graphs.values()))
    # With local routing, the replicas in b and c would also get the calls that a1 spreads: 133%.
    assert plan.routing["api"] == "any"


def answers(**levels):
    return "\n".join(
        f'fgpga_probe_service_answers{{peer="{peer}",routing="{level}"}} {count}.0'
        for level, peers in levels.items()
        for peer, count in peers.items()
    )


EVERYWHERE = dict.fromkeys(HOSTS, 8)


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        (answers(zone={"a1": 6, "a2": 6}, node={"a1": 12}), "node"),
        (answers(zone={"a1": 24, "a2": 24}, node={"a1": 24, "a2": 24}), "zone"),
        (answers(zone=EVERYWHERE, node=EVERYWHERE), "any"),
        (answers(zone=EVERYWHERE, node={"a1": 48}), "any"),
        (answers(zone=dict.fromkeys(HOSTS, 2), node=dict.fromkeys(HOSTS, 2)), None),
        (answers(zone={"a1": 6, "a2": 6}), "node"),
        ("", None),
    ],
)
def test_the_probes_answers_tell_what_a_proxy_honours(text, verdict):
    zones = {name: name[0] for name in HOSTS}
    assert honoured_routing({"a1": text}, zones).get("a1") == verdict


class Cluster:
    """Applies the router's writes, as the API server would."""

    def __init__(self, **wanted):
        self.graph, self.now, self.pods = shop(), NOW, pods(api=ONE_A_ZONE)
        self.graph["status"] = {"routingProgress": {"wanted": as_shown(wanted)}}
        self.service = service("api")

    def route(self, after=0):
        self.now += timedelta(seconds=after)
        for _ in range(2):
            objects = filter(None, (*NODES, *self.pods, self.service, self.graph))
            step = next_routing(replace(snapshot_of(*objects), taken_at=self.now), SHOP)
            if self.graph:
                self.graph["status"] = {"routingProgress": step.progress.model_dump(mode="json")}
            for write in step.writes:
                self.write(write.distribution)
        return self.service["spec"].get("trafficDistribution")

    def write(self, distribution):
        self.service = service("api", trafficDistribution=distribution)
        ours = {
            "manager": "fgpga-routing:shop",
            "fieldsV1": {"f:spec": {"f:trafficDistribution": {}}},
        }
        self.service["metadata"]["managedFields"] = [ours] if distribution else []


def test_an_overload_loosens_at_once_and_each_further_one_doubles_the_calm():
    cluster = Cluster(api="node")
    assert cluster.route() == "PreferSameNode"
    for calm in 30, 60:
        cluster.pods = pods(api=(*ONE_A_ZONE, "a1"))
        assert cluster.route() is None
        cluster.pods = pods(api=ONE_A_ZONE)
        assert cluster.route(after=calm - 1) is None
        assert cluster.route(after=2) == "PreferSameNode"


def test_only_as_much_is_loosened_as_must_be():
    cluster = Cluster(api="node")
    cluster.route()
    cluster.pods = pods(api=HOSTS)
    assert cluster.route() == "PreferSameZone"


def test_a_reverted_field_is_not_written_again_and_a_deleted_graph_takes_it_back():
    cluster = Cluster(api="zone")
    assert cluster.route() == "PreferSameZone"
    cluster.write(None)
    assert cluster.route(after=3600) is None
    cluster.write("PreferSameZone")
    cluster.graph = None
    assert cluster.route() is None


@pytest.mark.parametrize("seed", range(12))
def test_plans_keep_the_cap_and_the_spread_on_graphs_with_cycles(seed):
    rng, names = random.Random(seed), list("pqrst")
    sizes = {name: rng.randint(2, 7) for name in names}
    placed = (
        running(n, *(f"{'abc'[k % 3]}{rng.randint(1, 2)}" for k in range(sizes[n])), cpu="200m")
        for n in names
    )
    flows = [(rng.choice(names), rng.choice(names[1:]), rng.randint(1, 99)) for _ in range(7)]
    spec = graph(*flows, spread="Even", routing={}, solver={"timeLimit": "100ms"})

    plan = plan_of(*NODES, *(o for some in placed for o in some), *map(service, names), spec)

    assert plan.after.cost <= plan.before.cost
    assert plan.after.busiest_replica <= 1.25 + 1e-6
    for name, counts in plan.placement.items():
        assert max(Counter(n[0] for n in Counter(counts).elements()).values()) <= -(
            -sizes[name] // 3
        )
