"""The stored form of the affinity that a graph adds to a pod template.

The term is described by an annotation on the same template, so the two travel together through
`kubectl rollout undo`, and the term can be told from the user's own.
"""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from fgpga_operator.api import names
from fgpga_operator.api.base import StatusModel

PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"


class AffinityRecord(StatusModel):
    graph: str
    hostnames: tuple[str, ...]
    written_at: str
    """Makes a second attempt differ from the first, so that it starts a rollout."""
    provisional: bool = False
    """The nodes had no room yet, so a second rollout may do better."""
    parents_kept: int = 0
    """How many of affinity and nodeAffinity the template had before, even if empty."""


def read_record(annotations: dict[str, Any]) -> AffinityRecord | None:
    try:
        return AffinityRecord.model_validate_json(annotations[names.AFFINITY_ANNOTATION])
    except (KeyError, ValidationError):
        return None


def preferred_term(hostnames: Sequence[str]) -> dict[str, Any]:
    """Preferred, never required: a lost node must not strand a pod."""
    expression = {"key": names.HOSTNAME_LABEL, "operator": "In", "values": list(hostnames)}
    return {"weight": 100, "preference": {"matchExpressions": [expression]}}
