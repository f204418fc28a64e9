"""How much of an application's traffic could not be put down to workloads."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from functools import cache

from fgpga_operator.inputs.traffic.matching import Directory, UncheckedNames, rows_touching
from fgpga_operator.inputs.traffic.rows import End, Row
from fgpga_operator.model.measured import Edges


def unmatched_share(
    rows: Iterable[Row], edges: Edges, directory: Directory | UncheckedNames, homes: Collection[str]
) -> float:
    """From 0 to 1, of the traffic within the cluster. `edges` is what the rows add up to."""

    @cache
    def is_outsider(end: End) -> bool:
        if directory.find(end):
            return False
        if end.namespace and end.namespace not in homes:
            # Other namespaces may not have been read, so only a missing name is a fault there.
            return bool(end.name)
        return not (end.namespace or end.is_pod) or directory.is_foreign(end)

    def identity(end: End) -> Hashable:
        return frozenset(directory.find(end)) or (end.namespace, end.name)

    witnessed: defaultdict[tuple[str, Hashable], defaultdict[str, float]]
    witnessed = defaultdict(lambda: defaultdict(float))
    for row in rows_touching(homes, rows, directory):
        ends = row.caller, row.callee
        if row.role == "direction" or all(map(directory.find, ends)) or any(map(is_outsider, ends)):
            continue
        nameless = "caller" if not row.caller.name else "callee" if not row.callee.name else ""
        witnessed[nameless, (*map(identity, ends), row.part)][row.witness] += row.rate
    lost: defaultdict[str, float] = defaultdict(float)
    for (nameless, _), figures in witnessed.items():
        lost[nameless] += max(figures.values())
    # Where each agent names only its own end, one call shows once without each name.
    unmatched = lost[""] + max(lost["caller"], lost["callee"])
    return unmatched and unmatched / (unmatched + sum(edges.values()))
