"""Passes over graphs: when they repeat, and how they share the cluster."""

import asyncio
import math

import pytest

from fgpga_operator.api.names import DELETION_COST_ANNOTATION
from fgpga_operator.controller import reconciler
from fgpga_operator.kube.client import ApiError
from fgpga_operator.model.measured import Latency
from fgpga_operator.model.objects import GraphKey
from fgpga_operator.planning import suggestions
from fgpga_operator.planning.proposal import Proposal
from tests.objects import graph, node, pod, service
from tests.operator.control.memory_api import deployed, live_pod, refusing
from tests.operator.control.operators import SHOP, Operator, web_near_db
from tests.operator.control.virtual_time import in_virtual_time, now
from tests.operator.snapshots import fixed

NODES = node("n1"), node("n2", "b"), node("n3", "c")
APART = *NODES, *deployed("web", "n2"), *deployed("web-db", "n1")
TOWN = GraphKey("default", "town")


def two_graphs(cpu, mode="Pods", **options):
    """Each would move its one pod to n1."""
    first = *deployed("web", "n2", cpu=cpu), *deployed("web-db", "n1", cpu="100m")
    second = *deployed("app", "n3", cpu=cpu), *deployed("app-db", "n1", cpu="100m")
    graphs = web_near_db(mode=mode), web_near_db("town", "app", mode=mode)
    return Operator(*NODES, *first, *second, *graphs, **options).synced()


async def beside_a_slow_write(operator, slow_path="/shop/status"):
    """Reconciles the graph town while a write of the graph shop hangs."""
    reached, released = asyncio.Event(), asyncio.Event()

    async def hang(method, path):
        if method == "PATCH" and path.endswith(slow_path):
            reached.set()
            await released.wait()

    operator.api.before = hang
    slow = asyncio.create_task(operator.reconcile(SHOP))
    await reached.wait()
    await asyncio.wait_for(operator.reconcile(TOWN), 1)
    released.set()
    await slow


def moves_of(operator, name):
    return [move["target"] for move in operator.status(name).get("progress", {}).get("moves", ())]


@in_virtual_time
async def test_status_is_written_before_the_move_and_a_pass_without_news_makes_no_request():
    operator = await Operator(*APART, web_near_db()).synced()
    await operator.reconcile(SHOP)
    patched = [path.rpartition("/")[2] for verb, path in operator.api.requests if verb == "PATCH"]
    assert patched == ["status", "web-0"]

    operator = await Operator(*APART, web_near_db(mode="Recommend")).synced()
    await operator.reconcile(SHOP)
    operator.api.requests.clear()
    assert (await operator.reconcile(SHOP), operator.api.requests) == (math.inf, [])


@in_virtual_time
async def test_no_pod_is_moved_to_room_that_the_watch_has_not_yet_seen_taken():
    operator = await Operator(*APART, web_near_db()).synced()
    operator.api.put(pod("intruder", "n1", "3"))
    for _ in range(2):
        await operator.reconcile(SHOP)
    assert operator.status()["placement"]["web"] == {"n2": 1}
    assert moves_of(operator, "shop") == []


@in_virtual_time
async def test_a_slow_graph_delays_no_other():
    operator = await two_graphs("1")
    await beside_a_slow_write(operator)
    assert (moves_of(operator, "shop"), moves_of(operator, "town")) == (["n1"], ["n1"])


@in_virtual_time
async def test_room_is_reserved_while_a_slow_graph_writes():
    operator = await two_graphs("2")
    await beside_a_slow_write(operator)
    assert (moves_of(operator, "shop"), moves_of(operator, "town")) == (["n1"], [])


@pytest.mark.parametrize(
    ("mode", "slow_path"),
    [("Pods", "/shop/status"), ("Workloads", "/shop/status"), ("Workloads", "/deployments/web")],
)
@in_virtual_time
async def test_the_clusters_limit_on_moves_holds_while_a_slow_graph_writes(
    mode, slow_path, monkeypatch
):
    async def patch_without_effect(api, _graph, patch, _now):
        await api.before("PATCH", f"/deployments/{patch.workload.key.name}")

    monkeypatch.setattr("fgpga_operator.controller.writer.apply_patch", patch_without_effect)
    operator = await two_graphs("1", mode, most_moves=1)
    await beside_a_slow_write(operator, slow_path)
    assert operator.ready_reason("town") == "WaitingForTurn"


@in_virtual_time
async def test_a_write_that_fails_reserves_nothing():
    operator = await two_graphs("2", most_moves=1)
    operator.api.before = refusing(500, lambda _, path: path.endswith("/shop/status"))
    with pytest.raises(ApiError):
        await operator.reconcile(SHOP)
    await operator.reconcile(TOWN)
    assert moves_of(operator, "town") == ["n1"]


@in_virtual_time
async def test_a_pod_that_misses_its_amended_node_is_planned_where_it_is_if_nothing_may_move():
    stored = {"web": {"n1": 1}, "web-db": {"n1": 1}}
    spec = web_near_db(placement=stored, spread="None", disruption={"maxMoves": 0})
    web = deployed("web", "n1", None)
    web[0]["metadata"]["generation"] = 2  # just scaled up
    operator = await Operator(*NODES, *web, *deployed("web-db", "n1"), spec).synced()
    operator.placer.queue.resume()
    await operator.placer.wait_until_placed(SHOP)
    assert operator.api.stored("Pod", "web-1")["status"]["nominatedNodeName"] == "n1"

    operator.api.put(live_pod("web", "n3", "web-1"))
    await operator.synced()

    assert await operator.reconcile(SHOP) == math.inf
    assert operator.status()["placement"]["web"] == {"n1": 1, "n3": 1}


@pytest.mark.parametrize("cause", ["a result that never holds", "conflicts"])
@in_virtual_time
async def test_passes_that_keep_being_overtaken_back_off(cause, monkeypatch):
    operator = await Operator(*APART, web_near_db(mode="Recommend")).synced()
    with monkeypatch.context() as patched:
        if cause == "conflicts":
            patched.setattr(operator.api, "before", refusing(409, lambda verb, _: verb == "PATCH"))
        else:
            patched.setattr("fgpga_operator.planning.search.search", lambda *_, **__: Proposal({}))
        delays = [await operator.reconcile(SHOP) for _ in range(9)]
    assert delays == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 10, 10]
    assert await operator.reconcile(SHOP) == math.inf


@in_virtual_time
async def test_a_postponed_search_that_is_no_longer_possible_asks_for_no_pass(monkeypatch):
    operator = await Operator(*APART, web_near_db(mode="Recommend")).synced()
    ticks = iter(range(10**6))
    monkeypatch.setattr(operator.searches, "_clock", lambda: now() + next(ticks))
    await operator.reconcile(SHOP)
    operator.api.put(pod("other", "n1", "100m"))
    await operator.synced()
    delay = await operator.reconcile(SHOP)
    assert 0 < delay < math.inf and operator.searches_run() == 1

    operator.api.remove(operator.api.stored("Deployment", "web"))
    await operator.synced()
    await asyncio.sleep(delay)
    assert await operator.reconcile(SHOP) == math.inf


@in_virtual_time
async def test_switching_from_recommend_to_pods_runs_no_new_search():
    operator = await Operator(*APART, web_near_db(mode="Recommend")).synced()
    await operator.reconcile(SHOP)
    edited = operator.api.stored("ComponentGraph", "shop")
    edited["spec"]["mode"], edited["metadata"]["generation"] = "Pods", 2
    operator.api.put(edited)
    await operator.synced()
    await operator.reconcile(SHOP)
    assert (moves_of(operator, "shop"), operator.searches_run()) == (["n1"], 1)


@in_virtual_time
async def test_suggestions_outlast_new_round_trips_without_being_worked_out_again(monkeypatch):
    web, api = deployed("web", "n1", "n2", "n3", cpu="100m"), deployed("api", "n1", "n2")
    spec = graph(("web", "api", 100), routing={}, components=fixed("web"), spread="Even")
    operator = await Operator(*NODES, *web, *api, service("api"), spec).synced()
    await operator.reconcile(SHOP)
    first = operator.status()
    assert [advice["zone"] for advice in first["oneMoreReplica"]] == ["c"]

    monkeypatch.delattr(suggestions, "_one_more_replica")
    operator.measured["latency"] = Latency({("n1", "n3"): 1.2, ("n2", "n3"): 1.2})
    await operator.reconcile(SHOP)
    assert operator.status()["plannedCost"] > first["plannedCost"]
    assert operator.status()["oneMoreReplica"] == first["oneMoreReplica"]


@in_virtual_time
async def test_in_a_backlog_a_graph_gets_its_plan_first_and_its_deletion_costs_later():
    def costs():
        pods = (operator.api.stored("Pod", name)["metadata"] for name in ("web-0", "web-1"))
        return [each.get("annotations", {}).get(DELETION_COST_ANNOTATION) for each in pods]

    objects = *NODES, *deployed("web", "n1", "n2"), *deployed("web-db", "n1"), web_near_db()
    operator = await Operator(*objects).synced()
    operator.measured["is_backlogged"] = True
    await operator.reconcile(SHOP)
    assert (operator.ready_reason(), costs()) == ("OnPlan", [None, None])

    operator.measured["is_backlogged"] = False
    await operator.reconcile(SHOP)
    assert costs() == ["2", "1"]


@in_virtual_time
async def test_in_a_backlog_only_a_new_graph_awaits_its_turn_before_any_look(monkeypatch):
    looked_at, released, look = [], asyncio.Event(), reconciler._view_or_decision
    operator = await two_graphs("100m", "Recommend")
    await operator.reconcile(TOWN)

    def noting(snapshot, graph):
        looked_at.append(graph.key)
        return look(snapshot, graph)

    async def hold_a_turn(number):
        async with operator.searches.turn(GraphKey(f"team-{number}", "shop")):
            await released.wait()

    monkeypatch.setattr(reconciler, "_view_or_decision", noting)
    others = asyncio.gather(*map(hold_a_turn, range(20)))
    new = asyncio.create_task(operator.reconcile(SHOP))
    await asyncio.sleep(1)
    await operator.reconcile(TOWN)
    assert looked_at == [TOWN]

    released.set()
    await asyncio.gather(new, others)
    assert (looked_at, operator.ready_reason()) == ([TOWN, SHOP], "RecommendOnly")
