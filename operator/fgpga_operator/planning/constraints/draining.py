"""Whether a pod can leave its Services before it is evicted, and what is at risk if not.

An evicted pod gets SIGTERM at once, while proxies send it calls for a moment longer. The only way
to take a running pod out of a Service, short of making it unready, is to remove a label that the
Service selects. That is safe if no NetworkPolicy reads the label, and if the pod leaves its
PodDisruptionBudgets too, which would otherwise count a pod that serves nobody as healthy.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from fgpga_operator.api.spec import Spec, seconds
from fgpga_operator.model.objects import Pod
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.constraints.member import Member


class Undrainable(NamedTuple):
    reason: str


def labels_to_remove(snapshot: Snapshot, pod: Pod) -> frozenset[str] | Undrainable:
    """Empty for a pod that is in no Service."""
    removed: frozenset[str] = frozenset()
    if not snapshot.services_of(pod):
        return removed
    while True:
        rest = _without(pod, removed)
        holders = [
            *((f"Service {s.name}", set(s.selector)) for s in snapshot.services_of(rest)),
            *(
                (f"PodDisruptionBudget {b.name}", {r.key for r in b.selector if not r.matches({})})
                for b in snapshot.budgets_of(rest)
            ),
        ]
        if not holders:
            return removed
        holder, keys = holders[0]
        policies = {
            key: snapshot.policy_that_tells_apart(pod, _without(rest, [key]))
            for key in sorted(keys)
        }
        if free := [key for key, policy in policies.items() if policy is None]:
            removed |= {max(free, key=lambda key: sum(key in used for _, used in holders))}
        elif policy := next(iter(policies.values()), None):
            # Another namespace's policy is not the graph's author's to know of.
            is_own = policy.namespace == pod.namespace
            named = f"the NetworkPolicy {policy.name}" if is_own else "a NetworkPolicy elsewhere"
            return Undrainable(f"{named} selects by the same labels as its {holder}")
        else:
            return Undrainable(f"its {holder} would count a pod that serves nobody")


def risk_to_requests(snapshot: Snapshot, spec: Spec, member: Member) -> str | None:
    """Why moving a pod of this member may fail requests, if it may."""
    if not member.services or member.workload.template.has_pre_stop:
        return None
    if spec.mode == "Workloads":
        cause = "a rollout stops pods that still get calls"
    elif not member.surges:
        cause = "a pod is evicted before it is replaced, while it still gets calls"
    elif not seconds(spec.disruption.drain):
        cause = "disruption.drain is 0s"
    elif isinstance(found := labels_to_remove(snapshot, member.sample), Undrainable):
        cause = f"a pod cannot leave its Services first, because {found.reason}"
    elif headless := [service.name for service in member.services if service.is_headless]:
        cause = f"callers may cache the addresses of the headless Service {headless[0]}"
    else:
        return None
    return f"{cause}; give its pods a preStop hook that sleeps for some seconds"


def _without(pod: Pod, keys: Iterable[str]) -> Pod:
    gone = set(keys)
    return replace(pod, labels={key: v for key, v in pod.labels.items() if key not in gone})
