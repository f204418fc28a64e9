"""Since when each workload has had its present pods and routing.

Only traffic from then on tells what they achieve: a replica that has just started looks idle.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.model.snapshot import Snapshot

_PROXIES_CATCH_UP_SECONDS = 3.0


class Arrangement(NamedTuple):
    serving: frozenset[str]
    """The UIDs of the pods that take calls."""
    routing: tuple[str, ...]
    """Of its Services that have a proxy."""
    since: float


Arrangements: TypeAlias = Mapping[WorkloadKey, Arrangement]


def updated(known: Arrangements, snapshot: Snapshot, now: float) -> Arrangements:
    serving = defaultdict(set)
    for pod in snapshot.pods:
        if pod.ready and not (pod.terminating or pod.drain):
            serving[pod.controller].add(pod.uid)
    found = {}
    for key, workload in snapshot.peers.items():
        services = snapshot.services_of(workload.template.pod)
        routing = tuple(sorted({service.routing for service in services if service.routing}))
        present = Arrangement(frozenset(serving[key]), routing, now + _PROXIES_CATCH_UP_SECONDS)
        found[key] = known[key] if key in known and known[key][:2] == present[:2] else present
    return found
