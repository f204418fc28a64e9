"""Which members stay where they are, and why. docs/safety.md lists the reasons."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from fgpga_operator.api import names
from fgpga_operator.kinds import MOVABLE
from fgpga_operator.kinds.ownership import revision_of
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import Budget, Pod, Workload
from fgpga_operator.model.rules import selects
from fgpga_operator.model.snapshot import Snapshot, may_change
from fgpga_operator.planning.constraints import storage
from fgpga_operator.planning.constraints.caps import skew_cap
from fgpga_operator.planning.constraints.member import Member

_COUNTED_KEYS = (names.HOSTNAME_LABEL, names.ZONE_LABEL)


def pin(snapshot: Snapshot, graph: Graph, members: Sequence[Member]) -> tuple[Member, ...]:
    ruled = [m for m in members if m.sample.rules.affinity or m.sample.rules.anti_affinity]
    pinned: dict[str, Member] = {}
    for member in members:
        foreign = next(_reasons_to_leave_alone(snapshot, graph, member), None)
        others = [pinned.get(m.name, m) for m in ruled if m is not member]
        tie = next(_ties(snapshot, member, others, members), None)
        reason = foreign or _why_it_stays(snapshot, graph, member) or tie
        pinned[member.name] = replace(
            member, steered=not foreign, pinned=reason, entangled=tie is not None
        )
    return tuple(pinned.values())


def protection(snapshot: Snapshot, pod: Pod) -> str | None:
    node = snapshot.nodes.get(pod.node or "")
    for whose, opt_out in (f"pod {pod.name}", pod.opt_out), ("node", node and node.opt_out):
        if opt_out and opt_out.until > snapshot.taken_at:
            return f"its {whose} has the annotation {opt_out.annotation}"
    return None


def is_releasing(workload: Workload, pods: Iterable[Pod]) -> bool:
    """A new revision's first pod may be seen before its workload's status tells of it."""
    stable = workload.behaviour.stable_revision
    revisions = {revision_of(pod.labels) for pod in pods if not pod.terminating} if stable else ()
    return workload.behaviour.is_releasing or any(revision != stable for revision in revisions)


def _reasons_to_leave_alone(snapshot: Snapshot, graph: Graph, member: Member) -> Iterator[str]:
    key = member.workload.key
    if key not in graph.components and member.component in graph.declared.values():
        freed = f"; to let them move, name it with workload.kind: {key.kind}"
        yield f"its pods belong to the {key.kind} {key.name}{freed if key.kind in MOVABLE else ''}"
    if key not in graph.components:
        yield "it is outside the graph"
    if not member.component.movable:
        yield "it is marked movable: false"
    if not may_change(graph, key.namespace, snapshot.namespaces):
        yield "it is in another namespace"
    owner = snapshot.owners.get(key, graph).key
    if owner != graph.key:
        yield f"it belongs to the older graph {owner.seen_from(graph.key.namespace)}"
    if member.workload.template.unsteerable:
        yield member.workload.template.unsteerable
    if is_releasing(member.workload, (*member.pods, *member.gated)):
        yield "a canary or blue-green release of it is under way"
    if graph.mode != "Workloads" and key.namespace in snapshot.installation.ungated_namespaces:
        yield "pods of its namespace are never gated"


def _why_it_stays(snapshot: Snapshot, graph: Graph, member: Member) -> str | None:
    """Mode Recommend shows what mode Pods would do."""
    by_mode = (
        _obstacles_to_rollouts(member)
        if graph.mode == "Workloads"
        else _obstacles_to_evictions(snapshot, graph, member)
    )
    return next(filter(None, itertools.chain(_obstacles(snapshot, member), by_mode)), None)


def _obstacles(snapshot: Snapshot, member: Member) -> Iterator[str | None]:
    if opt_out := member.workload.opt_out:
        yield f"its workload has the annotation {opt_out.annotation}"
    yield member.workload.template.immovable
    yield member.workload.behaviour.immovable
    yield from (protection(snapshot, pod) for pod in member.pods)
    yield storage.reach(snapshot, member).obstacle
    for budget in member.budgets:
        if budget.max_unavailable in (0, "0%"):
            yield f"the PodDisruptionBudget {budget.name} has maxUnavailable: 0"


def _obstacles_to_rollouts(member: Member) -> Iterator[str]:
    if member.workload.behaviour.unrollable:
        yield member.workload.behaviour.unrollable
    if (
        member.workload.behaviour.surges
        and member.workload.template.pod.claims
        and not member.surges
    ):
        yield "its new pod could not mount the volume while the old one runs"


def _obstacles_to_evictions(snapshot: Snapshot, graph: Graph, member: Member) -> Iterator[str]:
    if member.workload.replicas == 1 and not member.surges:
        yield "its only replica cannot be replaced before it stops, which would be an outage"
    if len(member.budgets) > 1:
        yield "it has several PodDisruptionBudgets, which the Eviction API refuses"
    for budget in member.budgets:
        if _most_spare(snapshot, budget, member) + member.surges < 1:
            yield f"the PodDisruptionBudget {budget.name} never allows an eviction"
    progress = graph.progress
    failure = progress.failures.get(member.name)
    if failure and progress.generation == graph.generation and failure.retry_at > snapshot.taken_at:
        yield f"its last move failed: {failure.cause}"


def _most_spare(snapshot: Snapshot, budget: Budget, member: Member) -> int:
    """How many pods the budget can spare when all are healthy."""
    if budget.min_available is None:
        return 1
    pods = snapshot.index.by_namespace.get(budget.namespace, ())
    selected = sum(pod.is_replica and selects(budget.selector, pod.labels) for pod in pods)
    expected, wanted = max(selected, member.workload.replicas), budget.min_available
    if isinstance(wanted, str):
        wanted = math.ceil(int(wanted.rstrip("%")) * expected / 100)
    return expected - wanted


def _ties(
    snapshot: Snapshot, member: Member, ruled: Sequence[Member], members: Sequence[Member]
) -> Iterator[str]:
    """Rules between pods that allowed nodes and caps cannot express if both ends move."""
    sample, several = member.sample, member.workload.replicas > 1
    followed = [
        *(
            t
            for t, pods in snapshot.index.followers.items()
            if any(_is_other(p, member) for p in pods)
        ),
        *(term for other in ruled for term in other.sample.rules.affinity),
    ]
    if any(snapshot.selects(term, sample) for term in followed):
        yield "other pods require affinity to it"
    if any(snapshot.selects(term, sample) for term in sample.rules.affinity):
        yield "its replicas require affinity to each other"
    for other in ruled:
        wide = (t for t in other.sample.rules.anti_affinity if t.topology_key != _COUNTED_KEYS[0])
        if not other.is_fixed and any(snapshot.selects(term, sample) for term in wide):
            yield f"{other.name} has required anti-affinity to it across more than a node"
    for term in sample.rules.anti_affinity:
        if several and term.topology_key not in _COUNTED_KEYS and snapshot.selects(term, sample):
            yield f"its replicas have required anti-affinity by {term.topology_key}"
    for spread in sample.rules.spread:
        term = spread.term
        neighbours = (*snapshot.pods_selected_by(term), *(other.sample for other in members))
        if any(_is_other(pod, member) and snapshot.selects(term, pod) for pod in neighbours):
            yield "its topology spread constraint counts other workloads' pods"
        elif snapshot.selects(term, sample) and several:
            is_even = skew_cap(snapshot, member, spread) is not None
            if term.topology_key != names.ZONE_LABEL and not (
                term.topology_key == names.HOSTNAME_LABEL and is_even
            ):
                yield f"its topology spread constraint by {term.topology_key} is not modelled"


def _is_other(pod: Pod, member: Member) -> bool:
    key = member.workload.key
    if pod.controller or pod.uid:
        return pod.controller != key
    return not (pod.namespace == key.namespace and selects(member.workload.selector, pod.labels))
