"""Reads a pod's scheduling rules."""

from collections.abc import Iterable
from functools import lru_cache

from fgpga_operator.api import wire
from fgpga_operator.api.affinity import users_terms
from fgpga_operator.model.rules import (
    NOTHING,
    HostPort,
    Labels,
    NodeChoice,
    NodeTerm,
    PodRules,
    PodTerm,
    Requirement,
    Selector,
    SoftRules,
    Spread,
    Toleration,
)


def pod_rules(spec: wire.PodSpec, namespace: str, metadata: wire.TemplateMetadata) -> PodRules:
    labels, affinity = metadata.labels, spec.affinity

    def pod_term(term: wire.PodAffinityTerm, if_unknown: bool = False) -> PodTerm:
        by_own_labels = tuple(
            Requirement(key, operator, (labels[key],))
            for operator, keys in (
                ("In", term.match_label_keys),
                ("NotIn", term.mismatch_label_keys),
            )
            for key in keys
            if key in labels
        )
        is_local = not term.namespaces and term.namespace_selector is None
        return PodTerm(
            term.topology_key,
            label_selector(term.label_selector) + by_own_labels,
            frozenset((namespace,) if is_local else term.namespaces),
            label_selector(term.namespace_selector),
            if_unknown,
        )

    def spread(when: str) -> tuple[Spread, ...]:
        return tuple(
            Spread(
                pod_term(constraint),
                constraint.max_skew,
                constraint.min_domains,
                honours_affinity=constraint.node_affinity_policy == "Honor",
                honours_taints=constraint.node_taints_policy == "Honor",
            )
            for constraint in spec.topology_spread_constraints
            if constraint.when_unsatisfiable == when
        )

    preferred = users_terms(affinity.node_affinity.preferred, metadata.annotations)
    soft = SoftRules(
        tuple(_node_term(wire.WeightedNodeTerm.model_validate(t).preference) for t in preferred),
        tuple(pod_term(t.pod_affinity_term, True) for t in affinity.pod_affinity.preferred),
        tuple(pod_term(t.pod_affinity_term, True) for t in affinity.pod_anti_affinity.preferred),
        spread("ScheduleAnyway"),
    )

    by_label = ((NodeTerm(_equalities(spec.node_selector)),),) if spec.node_selector else ()
    rules = PodRules(
        node_choices=by_label + node_choices(spec.affinity.node_affinity.required),
        tolerations=tuple(
            Toleration(t.key, t.operator, t.value, t.effect) for t in spec.tolerations
        ),
        ports=_host_ports(spec),
        affinity=tuple(map(pod_term, spec.affinity.pod_affinity.required)),
        anti_affinity=tuple(pod_term(t, True) for t in affinity.pod_anti_affinity.required),
        spread=spread("DoNotSchedule"),
        soft=soft,
    )
    return _shared(rules)


def node_choices(required: wire.NodeSelector | None) -> tuple[NodeChoice, ...]:
    if required is None:
        return ()
    return (tuple(map(_node_term, required.node_selector_terms)),)


def _node_term(term: wire.NodeSelectorTerm) -> NodeTerm:
    return NodeTerm(_expressions(term.match_expressions), _expressions(term.match_fields))


def label_selector(selector: wire.LabelSelector | None) -> Selector:
    if selector is None:
        return NOTHING
    return _equalities(selector.match_labels) + _expressions(selector.match_expressions)


@lru_cache(maxsize=1024)
def _shared(rules: PodRules) -> PodRules:
    """Most pods have the same few rules, so they share one copy."""
    return rules


def _host_ports(spec: wire.PodSpec) -> frozenset[HostPort]:
    sidecars = (c for c in spec.init_containers if c.restart_policy == "Always")
    return frozenset(
        HostPort(port.protocol, number, "" if port.host_ip == "0.0.0.0" else port.host_ip)
        for container in (*spec.containers, *sidecars)
        for port in container.ports
        if (number := port.host_port or (spec.host_network and port.container_port))
    )


def _equalities(labels: Labels) -> Selector:
    return tuple(Requirement(key, "In", (value,)) for key, value in labels.items())


def _expressions(expressions: Iterable[wire.Expression]) -> Selector:
    return tuple(Requirement(e.key, e.operator, e.values) for e in expressions)
