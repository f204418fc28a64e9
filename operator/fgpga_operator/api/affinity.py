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
EXPORTED = {"key": f"{names.GROUP}/exported", "operator": "DoesNotExist"}
"""Always true. It tells an exported term from a user's own."""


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


def is_exported(term: Any) -> bool:
    try:
        return EXPORTED in term["preference"]["matchExpressions"]
    except (KeyError, TypeError):
        return False


def users_terms(terms: Sequence[Any], annotations: dict[str, Any]) -> list[Any]:
    """Of a pod's or a template's preferred node affinity, what fgpga did not add."""
    own = [term for term in terms if not is_exported(term)]
    if own and annotations.get(names.PLANNED_NODE_ANNOTATION) and _names_one_node(own[-1]):
        own.pop()
    record = read_record(annotations) if own else None
    if record and (ours := preferred_term(record.hostnames)) in own:
        own.remove(ours)
    return own


def _names_one_node(term: Any) -> bool:
    try:
        return bool(term == preferred_term(term["preference"]["matchExpressions"][0]["values"][:1]))
    except (LookupError, TypeError):
        return False
