"""Writes to pods. Each fails with status 409 if the pod is not the one that was decided on."""

from typing import Any

from fgpga_operator.api import names
from fgpga_operator.changes.deletion_costs.write import annotations_for
from fgpga_operator.changes.step import DeletionCost
from fgpga_operator.kube.client import Api
from fgpga_operator.kube.pods import patch_metadata, pod_path
from fgpga_operator.model.objects import GraphKey, Pod

_HIGHEST_COST = 2**31 - 1


async def orphan(api: Api, pod: Pod, graph: GraphKey) -> None:
    """The ReplicaSet stays an owner, so the pod goes with it if all else fails."""
    labels = {names.HASH_LABEL: None, names.ORPHAN_LABEL: pod.labels[names.HASH_LABEL]}
    annotations = {names.MOVED_BY_ANNOTATION: graph.seen_from(pod.namespace)}
    owners = await _owners(api, pod, controlling=False)
    await patch_metadata(api, pod, labels=labels, annotations=annotations, ownerReferences=owners)


async def hand_back(api: Api, pod: Pod) -> None:
    """The ReplicaSet then has a pod too many, and the deletion cost spares this one."""
    assert pod.orphaned_by is not None
    labels = {names.HASH_LABEL: pod.labels[names.ORPHAN_LABEL], names.ORPHAN_LABEL: None}
    annotations: dict[str, str | None] = {names.MOVED_BY_ANNOTATION: None}
    if pod.deletion_cost is None or pod.ranked_by:
        annotations |= annotations_for(pod.orphaned_by, DeletionCost(pod, _HIGHEST_COST))
    owners = await _owners(api, pod, controlling=True)
    await patch_metadata(api, pod, labels=labels, annotations=annotations, ownerReferences=owners)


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
    await api.create(f"{pod_path(pod)}/eviction", eviction)


async def _owners(api: Api, pod: Pod, controlling: bool) -> list[dict[str, Any]]:
    owners = (await api.get(pod_path(pod)))["metadata"].get("ownerReferences", [])
    return [o | {"controller": controlling} if o["kind"] == "ReplicaSet" else o for o in owners]
