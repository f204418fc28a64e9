"""The rights that the operator needs, and a pod to try the webhook with."""

from collections.abc import Iterator, Sequence
from typing import Any

from fgpga_operator.api import names
from fgpga_operator.inputs.records.kinds import KINDS
from fgpga_operator.kinds import MOVABLE
from fgpga_operator.kube.resources import group_of, path_of


def needs(
    home: str, watched: Sequence[str], webhook: str | None, routes: bool
) -> Iterator[dict[str, str]]:
    """As the attributes of access reviews. An empty namespace means all."""

    def need(verb: str, kind: str, namespace: str = "", name: str = "") -> dict[str, str]:
        kind, _, subresource = kind.partition("/")
        resource = {"group": group_of(kind), "resource": path_of(kind).rpartition("/")[2]}
        return resource | {
            "subresource": subresource,
            "verb": verb,
            "namespace": namespace,
            "name": name,
        }

    yield from (need(verb, kind) for kind in KINDS for verb in ("list", "watch"))
    yield need("patch", "Lease", home, names.LEASE)
    patched = [
        names.KIND,
        f"{names.KIND}/status",
        *(n for n, k in MOVABLE.items() if k.is_built_in),
    ]
    for namespace in watched:
        yield from (need("patch", kind, namespace) for kind in patched)
        yield need("create", "Event", namespace)
        if routes:
            yield need("patch", "Service", namespace)
        if webhook:
            yield need("delete", "Pod", namespace)
            yield from (need("patch", kind, namespace) for kind in ("Pod", "Pod/status"))
            yield need("create", "Pod/eviction", namespace)
            yield from (need("list", kind, namespace) for kind in ("EndpointSlice", "Event"))
    if webhook:
        yield need("get", "MutatingWebhookConfiguration", name=webhook)
        yield need("get", "Secret", home, webhook)


def trial_pod() -> dict[str, Any]:
    """It is only ever created as a dry run, and passes the restricted Pod Security level."""
    owner = {"apiVersion": "apps/v1", "kind": "ReplicaSet", "name": names.TRIAL, "uid": "0"}
    size = {"cpu": "10m", "memory": "32Mi"}
    container = {
        "name": "main",
        "image": "none",
        "resources": {"requests": size, "limits": size},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "runAsNonRoot": True,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }
    return {
        "metadata": {"name": names.TRIAL, "ownerReferences": [owner | {"controller": True}]},
        "spec": {"containers": [container]},
    }
