"""All that differs between kinds of workload.

The rest of the operator asks a `WorkloadKind` what it can do, and never compares a kind's name. A
new kind is a module here, an entry in `MOVABLE`, and a rule in the chart's RBAC.
"""

from fgpga_operator.kinds.argo_rollout import ROLLOUT
from fgpga_operator.kinds.deployment import DEPLOYMENT
from fgpga_operator.kinds.stateful_set import STATEFUL_SET

MOVABLE = {kind.name: kind for kind in (DEPLOYMENT, STATEFUL_SET, ROLLOUT)}
"""Pods of any other owner can be a component too, but stay where they are."""

DEFAULT = DEPLOYMENT.name
"""What a component is that names no kind."""


def has_replica_sets(kind: str) -> bool:
    """Then a pod is replaced while it still runs or stops, and deletion costs are honoured."""
    return kind in MOVABLE and MOVABLE[kind].revision is not None
