"""Turns Deployments and StatefulSets into snapshot records."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fgpga_operator.api import names
from fgpga_operator.api.affinity import preferred_term, read_record
from fgpga_operator.inputs.records import wire
from fgpga_operator.inputs.records.opt_outs import local_data, opt_out
from fgpga_operator.inputs.records.pods import template_record
from fgpga_operator.inputs.records.rules import label_selector
from fgpga_operator.model.objects import GraphKey, Mark, Workload, WorkloadKey
from fgpga_operator.model.rules import NodeTerm, Requirement


def workload_record(key: WorkloadKey, workload: wire.Workload) -> Workload:
    spec, status, generation = workload.spec, workload.status, workload.metadata.generation
    observed = generation is None or status.observed_generation >= generation
    counts = {status.replicas, status.updated_replicas, status.available_replicas}
    timed_out = any(c.reason == "ProgressDeadlineExceeded" for c in status.conditions)
    refusals = (c for c in status.conditions if (c.type, c.status) == ("ReplicaFailure", "True"))
    may_surge = spec.strategy.rolling_update.max_surge not in (0, "0%")
    template, mark = template_record(spec.template, key), _mark(spec.template, key.namespace)
    pod = spec.template.spec
    if node_name := pod.node_name:
        only = (NodeTerm((), (Requirement("metadata.name", "In", (node_name,)),)),)
        template = replace(template, rules=replace(template.rules, node_choices=(only,)))
    ours = preferred_term(mark.hostnames) if mark else None
    preferred = pod.affinity.node_affinity.preferred
    return Workload(
        key=key,
        names_namespace=bool(workload.metadata.namespace),
        generation=generation or 0,
        replicas=spec.replicas,
        selector=label_selector(spec.selector),
        template=template,
        runtime_class="" if pod.overhead else pod.runtime_class_name,
        claim_templates=tuple(claim.metadata.name for claim in spec.volume_claim_templates),
        first_ordinal=spec.ordinals.start,
        preferences=tuple(term for term in preferred if term != ours),
        unsteerable=_why_unsteerable(pod),
        immovable=_why_immovable(workload),
        unrollable=_why_unrollable(spec),
        surges=key.kind == "Deployment" and spec.strategy.type != "Recreate" and may_surge,
        start_seconds=spec.progress_deadline_seconds,
        # A manifest that was never applied has no generation, and no rollout to wait for.
        settled=generation is None or (observed and counts == {spec.replicas}),
        stalled=observed and timed_out,
        refusal=next((condition.message for condition in refusals), None),
        mark=mark,
    )


def _why_unsteerable(pod: wire.PodSpec) -> str | None:
    return _first(
        {
            "its pods name their node": pod.node_name,
            "it uses another scheduler": pod.scheduler_name not in ("", "default-scheduler"),
            "it has a scheduling gate of its own": pod.scheduling_gates,
        }
    )


def _why_immovable(workload: wire.Workload) -> str | None:
    spec, update = workload.spec, workload.spec.update_strategy
    if protection := opt_out(workload.metadata.annotations):
        return f"its workload has the annotation {protection.annotation}"
    if (volume := local_data(spec.template)) is not None:
        return (
            f"its volume {volume} holds local data "
            f"(annotate its pod template with {names.SAFE_TO_MOVE_ANNOTATION}=true to lose that)"
        )
    return _first(
        {
            "its rollouts are paused": spec.paused,
            # A replacement could be of another revision than the pod that it replaces.
            "its update strategy does not replace every pod": update.type == "OnDelete"
            or update.rolling_update.partition > 0,
            "it claims devices": spec.template.spec.resource_claims,
        }
    )


def _why_unrollable(spec: wire.WorkloadSpec) -> str | None:
    stops_all = spec.strategy.type == "Recreate"
    return "its Recreate strategy would stop every pod at once" if stops_all else None


def _first(obstacles: Mapping[str, Any]) -> str | None:
    return next((reason for reason, applies in obstacles.items() if applies), None)


def _mark(template: wire.Template, namespace: str) -> Mark | None:
    record = read_record(template.metadata.annotations)
    if record is None:
        return None
    intact = preferred_term(record.hostnames) in template.spec.affinity.node_affinity.preferred
    graph = GraphKey.parse(record.graph, namespace)
    return Mark(graph, record.hostnames, record.provisional, intact)
