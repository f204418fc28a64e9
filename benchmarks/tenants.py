"""Fills a simulated cluster with running applications, each in a namespace with a graph.

The controllers and the scheduler would take an hour over 50,000 pods on two cores. So they are
stopped, and the ReplicaSets and bound pods are created as they would have made them.
"""

import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from e2e.harness import kwok
from e2e.harness.processes import wait_until
from fgpga_operator.kube.resources import path_of
from tests.objects import graph, service, workload

SERVICES, REPLICAS = 20, 5
_HASH = {"pod-template-hash": "5d8f7c6b9"}


def populate(cluster, nodes, graphs, time_limit):
    """Each graph steers new pods, but finds no move worth it."""
    for name in "kube-controller-manager", "kube-scheduler":
        cluster.processes.stop(name)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(partial(_add_tenant, cluster, nodes, time_limit), range(graphs)))
    # kwok's pods have loopback addresses, which these two would try to publish for ever.
    kwok.start_controllers(cluster, "--controllers=*,-endpoint,-endpointslice")
    for number in range(graphs):
        wait_until(partial(_is_running, cluster, f"t{number}"), "the pods", seconds=1200, pause=5)


def _is_running(cluster, namespace):
    deployments = cluster.read(path_of("Deployment", namespace))["items"]
    return all(each["status"].get("availableReplicas") == REPLICAS for each in deployments)


def _add_tenant(cluster, nodes, time_limit, number):
    rng, namespace = random.Random(number), f"t{number}"
    names = [f"s{k}" for k in range(SERVICES)]
    flows = [(rng.choice(names[:k]), b, rng.randint(1, 500)) for k, b in enumerate(names) if k]
    options = {
        "spread": "Even",
        "routing": {},
        "disruption": {"minImprovement": 100},
        "solver": {"timeLimit": time_limit},
    }
    replica_sets = f"/apis/apps/v1/namespaces/{namespace}/replicasets"
    with cluster.connection() as request:

        def create(kind, body):
            return request("POST", path_of(kind, namespace), body)

        request("POST", path_of("Namespace"), {"metadata": {"name": namespace}})
        create("ServiceAccount", {"metadata": {"name": "default"}})
        for name in names:
            create("Service", service(name))
            deployment = create("Deployment", workload(name, "100m", REPLICAS))
            replica_set = request("POST", replica_sets, _replica_set(deployment))
            # Nodes take turns among the zones, so neighbours are evenly spread.
            first = rng.randint(1, nodes - REPLICAS + 1)
            for position in range(first, first + REPLICAS):
                create("Pod", _pod(replica_set, f"node-{position}"))
        create("ComponentGraph", graph(*flows, mode="Pods", **options))


def _replica_set(deployment):
    template = deployment["spec"]["template"]
    labels = template["metadata"]["labels"] | _HASH
    name = f"{deployment['metadata']['name']}-{_HASH['pod-template-hash']}"
    return {
        "metadata": {"name": name, "labels": labels, "ownerReferences": [_owner(deployment)]},
        "spec": {
            "replicas": REPLICAS,
            "selector": {"matchLabels": labels},
            "template": template | {"metadata": {"labels": labels}},
        },
    }


def _pod(replica_set, node):
    metadata = replica_set["metadata"]
    return {
        "metadata": {
            "generateName": f"{metadata['name']}-",
            "labels": metadata["labels"],
            "ownerReferences": [_owner(replica_set)],
        },
        "spec": replica_set["spec"]["template"]["spec"] | {"nodeName": node},
    }


def _owner(body):
    identity = {field: body["metadata"][field] for field in ("name", "uid")}
    return {"apiVersion": body["apiVersion"], "kind": body["kind"], "controller": True, **identity}
