"""The mirror against the API server's own lists and watches."""

import asyncio

import pytest

from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.kube import client
from tests.objects import container, service, workload


@pytest.fixture
def with_mirror(cluster, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(cluster.kubeconfig))

    async def run(scenario):
        async with client.connect() as api, asyncio.timeout(60):
            return await scenario(api, Mirror(api))

    return lambda scenario: asyncio.run(run(scenario))


def test_a_watch_survives_an_object_whose_json_is_many_times_its_size(app, with_mirror):
    # The API server writes each of these as six characters.
    bulky = container("1m", env=[{"name": "A", "value": "<" * 1_000_000}])
    body = workload("bulky", replicas=0, pod={"containers": [bulky]}, paused=True)

    async def scenario(api, mirror):
        watch = asyncio.create_task(mirror.follow("Deployment", await mirror.refresh("Deployment")))
        await api.create(f"/apis/apps/v1/namespaces/{app.namespace}/deployments", body)
        while not any(w.key.name == "bulky" for w in mirror.records("Deployment")):
            assert not (await asyncio.wait([watch], timeout=0.05))[0], watch.exception()
        watch.cancel()

    with_mirror(scenario)


def test_a_watch_on_a_kind_that_never_changes_counts_as_alive(with_mirror, monkeypatch, caplog):
    monkeypatch.setattr(client, "_WATCH_SECONDS", 1)
    monkeypatch.setattr("fgpga_operator.inputs.mirror._DEAD_SECONDS", 4)
    caplog.set_level("INFO", "fgpga_operator")

    async def scenario(_, mirror):
        watch = asyncio.create_task(mirror.follow("RuntimeClass", None))
        await asyncio.sleep(6)
        watch.cancel()
        return mirror.faults()

    assert (with_mirror(scenario), caplog.messages) == ([], [])


def test_a_list_in_pages_is_whole(app, with_mirror, monkeypatch):
    monkeypatch.setattr(client, "_PAGE_SIZE", 2)
    app.apply(*map(service, "abcde"))

    async def scenario(_, mirror):
        await mirror.refresh("Service", app.namespace)
        return sorted(record.name for record in mirror.records("Service"))

    assert with_mirror(scenario) == list("abcde")


def test_what_a_restore_of_etcd_has_undone_is_forgotten(app, with_mirror):
    app.apply(service("kept"))
    undone = [service("edited", "kept"), service("created")]

    async def scenario(_, mirror):
        for body in undone:
            body["metadata"] |= {"namespace": app.namespace, "resourceVersion": str(10**12)}
            mirror.note("Service", body)
        await mirror.refresh("Service", app.namespace)
        return {record.name: record.selector for record in mirror.records("Service")}

    assert with_mirror(scenario) == {"kept": {"app": "kept"}}
