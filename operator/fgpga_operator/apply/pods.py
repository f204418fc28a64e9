"""Writes to pods. Each fails with status 409 if the pod is not the one that was decided on."""

from typing import Any

from fgpga_operator.api import names
from fgpga_operator.api.affinity import PREFERRED, preferred_term
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.snapshot.objects import GraphKey, Node, Pod

_ABOVE_EVERY_RANK = 2**31 - 1
_TRIES = 3


async def lift_gate(api: Api, pod: Pod, node: Node | None = None) -> None:
    """With a node, the pod is first nominated for it and given a preference for it."""
    for tries_left in reversed(range(_TRIES)):
        try:
            return await _lift_gate(api, pod, node)
        except ApiError as error:
            # The scheduler and other controllers write to a new pod too.
            if error.status != 409 or not tries_left:
                raise
    return None


async def orphan(api: Api, pod: Pod, graph: GraphKey) -> None:
    """The ReplicaSet stays an owner, so the pod goes with it if all else fails."""
    labels = {names.HASH_LABEL: None, names.ORPHAN_LABEL: pod.labels[names.HASH_LABEL]}
    annotations = {names.MOVED_BY_ANNOTATION: graph.seen_from(pod.namespace)}
    owners = await _owners(api, pod, controlling=False)
    await _patch(api, pod, labels=labels, annotations=annotations, ownerReferences=owners)


async def hand_back(api: Api, pod: Pod) -> None:
    """The ReplicaSet then has a pod too many, and the deletion cost spares this one."""
    assert pod.orphaned_by is not None
    labels = {names.HASH_LABEL: pod.labels[names.ORPHAN_LABEL], names.ORPHAN_LABEL: None}
    annotations: dict[str, str | None] = {names.MOVED_BY_ANNOTATION: None}
    if pod.deletion_cost is None or pod.ranked_by:
        annotations |= _rank(pod, pod.orphaned_by, _ABOVE_EVERY_RANK)
    owners = await _owners(api, pod, controlling=True)
    await _patch(api, pod, labels=labels, annotations=annotations, ownerReferences=owners)


async def evict(api: Api, pod: Pod) -> None:
    """Raises ApiError with status 429 if a PodDisruptionBudget forbids it."""
    eviction = {
        "apiVersion": "policy/v1",
        "kind": "Eviction",
        "metadata": {"name": pod.name, "namespace": pod.namespace},
        "deleteOptions": {
            "preconditions": {"uid": pod.uid, "resourceVersion": pod.resource_version}
        },
    }
    await api.create(f"{_path(pod)}/eviction", eviction)


async def rank(api: Api, pod: Pod, graph: GraphKey, cost: int | None) -> None:
    await _patch(api, pod, annotations=_rank(pod, graph, cost))


async def _lift_gate(api: Api, pod: Pod, node: Node | None) -> None:
    if node:
        # The UID makes it fail on a later pod of the same name.
        nomination = {"metadata": {"uid": pod.uid}, "status": {"nominatedNodeName": node.name}}
        live = await api.patch(f"{_path(pod)}/status", nomination)
    else:
        live = await api.get(_path(pod))
    metadata, spec = live["metadata"], live["spec"]
    gates = spec.get("schedulingGates") or []
    others = [gate for gate in gates if gate["name"] != names.GATE]
    if metadata["uid"] != pod.uid or others == gates:
        return
    change: dict[str, Any] = {"schedulingGates": others or None}
    if node:
        own = spec.get("affinity", {}).get("nodeAffinity", {}).get(PREFERRED, [])
        change["affinity"] = {"nodeAffinity": {PREFERRED: [*own, preferred_term([node.hostname])]}}
    mark = {
        "resourceVersion": metadata["resourceVersion"],
        "annotations": {names.PLANNED_NODE_ANNOTATION: node.name if node else ""},
    }
    await api.patch(_path(pod), {"metadata": mark, "spec": change})


def _rank(pod: Pod, graph: GraphKey, cost: int | None) -> dict[str, str | None]:
    return {
        names.DELETION_COST_ANNOTATION: None if cost is None else str(cost),
        names.RANKED_BY_ANNOTATION: None if cost is None else graph.seen_from(pod.namespace),
    }


async def _owners(api: Api, pod: Pod, controlling: bool) -> list[dict[str, Any]]:
    owners = (await api.get(_path(pod)))["metadata"].get("ownerReferences", [])
    return [o | {"controller": controlling} if o["kind"] == "ReplicaSet" else o for o in owners]


async def _patch(api: Api, pod: Pod, **metadata: Any) -> None:
    await api.patch(_path(pod), {"metadata": {"resourceVersion": pod.resource_version, **metadata}})


def _path(pod: Pod) -> str:
    return path_of("Pod", pod.namespace, pod.name)
