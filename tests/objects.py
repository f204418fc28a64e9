"""Builders of Kubernetes objects, for the unit and the end-to-end tests."""

ZONE = "topology.kubernetes.io/zone"


def node(name, zone="a", cpu="4", memory="16Gi", labels=None, ready=True, **spec):
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": {ZONE: zone, **(labels or {})}},
        "spec": spec,
        "status": {
            "allocatable": {"cpu": cpu, "memory": memory, "pods": "110"},
            "conditions": [{"type": "Ready", "status": str(ready)}],
        },
    }


def container(cpu=None, name="main", **fields):
    requests = {"resources": {"requests": {"cpu": cpu}}} if cpu else {}
    return {"name": name, "image": "placeholder", **requests, **fields}


def workload(name, cpu="1", replicas=1, kind="Deployment", pod=None, **spec):
    return {
        "apiVersion": "apps/v1",
        "kind": kind,
        "metadata": {"name": name},
        "spec": {
            "replicas": replicas,
            "selector": {"matchLabels": {"app": name}},
            "template": {
                "metadata": {"labels": {"app": name}},
                "spec": {"containers": [container(cpu)], **(pod or {})},
            },
            **spec,
        },
    }


def pod(app, on, cpu="1", name=None, phase="Running", **spec):
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"name": name or f"{app}-on-{on}", "labels": {"app": app}},
        "spec": {"nodeName": on, "containers": [container(cpu)], **spec},
        "status": {"phase": phase},
    }


def graph(*flows, name="shop", mode="Recommend", **spec):
    """Flows are (from, to, weight)."""
    return {
        "apiVersion": "fgpga.dev/v1alpha1",
        "kind": "ComponentGraph",
        "metadata": {"name": name},
        "spec": {
            "mode": mode,
            "flows": [{"from": a, "to": b, "weight": weight} for a, b, weight in flows],
            **spec,
        },
    }


def preference(*hostnames, weight=100):
    expression = {"key": "kubernetes.io/hostname", "operator": "In", "values": list(hostnames)}
    return {"weight": weight, "preference": {"matchExpressions": [expression]}}


def preferring(*terms):
    return {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": list(terms)}}
