"""metrics-server needs kubelets, so a CRD serves PodMetrics at the same path."""

import json

import pytest

from e2e.application import anchored
from e2e.harness.processes import wait_until
from tests.objects import pod_metrics

SCHEMA = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
METRICS_API = {
    "apiVersion": "apiextensions.k8s.io/v1",
    "kind": "CustomResourceDefinition",
    "metadata": {
        "name": "pods.metrics.k8s.io",
        "annotations": {"api-approved.kubernetes.io": "unapproved, for a test"},
    },
    "spec": {
        "group": "metrics.k8s.io",
        "scope": "Namespaced",
        "names": {"plural": "pods", "kind": "PodMetrics"},
        "versions": [{"name": "v1beta1", "served": True, "storage": True, "schema": SCHEMA}],
    },
}


@pytest.fixture
def metrics_api(cluster):
    cluster.apply(METRICS_API)
    cluster.kubectl("wait", "--for=condition=Established", "crd/pods.metrics.k8s.io")
    yield
    cluster.kubectl("delete", "crd/pods.metrics.k8s.io")


def test_a_pod_that_uses_more_than_it_requests_gets_a_node_with_room_for_that(app, metrics_api):
    app.deploy_at(db="node-1", web="node-2")
    app.apply(*(pod_metrics(name, "3") for name in app.pods("web")))
    app.apply(anchored(("web", "db", 100), mode="Recommend"))
    wait_until(lambda: "above their requests: web." in json.dumps(app.status()), "the usage")
    kinds = "nodes,pods,deployments,cg,podmetrics.metrics.k8s.io"
    dump = app.kubectl("get", kinds, "-ojson").stdout
    for source in ("-n", app.namespace), ("-f", "-"):
        printed = app.cluster.run("fgpga", "plan", *source, "-ojson", stdin=dump).stdout
        assert json.loads(printed)["graphs"][0]["plannedCost"] == 20

    app.patch("cg/shop", {"spec": {"mode": "Pods"}})

    assert app.wait_ready()["currentCost"] == 20
    assert app.placement()["web"].keys() <= {"node-4", "node-7"}
