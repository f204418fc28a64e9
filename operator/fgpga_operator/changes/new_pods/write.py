"""Lifts the scheduling gate, and withdraws a nomination that has come to nothing."""

from typing import Any

from fgpga_operator.api import names
from fgpga_operator.api.affinity import PREFERRED, preferred_term
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.pods import pod_path
from fgpga_operator.model.objects import Node, Pod

_TRIES = 3


async def lift_gate(api: Api, pod: Pod, node: Node | None = None, prefer: bool = True) -> None:
    """With a node, the pod is first nominated for it, and may be given a preference for it."""
    for tries_left in reversed(range(_TRIES)):
        try:
            return await _lift_gate(api, pod, node, prefer)
        except ApiError as error:
            # The scheduler and other controllers write to a new pod too.
            if error.status != 409 or not tries_left:
                raise
    return None


async def clear_nomination(api: Api, pod: Pod) -> None:
    version = {"resourceVersion": pod.resource_version}
    await api.patch(
        f"{pod_path(pod)}/status", {"metadata": version, "status": {"nominatedNodeName": None}}
    )


async def _lift_gate(api: Api, pod: Pod, node: Node | None, prefer: bool) -> None:
    if node:
        # The UID makes it fail on a later pod of the same name.
        nomination = {"metadata": {"uid": pod.uid}, "status": {"nominatedNodeName": node.name}}
        live = await api.patch(f"{pod_path(pod)}/status", nomination)
    else:
        live = await api.get(pod_path(pod))
    metadata, spec = live["metadata"], live["spec"]
    gates = spec.get("schedulingGates") or []
    others = [gate for gate in gates if gate["name"] != names.GATE]
    if metadata["uid"] != pod.uid or others == gates:
        return
    change: dict[str, Any] = {"schedulingGates": others or None}
    if node and prefer:
        own = spec.get("affinity", {}).get("nodeAffinity", {}).get(PREFERRED, [])
        change["affinity"] = {"nodeAffinity": {PREFERRED: [*own, preferred_term([node.hostname])]}}
    mark = {
        "resourceVersion": metadata["resourceVersion"],
        "annotations": {names.PLANNED_NODE_ANNOTATION: node.name if node else ""}
        | ({names.HELD_BY_ANNOTATION: others[0]["name"]} if others else {}),
    }
    await api.patch(pod_path(pod), {"metadata": mark, "spec": change})
