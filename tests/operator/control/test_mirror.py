"""The mirror and its watches, when news is late, lost or refused."""

import asyncio

import pytest

from fgpga_operator.inputs.cluster import ClusterObserver
from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.inputs.watches import Watches
from fgpga_operator.kube.client import ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import GraphKey
from tests.objects import graph, node, pod, service
from tests.operator.control.memory_api import MemoryApi, refusing
from tests.operator.control.virtual_time import in_virtual_time, now

SERVICES = path_of("Service")


@pytest.fixture
def optional_services(monkeypatch):
    for module in "mirror", "watches":
        monkeypatch.setattr(f"fgpga_operator.inputs.{module}.OPTIONAL_KINDS", {"Service"})


def names_in(mirror, kind="Service"):
    return sorted(record.name for record in mirror.records(kind))


def following(api):
    mirror = Mirror(api, needs_all_rights=True, clock=now)
    watches = Watches(api, mirror, now)
    return mirror, watches, asyncio.create_task(watches.follow("Service", None))


def test_late_news_changes_nothing_and_listeners_hear_only_of_changes():
    api, heard = MemoryApi(), []
    old, new, same = (api.put(service(app, "s")) for app in ("old", "new", "new"))
    mirror = Mirror(api)
    mirror.listeners.append(lambda *both: heard.append([s and s.selector["app"] for s in both]))
    for body, gone in (new, False), (old, False), (same, False), (same, True), (new, False):
        mirror.note("Service", body, gone)
    assert heard == [[None, "new"], ["new", None]]


@in_virtual_time
async def test_a_tombstone_is_dropped_in_the_end():
    api = MemoryApi()
    mirror, first = Mirror(api, clock=now), api.put(service("first"))
    mirror.note("Service", first, gone=True)
    await asyncio.sleep(3600)
    mirror.note("Service", api.put(service("second")), gone=True)
    mirror.note("Service", first)
    assert names_in(mirror) == ["first"]


@in_virtual_time
async def test_a_list_deletes_only_what_is_in_its_scope_and_older_than_it():
    api = MemoryApi(pod("gone", "n1", name="gone"), pod("elsewhere", "n2", name="elsewhere"))
    mirror = Mirror(api)
    await mirror.refresh("Pod")
    api.objects.clear()

    async def overtake(*_):
        mirror.note("Pod", api.put(pod("newer", "n1", name="newer")))

    api.before = overtake
    await mirror.refresh("Pod", node="n1")
    assert names_in(mirror, "Pod") == ["elsewhere", "newer"]


@in_virtual_time
async def test_a_malformed_object_and_an_unserved_graph_are_left_out():
    foreign = graph(("a", "b", 1), name="foreign")
    foreign["metadata"]["namespace"] = "other"
    api = MemoryApi(service("good"), service("bad", selector=5), graph(("a", "b", 1)), foreign)
    observer = ClusterObserver(api, served={"default"})
    await observer.list_all()
    assert names_in(observer.mirror) == ["good"]
    assert list(observer.snapshot().graphs) == [GraphKey("default", "shop")]


@pytest.mark.parametrize(("status", "left"), [(410, []), (0, []), (500, ["a"])])
@in_virtual_time
async def test_a_watch_that_cannot_resume_lists_again_and_finds_deletions(status, left):
    api = MemoryApi(service("a"))
    mirror, *_ = following(api)
    await asyncio.sleep(1)
    api.remove(api.stored("Service", "a"))
    api.events[SERVICES].put_nowait(ApiError("broken", status))
    await asyncio.sleep(1)
    assert names_in(mirror) == left


@pytest.mark.parametrize("api_answers", [True, False])
@in_virtual_time
async def test_a_failing_watch_is_a_fault_only_while_the_api_server_answers(api_answers):
    api = MemoryApi()

    async def refuse(*_):
        api.answered_at = now() if api_answers else 0
        raise ApiError("refused", 400 if api_answers else 0)

    api.before = refuse
    _, watches, _task = following(api)
    await asyncio.sleep(400)
    api.answered_at = now()
    assert watches.faults() == (["the watch on Service objects is dead"] if api_answers else [])


@in_virtual_time
async def test_an_optional_kind_may_be_absent_arrive_and_go_quietly(optional_services, caplog):
    caplog.set_level("INFO", "fgpga_operator")
    api = MemoryApi(service("a"))
    served, api.before = api.before, refusing(404)
    mirror, watches, task = following(api)
    await asyncio.sleep(1000)
    api.answered_at = now()
    assert (names_in(mirror), watches.faults(), task.done()) == ([], [], False)
    assert len(api.requests) < 250

    for _ in range(2):
        api.before = served
        await asyncio.sleep(10)
        api.events[SERVICES].put_nowait({"type": "ADDED", "object": api.put(service("b"))})
        await asyncio.sleep(1)
        assert (names_in(mirror), mirror.absent_kinds) == (["a", "b"], set())

        api.before = refusing(404)
        api.events[SERVICES].put_nowait(ApiError("the CRD is gone", 404))
        await asyncio.sleep(1)
        assert (names_in(mirror), mirror.absent_kinds) == ([], {"Service"})
    assert caplog.messages == []


@in_virtual_time
async def test_an_absent_kind_does_not_fail_a_reread(optional_services):
    api = MemoryApi(service("a"))
    observer = ClusterObserver(api)
    await observer.list_all()
    api.before = refusing(404, lambda _, path: path.endswith("/services"))
    snapshot = await observer.reread(GraphKey("default", "shop"), ["default"])
    assert snapshot.services == {}


@in_virtual_time
async def test_a_forbidden_optional_kind_is_one_warning_for_the_cli_only(optional_services, caplog):
    api = MemoryApi()
    api.before = refusing(403)
    mirror = Mirror(api)
    assert [await mirror.refresh("Service") for _ in range(2)] == [None, None]
    assert caplog.messages == ["Service objects are left out: refused"]
    with pytest.raises(ApiError):
        await mirror.refresh("Node")
    with pytest.raises(ApiError):
        await Mirror(api, needs_all_rights=True).refresh("Service")


@in_virtual_time
async def test_a_snapshot_follows_every_change_and_shares_what_has_not_changed():
    api = MemoryApi(node("n1"), pod("web", "n1", name="old"), service("web"))
    observer = ClusterObserver(api)
    await observer.list_all()
    before = observer.snapshot()
    observer.mirror.note("Pod", api.put(pod("web", "n1", name="new")))
    observer.mirror.note("Service", api.put(service("web")), gone=True)
    after = observer.snapshot()
    assert [[p.name for p in s.pods] for s in (before, after)] == [["old"], ["old", "new"]]
    assert (len(before.services), len(after.services)) == (1, 0)
    assert after.nodes is before.nodes
