"""The mirror against the API server's own lists and watches."""

import asyncio

import pytest

from fgpga_operator.inputs.mirror import Mirror
from fgpga_operator.inputs.watches import Watches
from fgpga_operator.kube import client
from fgpga_operator.kube.resources import path_of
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
        version = await mirror.refresh("Deployment")
        watch = asyncio.create_task(Watches(api, mirror).follow("Deployment", version))
        await api.create(f"/apis/apps/v1/namespaces/{app.namespace}/deployments", body)
        while not any(w.key.name == "bulky" for w in mirror.records("Deployment")):
            assert not (await asyncio.wait([watch], timeout=0.05))[0], watch.exception()
        watch.cancel()

    with_mirror(scenario)


def test_a_watch_on_a_kind_that_never_changes_counts_as_alive(with_mirror, monkeypatch, caplog):
    monkeypatch.setattr(client, "_WATCH_SECONDS", 1)
    monkeypatch.setattr("fgpga_operator.inputs.watches._DEAD_SECONDS", 4)
    caplog.set_level("INFO", "fgpga_operator")

    async def scenario(api, mirror):
        watches = Watches(api, mirror)
        watch = asyncio.create_task(watches.follow("RuntimeClass", None))
        await asyncio.sleep(6)
        watch.cancel()
        return watches.faults()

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


def test_an_optional_kind_follows_its_crd_as_it_arrives_and_goes(app, with_mirror, caplog):
    caplog.set_level("INFO", "fgpga_operator")
    crds, name = path_of("CustomResourceDefinition"), "rollouts.argoproj.io"
    anything = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
    version = {"name": "v1alpha1", "served": True, "storage": True}
    spec = {
        "group": "argoproj.io",
        "scope": "Namespaced",
        "names": {"kind": "Rollout", "plural": "rollouts"},
        "versions": [version | {"schema": {"openAPIV3Schema": anything}}],
    }
    rollout = workload("web", kind="Rollout") | {"apiVersion": "argoproj.io/v1alpha1"}

    async def scenario(api, mirror):
        watch = asyncio.create_task(Watches(api, mirror).follow("Rollout", None))

        async def until(is_absent, count):
            wanted = is_absent, count
            while ("Rollout" in mirror.absent_kinds, len([*mirror.records("Rollout")])) != wanted:
                assert not (await asyncio.wait([watch], timeout=0.05))[0], watch.exception()

        await until(is_absent=True, count=0)
        await api.create(crds, {"metadata": {"name": name}, "spec": spec})
        try:
            await until(is_absent=False, count=0)
            await api.create(path_of("Rollout", app.namespace), rollout)
            await until(is_absent=False, count=1)
        finally:
            await api.delete(f"{crds}/{name}")
        await until(is_absent=True, count=0)
        watch.cancel()

    with_mirror(scenario)
    assert [record for record in caplog.records if record.levelname != "INFO"] == []
