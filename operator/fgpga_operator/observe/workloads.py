"""Turns Deployments and StatefulSets into snapshot records."""

from collections.abc import Iterable, Mapping

from fgpga_operator.api import names
from fgpga_operator.api.affinity import preferred_term, read_record
from fgpga_operator.observe import wire
from fgpga_operator.observe.requests import effective_requests
from fgpga_operator.snapshot import (
    Mark,
    NodeTerm,
    PodRules,
    Requirement,
    Selector,
    Toleration,
    Workload,
    WorkloadKey,
    selects,
)


def workload_record(key: WorkloadKey, workload: wire.Workload) -> Workload:
    spec, status, generation = workload.spec, workload.status, workload.metadata.generation
    observed = generation is None or status.observed_generation >= generation
    counts = {status.replicas, status.updated_replicas, status.available_replicas}
    timed_out = any(c.reason == "ProgressDeadlineExceeded" for c in status.conditions)
    max_surge = spec.strategy.rolling_update.max_surge
    return Workload(
        key=key,
        generation=generation or 0,
        replicas=spec.replicas,
        selector=_label_selector(spec.selector),
        requests=effective_requests(spec.template.spec),
        rules=_rules(spec.template),
        immovable=_why_immovable(spec),
        surges=key.kind == "Deployment" and max_surge not in (0, "0%"),
        # A manifest that was never applied has no generation, and no rollout to wait for.
        settled=generation is None or (observed and counts == {spec.replicas}),
        stalled=observed and timed_out,
        mark=_mark(spec.template),
    )


def _why_immovable(spec: wire.WorkloadSpec) -> str | None:
    pod, update = spec.template.spec, spec.update_strategy
    claims = any("persistentVolumeClaim" in volume for volume in pod.volumes)
    hard_spread = any(
        constraint.when_unsatisfiable == "DoNotSchedule"
        for constraint in pod.topology_spread_constraints
    )
    obstacles = {
        "its rollouts are paused": spec.paused,
        "its Recreate strategy would stop every pod at once": spec.strategy.type == "Recreate",
        "its update strategy does not replace every pod": update.type == "OnDelete"
        or update.rolling_update.partition > 0,
        "its pods name their node": pod.node_name,
        "it uses another scheduler": pod.scheduler_name not in ("", "default-scheduler"),
        "it has persistent volumes": claims or spec.volume_claim_templates,
        "it claims devices": pod.resource_claims,
        "it uses host ports": _uses_host_ports(pod),
        "it has required pod affinity": pod.affinity.pod_affinity.required,
        "it has required pod anti-affinity": pod.affinity.pod_anti_affinity.required,
        "it has a hard topology spread constraint": hard_spread,
    }
    return next((reason for reason, applies in obstacles.items() if applies), None)


def _uses_host_ports(pod: wire.TemplateSpec) -> bool:
    containers = (*pod.containers, *pod.init_containers)
    return any(pod.host_network or port.host_port for c in containers for port in c.ports)


def _rules(template: wire.Template) -> PodRules:
    pod = template.spec
    required = pod.affinity.node_affinity.required
    terms: tuple[NodeTerm, ...] | None = None
    if pod.node_name:
        terms = (NodeTerm((), (Requirement("metadata.name", "In", (pod.node_name,)),)),)
    elif required is not None:
        terms = tuple(
            NodeTerm(_expressions(term.match_expressions), _expressions(term.match_fields))
            for term in required.node_selector_terms
        )
    apart_by = {
        term.topology_key
        for term in pod.affinity.pod_anti_affinity.required
        if term.label_selector
        and selects(_label_selector(term.label_selector), template.metadata.labels)
    }
    return PodRules(
        node_selector=_equalities(pod.node_selector),
        required_terms=terms,
        tolerations=tuple(
            Toleration(t.key, t.operator, t.value, t.effect) for t in pod.tolerations
        ),
        one_per_node=names.HOSTNAME_LABEL in apart_by or _uses_host_ports(pod),
        one_per_zone=names.ZONE_LABEL in apart_by,
    )


def _mark(template: wire.Template) -> Mark | None:
    record = read_record(template.metadata.annotations)
    if record is None:
        return None
    intact = preferred_term(record.hostnames) in template.spec.affinity.node_affinity.preferred
    return Mark(record.graph, record.hostnames, record.provisional, intact)


def _label_selector(selector: wire.LabelSelector) -> Selector:
    return _equalities(selector.match_labels) + _expressions(selector.match_expressions)


def _equalities(labels: Mapping[str, str]) -> Selector:
    return tuple(Requirement(key, "In", (value,)) for key, value in labels.items())


def _expressions(expressions: Iterable[wire.Expression]) -> Selector:
    return tuple(Requirement(e.key, e.operator, e.values) for e in expressions)
