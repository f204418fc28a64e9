"""Which workload a pod belongs to, and the labels that take it from its ReplicaSet and back."""

from collections.abc import Iterator, Mapping

from fgpga_operator.api import wire
from fgpga_operator.kinds import MOVABLE
from fgpga_operator.kinds.base import RevisionLabels

REPLICA_SET = "ReplicaSet"
SHORT_LIVED = frozenset({"Job"})
"""Their pods come and go, so they take part in a graph only if it names them."""

_REVISIONS = {kind.name: kind.revision for kind in MOVABLE.values() if kind.revision}
# Knative's pods are three owners away from the object that a user knows.
_OWNER_LABELS = {
    "Service": "serving.knative.dev/service",
    "Configuration": "serving.knative.dev/configuration",
    "Revision": "serving.knative.dev/revision",
}


def controller_of(metadata: wire.OwnedMetadata) -> tuple[str, str] | None:
    """As kind and name. For an orphan, the workload that it was taken from."""
    labels, owners = metadata.labels, metadata.owner_references
    owner = next((owner for owner in owners if owner.controller), None)
    if owner is None and is_orphan(labels):
        owner = next((owner for owner in owners if owner.kind == REPLICA_SET), None)
    if owner is None:
        return None
    if owner.kind == REPLICA_SET:
        # A ReplicaSet is named after its workload and its hash, which saves listing them.
        workload, _, suffix = owner.name.rpartition("-")
        for kind, revision in _REVISIONS.items():
            if suffix == labels.get(revision.hash, labels.get(revision.orphan)):
                return kind, workload
    return owner.kind, owner.name


def distant_owners(labels: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """The owners that a pod's labels name, as kind and name."""
    return ((kind, labels[key]) for kind, key in _OWNER_LABELS.items() if key in labels)


def is_orphan(labels: Mapping[str, str]) -> bool:
    return any(r.orphan in labels and r.hash not in labels for r in _REVISIONS.values())


def revision_of(labels: Mapping[str, str]) -> str | None:
    found = (labels.get(r.hash, labels.get(r.orphan)) for r in _REVISIONS.values())
    return next(filter(None, found), None)


def as_orphan(kind: str, labels: Mapping[str, str]) -> dict[str, str]:
    revision = _REVISIONS[kind]
    return _renamed(labels, revision.hash, revision.orphan)


def as_replica(labels: Mapping[str, str]) -> dict[str, str]:
    """Undoes `as_orphan`."""
    revision = next((r for r in _REVISIONS.values() if r.orphan in labels), RevisionLabels("", ""))
    return _renamed(labels, revision.orphan, revision.hash)


def _renamed(labels: Mapping[str, str], old: str, new: str) -> dict[str, str]:
    return {new if key == old else key: value for key, value in labels.items()}
