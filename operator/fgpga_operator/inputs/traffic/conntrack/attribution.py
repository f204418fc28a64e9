"""Books an agent's rows to workloads, so that each connection counts once."""

from collections.abc import Callable, Iterable

from fgpga_operator.agents.conntrack.samples import Row
from fgpga_operator.inputs.traffic.conntrack.addresses import Holder
from fgpga_operator.inputs.traffic.conntrack.history import Amount, Replica, Span

_CLUSTER_DNS = "kube-system", "kube-dns"


def book(
    node: str,
    rows: Iterable[Row],
    share: float,
    holders: Callable[[str], list[Holder]],
    span_of: Callable[[str], Span],
) -> None:
    """`share` is the part of the rows' time that falls into the namespaces' spans."""
    for row in rows:
        callers, callees = holders(row.caller), holders(row.callee)
        # An address that has just changed hands could make up a call between two workloads.
        if not callees or _is_contested(callers) or _is_contested(callees):
            continue
        caller, callee = callers[-1] if callers else None, callees[-1]
        # Both ends' nodes track a connection. If no pod made it, it counts where it met a Service.
        is_ours = caller.pod.node == node if caller else row.through_service
        if not is_ours or (callee.pod.namespace, callee.pod.labels.get("k8s-app")) == _CLUSTER_DNS:
            continue
        amount = Amount(row.payload * share, opened=row.opened * share, held=row.held * share)
        home = span_of(callee.pod.namespace)
        if callee.workload:
            home.replicas[Replica(callee.workload, callee.pod.uid, row.through_service)].add(amount)
        if caller and caller.workload and callee.workload:
            amount.cross_node = amount.payload * (caller.pod.node != callee.pod.node)
            amount.cross_zone = amount.payload * (caller.zone != callee.zone)
            for span in map(span_of, {caller.pod.namespace, callee.pod.namespace}):
                span.edges[caller.workload, callee.workload].add(amount)
                if row.uncounted:
                    span.uncounted[caller.workload, callee.workload].held += row.uncounted * share
            continue
        if callee.workload and row.through_service:
            home.outside[callee.workload].add(amount)
        strays = (end.pod for end in (callee, caller) if end and not end.workload)
        for pod in {pod.namespace: pod for pod in strays}.values():
            name = pod.controller.name if pod.controller else pod.name
            span_of(pod.namespace).unmatched[f"{pod.namespace}/{name}"].add(amount)


def _is_contested(holders: list[Holder]) -> bool:
    return len(holders) > 1 and len({holder.workload for holder in holders}) > 1
