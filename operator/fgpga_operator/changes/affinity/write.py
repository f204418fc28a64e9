"""Adds and removes a graph's preferred node affinity, leaving the rest of the template alone."""

import copy
from datetime import datetime
from typing import Any

from fgpga_operator.api import names
from fgpga_operator.api.affinity import PREFERRED, AffinityRecord, preferred_term, read_record
from fgpga_operator.changes.step import Patch
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.model.objects import GraphKey


async def apply_patch(api: Api, graph: GraphKey, patch: Patch, now: datetime) -> None:
    """Raises ApiError with status 409 if the workload changed since the patch was decided."""
    key, generation = patch.workload.key, patch.workload.generation
    path = path_of(key.kind, key.namespace, key.name)
    live = await api.get(path)
    if live["metadata"]["generation"] != generation:
        raise ApiError(f"{key} has changed", 409)
    before = live["spec"]["template"]
    after = without_affinity(before)
    if patch.hostnames is not None:
        record = AffinityRecord(
            graph=graph.seen_from(key.namespace),
            hostnames=patch.hostnames,
            written_at=now.isoformat(timespec="milliseconds"),
            provisional=patch.provisional,
        )
        after = with_affinity(after, record)

    version = live["metadata"]["resourceVersion"]
    operations = [{"op": "replace", "path": "/metadata/resourceVersion", "value": version}]
    for parent, field in ("metadata", "annotations"), ("spec", "affinity"):
        pointer = f"/spec/template/{parent}/{field}"
        if field in after[parent]:
            operations.append({"op": "add", "path": pointer, "value": after[parent][field]})
        elif field in before[parent]:
            operations.append({"op": "remove", "path": pointer})
    await api.patch(path, operations)


def with_affinity(template: dict[str, Any], record: AffinityRecord) -> dict[str, Any]:
    template = copy.deepcopy(template)
    spec = template["spec"]
    parents = ("affinity" in spec) + ("nodeAffinity" in spec.get("affinity", {}))
    node_affinity = spec.setdefault("affinity", {}).setdefault("nodeAffinity", {})
    node_affinity.setdefault(PREFERRED, []).append(preferred_term(record.hostnames))
    text = record.model_copy(update={"parents_kept": parents}).model_dump_json(
        exclude_defaults=True
    )
    template["metadata"].setdefault("annotations", {})[names.AFFINITY_ANNOTATION] = text
    return template


def without_affinity(template: dict[str, Any]) -> dict[str, Any]:
    template = copy.deepcopy(template)
    annotations = template["metadata"].get("annotations", {})
    record = read_record(annotations)
    if record is None:
        return template
    del annotations[names.AFFINITY_ANNOTATION]
    if not annotations:
        del template["metadata"]["annotations"]

    affinity = template["spec"].get("affinity", {})
    node_affinity = affinity.get("nodeAffinity", {})
    terms, ours = node_affinity.get(PREFERRED, []), preferred_term(record.hostnames)
    if ours not in terms:
        return template
    # The last match, in case the user has the same term.
    del terms[len(terms) - 1 - terms[::-1].index(ours)]
    if not terms:
        del node_affinity[PREFERRED]
    if not node_affinity and record.parents_kept < 2:
        del affinity["nodeAffinity"]
    if not affinity and record.parents_kept < 1:
        del template["spec"]["affinity"]
    return template
