"""The scheduler's filters: whether it would accept a pod on a node, and if not, why."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Self, TypeAlias

from fgpga_operator.model.objects import Node, Pod
from fgpga_operator.model.rules import (
    NodeChoice,
    NodeTerm,
    PodRules,
    PodTerm,
    Spread,
    Taint,
    Toleration,
    selects,
)
from fgpga_operator.model.snapshot import Snapshot

Judge: TypeAlias = Callable[[Node], str | None]
"""Gives the reason against a node, if there is one."""

NO_ROOM = "it has no room"
_ROUNDING = 1 + 1e-9


def accepts(node: Node, rules: PodRules) -> bool:
    """Whether the node could take the pod if it were empty and alone."""
    return (
        node.ready
        and not node.cordoned
        and is_among(node, rules.node_choices)
        and _tolerates_all(node, rules)
    )


def is_among(node: Node, choices: Iterable[NodeChoice]) -> bool:
    return all(any(matches(term, node) for term in choice) for choice in choices)


def volume_choices(snapshot: Snapshot, namespace: str, claims: Iterable[str]) -> list[NodeChoice]:
    known = (snapshot.claims.get((namespace, name)) for name in claims)
    volumes = (snapshot.volumes.get(claim.volume) for claim in known if claim)
    return [choice for volume in volumes if volume for choice in volume.node_choices]


def spread_nodes(snapshot: Snapshot, rules: PodRules, spread: Spread) -> list[Node]:
    """The nodes whose domains a spread constraint compares."""
    return [
        node
        for node in snapshot.nodes.values()
        if all(other.term.topology_key in node.labels for other in rules.spread)
        and (not spread.honours_affinity or is_among(node, rules.node_choices))
        and (not spread.honours_taints or _tolerates_all(node, rules))
    ]


class Occupancy:
    """The snapshot's pods, with some imagined gone and others imagined there. Immutable."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._gone: frozenset[int] = frozenset()
        self._added: tuple[Pod, ...] = ()

    def without(self, pods: Iterable[Pod]) -> Self:
        other = copy.copy(self)
        other._gone = self._gone.union(map(id, pods))
        return other

    def with_pods(self, *pods: Pod) -> Self:
        other = copy.copy(self)
        other._added = self._added + pods
        return other

    def with_pod_at(self, pod: Pod, node: str) -> Self:
        return self.with_pods(replace(pod, node=node))

    def free(self, node: Node, resource: str) -> float:
        used = sum(pod.requests.get(resource, 0.0) for pod in self._on(node))
        return node.allocatable.get(resource, 0.0) * _ROUNDING - used

    def repels(self, pod: Pod) -> bool:
        """Whether any pod's anti-affinity is to this one."""
        terms = (term for other in self._added for term in other.rules.anti_affinity)
        return any(
            self._snapshot.selects(term, pod) for term in (*self._snapshot.index.repellers, *terms)
        )

    def judge(self, pod: Pod, room: bool = True) -> Judge:
        rules = pod.rules
        volumes = volume_choices(self._snapshot, pod.namespace, pod.claims)
        shunned = self._shunned_domains(pod)
        wanted = self._wanted_domains(pod)
        open_domains = [(s.term.topology_key, self._open_domains(pod, s)) for s in rules.spread]

        def reason(node: Node) -> str | None:
            labels = node.labels
            if not accepts(node, rules):
                return "it is cordoned, not ready, tainted or not selected"
            if not is_among(node, volumes):
                return "the pod's volume cannot be mounted there"
            if any(labels.get(key) in values for key, values in shunned.items()):
                return "required pod anti-affinity forbids it"
            if any(labels.get(key) not in values for key, values in wanted):
                return "required pod affinity forbids it"
            if any(labels.get(key) not in values for key, values in open_domains):
                return "a topology spread constraint forbids it"
            if rules.ports and any(ports_clash(rules, other.rules) for other in self._on(node)):
                return "a host port is taken there"
            if room and any(n > self.free(node, name) for name, n in pod.requests.items()):
                return NO_ROOM
            return None

        return reason

    def _on(self, node: Node) -> Iterator[Pod]:
        added = (pod for pod in self._added if pod.site == node.name)
        return self._present((*self._snapshot.index.by_site.get(node.name, ()), *added))

    def _present(self, pods: Iterable[Pod]) -> Iterator[Pod]:
        nodes = self._snapshot.nodes
        return (pod for pod in pods if id(pod) not in self._gone and pod.site in nodes)

    def _selected(self, term: PodTerm) -> Iterator[Pod]:
        added = (pod for pod in self._added if self._snapshot.selects(term, pod))
        return self._present((*self._snapshot.pods_selected_by(term), *added))

    def _domains(self, key: str, pods: Iterable[Pod]) -> set[str]:
        labels = (self._snapshot.nodes[pod.site or ""].labels for pod in pods)
        return {known[key] for known in labels if key in known}

    def _shunned_domains(self, pod: Pod) -> dict[str, set[str]]:
        """Anti-affinity works both ways."""
        snapshot = self._snapshot
        carried = [
            *snapshot.index.repellers.items(),
            *((term, [other]) for other in self._added for term in other.rules.anti_affinity),
        ]
        conflicts = [
            *((term, self._selected(term)) for term in pod.rules.anti_affinity),
            *((t, self._present(pods)) for t, pods in carried if snapshot.selects(t, pod)),
        ]
        shunned: dict[str, set[str]] = {}
        for (key, *_), pods in conflicts:
            shunned.setdefault(key, set()).update(self._domains(key, pods))
        return shunned

    def _wanted_domains(self, pod: Pod) -> list[tuple[str, set[str]]]:
        """Only pods that match every term count. The first of a self-seeking group is let in."""
        snapshot, terms = self._snapshot, pod.rules.affinity
        if not terms:
            return []
        peers = [p for p in self._selected(terms[0]) if all(snapshot.selects(t, p) for t in terms)]
        wanted = [(key, self._domains(key, peers)) for key, *_ in terms]
        if any(values for _, values in wanted) or not all(snapshot.selects(t, pod) for t in terms):
            return wanted
        nodes = snapshot.nodes.values()
        return [(key, {n.labels[key] for n in nodes if key in n.labels}) for key, *_ in terms]

    def _open_domains(self, pod: Pod, spread: Spread) -> set[str]:
        key = spread.term.topology_key
        domain = {n.name: n.labels[key] for n in spread_nodes(self._snapshot, pod.rules, spread)}
        counts = Counter(dict.fromkeys(domain.values(), 0))
        # To the scheduler, an empty selector here counts no pod.
        counted = self._selected(spread.term) if spread.term.selector else ()
        counts.update(domain[p.site] for p in counted if p.site in domain and not p.terminating)
        least = min(counts.values(), default=0) if len(counts) >= spread.min_domains else 0
        itself = self._snapshot.selects(spread.term, pod)
        return {name for name, n in counts.items() if n + itself - least <= spread.max_skew}


def ports_clash(a: PodRules, b: PodRules) -> bool:
    return any(ours.clashes_with(theirs) for ours in a.ports for theirs in b.ports)


def matches(term: NodeTerm, node: Node) -> bool:
    is_empty = not term.labels and not term.fields  # an empty term matches no node
    return (
        not is_empty
        and selects(term.labels, node.labels)
        and selects(term.fields, {"metadata.name": node.name})
    )


def _tolerates_all(node: Node, rules: PodRules) -> bool:
    return all(
        taint.effect == "PreferNoSchedule" or any(tolerates(t, taint) for t in rules.tolerations)
        for taint in node.taints
    )


def tolerates(toleration: Toleration, taint: Taint) -> bool:
    if toleration.effect not in ("", taint.effect) or toleration.key not in ("", taint.key):
        return False
    if toleration.operator == "Exists":
        return True
    return toleration.operator in ("", "Equal") and toleration.value == taint.value
