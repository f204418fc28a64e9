"""A pod's effective request, as the scheduler computes it."""

from collections.abc import Callable

from fgpga_operator.api import wire
from fgpga_operator.model.objects import Resources, largest


def effective_requests(spec: wire.PodSpec, status: wire.PodStatus | None = None) -> Resources:
    """Includes `pods: 1`. Without a status, the spec is taken to be a template's."""
    total = _containers(spec, _declared)
    if status is not None:
        total = _during_resize(spec, status, total)

    # A pod-level request defaults to the containers' if they have one, else to the limit.
    pod_level = {name: limit for name, limit in spec.resources.limits.items() if name not in total}
    for name, amount in (pod_level | spec.resources.requests).items():
        if name in ("cpu", "memory") or name.startswith("hugepages-"):
            total[name] = amount
    return {name: amount for name, amount in _sum(total, spec.overhead).items() if amount} | {
        "pods": 1.0
    }


def _declared(container: wire.Container) -> Resources:
    # A limit without a request becomes the request, but in pods only: templates are not defaulted.
    return container.resources.limits | container.resources.requests


def _containers(
    spec: wire.PodSpec, size: Callable[[wire.Container], Resources]
) -> dict[str, float]:
    sidecars: dict[str, float] = {}
    peak: dict[str, float] = {}
    for container in spec.init_containers:
        running = _sum(sidecars, size(container))
        if container.restart_policy == "Always":
            sidecars = running
        peak = largest(peak, running)
    return largest(peak, _sum(sidecars, *map(size, spec.containers)))


def _during_resize(
    spec: wire.PodSpec, status: wire.PodStatus, declared: dict[str, float]
) -> dict[str, float]:
    """A pod that is being resized in place holds the larger of its old and new size."""
    statuses = (*status.container_statuses, *status.init_container_statuses)
    allocated = {s.name: s.allocated_resources for s in statuses if s.allocated_resources}
    actuated = {s.name: s.resources.requests for s in statuses if s.resources}
    if not allocated and not actuated:
        return declared
    refused = any(
        condition.type == "PodResizePending" and condition.reason == "Infeasible"
        for condition in status.conditions
    )
    return largest(
        {} if refused else declared,
        _containers(spec, lambda c: (actuated | allocated).get(c.name) or _declared(c)),
        _containers(spec, lambda c: (allocated | actuated).get(c.name) or _declared(c)),
    )


def _sum(*parts: Resources) -> dict[str, float]:
    total: dict[str, float] = {}
    for part in parts:
        for name, amount in part.items():
            total[name] = total.get(name, 0.0) + amount
    return total
