"""Other ways to place an application. Each deploys it into a namespace of a test cluster."""

import contextlib
import copy
import functools
import json
import os
import subprocess
from pathlib import Path

from tests.objects import HOSTNAME, ZONE, pod_term

_DIKTYO = "sigs.k8s.io/scheduler-plugins@v0.36.4-devel"
_GROUP = "appgroup.diktyo.x-k8s.io"
# Diktyo prices a call within a zone at 1, and the default round trips are 0.2 and 1 ms.
_CROSS_ZONE_COST = 5


def stock(app, workloads, _flows):
    app.deploy(*workloads)


def by_hand(app, workloads, flows):
    """Each service prefers the node, or else the zone, of its heaviest peer."""
    workloads = copy.deepcopy(workloads)
    for body in workloads:
        name = body["metadata"]["name"]
        _, peer = max((w, b if a == name else a) for a, b, w in flows if name in (a, b))
        terms = [{"weight": 100, "podAffinityTerm": pod_term(peer, k)} for k in (HOSTNAME, ZONE)]
        preferred = {"preferredDuringSchedulingIgnoredDuringExecution": terms}
        body["spec"]["template"]["spec"]["affinity"] = {"podAffinity": preferred}
    _deploy_in_order(app, workloads)


def diktyo(app, workloads, flows):
    """Its own scheduler. It counts only a pod's own dependencies, so calls are listed both ways."""
    workloads = copy.deepcopy(workloads)
    for body in workloads:
        template, name = body["spec"]["template"], body["metadata"]["name"]
        template["metadata"]["labels"] |= {_GROUP: "bench", f"{_GROUP}.workload": name}
        template["spec"]["schedulerName"] = "diktyo"
    with _diktyo_running(app.cluster, [body["metadata"]["name"] for body in workloads], flows):
        _deploy_in_order(app, workloads)


WAYS = {"Stock scheduler": stock, "Pod affinity": by_hand, "Diktyo": diktyo}


def _deploy_in_order(app, workloads):
    """Both look only at pods that are placed already, so callers go first."""
    for body in workloads:
        app.deploy(body)


@functools.cache
def build_diktyo():
    """Returns its source folder and its scheduler."""
    download = subprocess.check_output(["go", "mod", "download", "-json", _DIKTYO], cwd="/")
    source = Path(json.loads(download)["Dir"])
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    binary = cache / "fgpga" / source.name
    if not binary.exists():
        build = "go", "build", "-o", binary, Path(__file__).with_name("diktyo") / "main.go"
        subprocess.run(build, cwd=source, check=True, env=os.environ | {"CGO_ENABLED": "0"})
    return source, binary


@contextlib.contextmanager
def _diktyo_running(cluster, names, flows):
    source, binary = build_diktyo()
    for kind in "appgroup", "networktopology":
        cluster.kubectl("apply", "-f", source / "manifests" / kind / "crd.yaml")
    cluster.kubectl("wait", "crd", "--all", "--for=condition=Established")
    zones = sorted({node["metadata"]["labels"][ZONE] for node in cluster.get("nodes")["items"]})
    cluster.apply(_app_group(names, flows), _topology(zones))
    arguments = {"namespaces": ["default"], "weightsName": "UserDefined"}
    profile = {
        "schedulerName": "diktyo",
        # As in its own example, but pods must still fit their nodes.
        "plugins": {
            "multiPoint": {"enabled": [{"name": "NetworkOverhead", "weight": 5}]},
            "score": {"disabled": [{"name": "NodeResourcesFit"}]},
        },
        "pluginConfig": [
            {"name": "NetworkOverhead", "args": arguments | {"networkTopologyName": "bench"}}
        ],
    }
    configuration = {
        "apiVersion": "kubescheduler.config.k8s.io/v1",
        "kind": "KubeSchedulerConfiguration",
        "leaderElection": {"leaderElect": False},
        "clientConnection": {"kubeconfig": str(cluster.kubeconfig)},
        "profiles": [profile],
    }
    (path := cluster.folder / "diktyo.json").write_text(json.dumps(configuration))
    cluster.processes.start("diktyo", binary, f"--config={path}", "--secure-port=0")
    try:
        yield
    finally:
        cluster.processes.stop("diktyo")


def _app_group(names, flows):
    def reference(name):
        return {"workload": {"kind": "Deployment", "name": name, "selector": name}}

    def entry(name):
        peers = (b if a == name else a for a, b, _ in flows if name in (a, b))
        links = [reference(peer) | {"maxNetworkCost": 10_000} for peer in peers]
        return reference(name) | {"dependencies": links}

    spec = {"numMembers": len(names), "topologySortingAlgorithm": "KahnSort"}
    return {
        "apiVersion": f"{_GROUP}/v1alpha1",
        "kind": "AppGroup",
        "metadata": {"name": "bench"},
        "spec": spec | {"workloads": [entry(name) for name in names]},
    }


def _topology(zones):
    origins = [
        {
            "origin": a,
            "costList": [
                {"destination": b, "networkCost": _CROSS_ZONE_COST} for b in zones if b != a
            ],
        }
        for a in zones
    ]
    weights = [
        {"name": "UserDefined", "topologyList": [{"topologyKey": ZONE, "originList": origins}]}
    ]
    return {
        "apiVersion": "networktopology.diktyo.x-k8s.io/v1alpha1",
        "kind": "NetworkTopology",
        "metadata": {"name": "bench"},
        "spec": {"configmapName": "unused", "weights": weights},
    }
