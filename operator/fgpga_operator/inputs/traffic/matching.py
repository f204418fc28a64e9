"""Matches a source's names with workloads, and adds up its rows."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import TypeAlias

from fgpga_operator import kinds
from fgpga_operator.inputs.traffic.rows import End, Row
from fgpga_operator.model.measured import Edges
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.model.rules import Labels
from fgpga_operator.model.snapshot import Snapshot

Shares: TypeAlias = Mapping[WorkloadKey, float]

_APP_LABELS = "app.kubernetes.io/name", "app", "k8s-app"
# A Deployment's pod has two suffixes, and other pods one.
_MOST_SUFFIXES = 2


class Directory:
    """An end without a namespace is looked for in `homes` only."""

    def __init__(self, snapshot: Snapshot, homes: Collection[str]) -> None:
        self._snapshot, self._homes = snapshot, homes
        self._known: defaultdict[str, dict[WorkloadKey, tuple[Labels, int]]] = defaultdict(dict)
        lenders = {workload.template_from for workload in snapshot.workloads.values()}
        for key, workload in snapshot.peers.items():
            if workload.replicas or key not in lenders:
                self._known[key.namespace][key] = workload.template.pod.labels, workload.replicas
        self.find = cache(self._find)

    def _find(self, end: End) -> Shares:
        """A Service or an app may stand for several workloads, which then share by replicas."""
        places = [end.namespace] if end.namespace else self._homes
        matches = (self._in(namespace, end) for namespace in places)
        found: dict[WorkloadKey, int] = next(filter(None, matches), {})
        name, _, namespace = end.name.partition(".svc")[0].partition(".")
        if not found and not end.namespace and namespace:
            found = self._in(namespace, End(namespace, name, service=name, app=name))
        total = sum(found.values())
        return {key: size / total if total else 1 / len(found) for key, size in found.items()}

    def is_foreign(self, end: End) -> bool:
        """Whether an end that was not found is known to be something other than a home's pod."""
        if not end.namespace and any(self._in(namespace, end) for namespace in self._known):
            return True
        places = [end.namespace] if end.namespace else self._homes
        services = (s for namespace in places for s in self._snapshot.services.get(namespace, ()))
        return any(service.name == end.service and not service.selector for service in services)

    def _in(self, namespace: str, end: End) -> dict[WorkloadKey, int]:
        known = self._known.get(namespace, {})
        stems = [end.pod.rsplit("-", count)[0] for count in range(1, _MOST_SUFFIXES + 1)]
        for name in filter(None, (end.workload.lower(), *stems)):
            # With both kinds under one name, the source's word for the kind decides.
            named = sorted((k for k in known if k.name == name), key=lambda k: k.kind != end.kind)
            if named:
                return {named[0]: 1}
        for service in self._snapshot.services.get(namespace, ()):
            if service.name == end.service.lower():
                return {key: n for key, (labels, n) in known.items() if service.selects(labels)}
        return {
            key: replicas
            for key, (labels, replicas) in known.items()
            if end.app and end.app in map(labels.get, _APP_LABELS)
        }


class UncheckedNames:
    """For when there are no workloads to look at: every name is taken to be a Deployment's."""

    def __init__(self, namespace: str) -> None:
        self._namespace = namespace

    def find(self, end: End) -> Shares:
        name = end.workload or end.service or end.app or end.pod.rsplit("-", _MOST_SUFFIXES)[0]
        key = WorkloadKey(end.kind or kinds.DEFAULT, end.namespace or self._namespace, name)
        return {key: 1.0} if name else {}

    def is_foreign(self, end: End) -> bool:
        return False


def rows_touching(
    homes: Collection[str], rows: Iterable[Row], directory: Directory | UncheckedNames
) -> Iterator[Row]:
    """An end gets its row's namespace, unless only the other end is known there."""
    for row in rows:
        ends = [row.caller, row.callee]
        if row.namespace:
            there = [end._replace(namespace=row.namespace) for end in ends]
            known = [bool(directory.find(end)) for end in there]
            ends = [there[k] if known[k] or not any(known) else ends[k] for k in (0, 1)]
        places = {key.namespace for end in ends for key in directory.find(end)}
        if not places.union(end.namespace for end in ends).isdisjoint(homes):
            yield row._replace(caller=ends[0], callee=ends[1])


def add_up(
    rows: Iterable[Row], directory: Directory | UncheckedNames, homes: Collection[str]
) -> tuple[Edges, list[str]]:
    """The edges with an end in `homes`, and the names on them that match nothing."""
    witnessed: dict[tuple[WorkloadKey, WorkloadKey, str], dict[str, float]]
    witnessed = defaultdict(lambda: defaultdict(float))
    unmatched: dict[str, float] = defaultdict(float)
    requests: dict[tuple[WorkloadKey, WorkloadKey], float] = defaultdict(float)
    for row in sorted(rows_touching(homes, rows, directory), key=lambda r: r.role != "direction"):
        ends = row.caller, row.callee
        callers, callees = map(directory.find, ends)
        for end, found in zip(ends, (callers, callees), strict=True):
            if end.name and not found:
                unmatched["/".join(filter(None, (end.namespace, end.name)))] += row.rate
        for a, sent in callers.items():
            for b, received in callees.items():
                if row.role == "direction":
                    requests[a, b] += row.rate
                    continue
                is_reply = row.role == "undirected" and (requests[b, a], a) > (requests[a, b], b)
                edge = (b, a, row.part) if is_reply else (a, b, row.part)
                witnessed[edge][row.witness] += row.rate * sent * received
    edges: defaultdict[tuple[WorkloadKey, WorkloadKey], float] = defaultdict(float)
    for (a, b, _), figures in witnessed.items():
        edges[a, b] += max(figures.values())
    return dict(edges), sorted(unmatched, key=lambda name: -unmatched[name])
