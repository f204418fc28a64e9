"""`fgpga plan` on the dump of a large cluster: python -m benchmarks.offline_scale."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.objects import graph, node, workload

_PODS_PER_NODE, _REPLICAS, _NODES_PER_COMPONENT = 30, 10, 25
_WHEN = "2030-01-01T00:00:00Z"


def pod_template():
    """With the fields that the API server fills in, which are most of a real pod's bulk."""
    mount = {"name": "kube-api-access-@id", "mountPath": "/var/run/secrets", "readOnly": True}
    size = {"requests": {"cpu": "100m", "memory": "256Mi"}, "limits": {"memory": "512Mi"}}
    container = {
        "name": "main",
        "image": "team/@app:1.2.3",
        "imagePullPolicy": "IfNotPresent",
        "env": [{"name": f"SETTING_{k}", "value": f"value-{k}"} for k in range(6)],
        "ports": [{"containerPort": 8080, "protocol": "TCP"}],
        "readinessProbe": {"httpGet": {"path": "/", "port": 8080}, "periodSeconds": 10},
        "resources": size,
        "terminationMessagePath": "/dev/termination-log",
        "volumeMounts": [mount],
    }
    owner = {
        "apiVersion": "apps/v1",
        "kind": "ReplicaSet",
        "name": "@app-5d8f7",
        "controller": True,
    }
    sources = [{"serviceAccountToken": {"path": "token"}}, {"configMap": {"name": "root-ca"}}]
    stages = "PodReadyToStartContainers", "Initialized", "Ready", "ContainersReady", "PodScheduled"
    running = {"name": "main", "containerID": "containerd://@id", "ready": True, "restartCount": 0}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {
            "name": "@app-5d8f7-@id",
            "uid": "@id",
            "resourceVersion": "1",
            "creationTimestamp": _WHEN,
            "labels": {"app": "@app", "pod-template-hash": "5d8f7"},
            "ownerReferences": [owner],
        },
        "spec": {
            "nodeName": "@node",
            "containers": [container],
            "schedulerName": "default-scheduler",
            "tolerations": [
                {"key": f"node.kubernetes.io/{key}", "operator": "Exists", "effect": "NoExecute"}
                for key in ("not-ready", "unreachable")
            ],
            "volumes": [{"name": mount["name"], "projected": {"sources": sources}}],
        },
        "status": {
            "phase": "Running",
            "podIP": "127.16.0.1",
            "startTime": _WHEN,
            "conditions": [
                {"type": t, "status": "True", "lastTransitionTime": _WHEN} for t in stages
            ],
            "containerStatuses": [
                running | {"allocatedResources": size["requests"], "resources": size}
            ],
        },
    }


def write_dump(path, nodes):
    rng, template = random.Random(0), json.dumps(pod_template(), indent=4)
    apps = [f"app{k}" for k in range(nodes * _PODS_PER_NODE // _REPLICAS)]
    planned = apps[: nodes // _NODES_PER_COMPONENT]
    flows = [(rng.choice(planned[:k]), b, rng.randint(1, 500)) for k, b in enumerate(planned) if k]
    others = [
        *(node(f"n{k}", "abc"[k % 3], cpu="8", memory="32Gi") for k in range(nodes)),
        *(workload(app, "100m", _REPLICAS) for app in apps),
    ]
    with path.open("w") as file:
        file.write('{"apiVersion": "v1", "items": [')
        file.writelines(json.dumps(body, indent=4) + ",\n" for body in others)
        for app in apps:
            first = rng.randrange(nodes - _REPLICAS)
            for k in range(first, first + _REPLICAS):
                text = template.replace("@app", app).replace("@node", f"n{k}")
                file.write(text.replace("@id", f"{rng.getrandbits(48):x}") + ",\n")
        file.write(json.dumps(graph(*flows)) + '], "kind": "List"}')


def main():
    print("| Nodes | Pods | File, MiB | Seconds | Peak memory, MiB |\n|--:|--:|--:|--:|--:|")
    for nodes in 500, 5000:
        with tempfile.TemporaryDirectory() as folder:
            write_dump(path := Path(folder, "dump.json"), nodes)
            command = Path(sys.executable).with_name("fgpga"), "plan", "-f", path, "-o", "json"
            started = time.monotonic()
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            figures = (
                path.stat().st_size >> 20,
                round(time.monotonic() - started),
                usage.ru_maxrss >> 10,
            )
        print(
            f"| {nodes} | {nodes * _PODS_PER_NODE} | {' | '.join(map(str, figures))} |", flush=True
        )


if __name__ == "__main__":
    main()
