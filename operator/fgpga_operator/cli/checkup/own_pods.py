"""Why one of fgpga's own pods is not working, which explains most other failures."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from fgpga_operator.inputs.records.kinds import to_record
from fgpga_operator.kube.client import Api
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import Node, Pod

# A kubelet renews its Lease after a quarter of its duration.
_SILENT_AFTER_SHARE = 0.4


class Ailment(NamedTuple):
    pod: Pod
    cause: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.pod.name} {self.cause}"


async def ailments(api: Api, home: str, component: str) -> list[Ailment]:
    selector = f"app.kubernetes.io/name=fgpga,app.kubernetes.io/component={component}"
    bodies = (await api.get(path_of("Pod", home), labelSelector=selector))["items"]
    lost = await _lost_nodes(api)
    found = []
    for body in bodies:
        pod = to_record("Pod", body)
        if isinstance(pod, Pod) and not pod.terminating and (told := _diagnose(pod, body, lost)):
            found.append(Ailment(pod, *told))
    return found


def _diagnose(pod: Pod, body: Any, lost: Mapping[str, str]) -> tuple[str, str] | None:
    status, describe = body["status"], f"see `kubectl -n {pod.namespace} describe pod {pod.name}`"
    if pod.node and pod.node in lost:
        remedy = "bring the node back or delete it; the other nodes' pods carry on"
        return f"is on the node {pod.node}, which {lost[pod.node]}", remedy
    if pod.ready:
        return None
    if pod.node is None:
        told = (c.get("message") for c in status.get("conditions", ()))
        return f"is not scheduled: {next(filter(None, told), 'no reason is given')}", describe
    for container in status.get("containerStatuses", ()):
        if ended := container.get("lastState", {}).get("terminated"):
            how = f"{ended.get('reason')}, exit code {ended.get('exitCode')}"
            remedy = f"see `kubectl -n {pod.namespace} logs --previous {pod.name}`"
            return f"was restarted {container['restartCount']} times, last after {how}", remedy
    if pod.trouble:
        return f"cannot start: {pod.trouble}", describe
    if any(container.get("started") for container in status.get("containerStatuses", ())):
        return "fails its readiness probe", describe
    return "is still starting", "wait; on a busy node it can take minutes"


async def _lost_nodes(api: Api) -> dict[str, str]:
    """A node stays Ready, and its pods stay in their Services, for most of a minute."""
    leases = (await api.get(path_of("Lease", "kube-node-lease")))["items"]
    renewed = {
        lease["metadata"]["name"]: (
            datetime.fromisoformat(at),
            spec.get("leaseDurationSeconds", 40),
        )
        for lease in leases
        if (at := (spec := lease["spec"]).get("renewTime"))
    }
    # By the other nodes' clocks, since this machine's may be wrong.
    moments = sorted(at for at, _ in renewed.values())
    lost = {
        name: "has stopped reporting"
        for name, (at, lasts) in renewed.items()
        if (moments[len(moments) // 2] - at).total_seconds() > _SILENT_AFTER_SHARE * lasts
    }
    async for page in api.pages(path_of("Node")):
        nodes = (to_record("Node", body) for body in page.items)
        lost |= {n.name: "is not ready" for n in nodes if isinstance(n, Node) and not n.ready}
    return lost
