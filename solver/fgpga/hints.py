"""A Service's table, as kube-proxy reads it: a hint for each replica says who calls it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

MOST_HINTS = 8
"""Of each kind on one replica. The API server refuses more."""

NO_PLACE = "none.fgpga.invalid"
"""A kind of hint counts only if every replica has one, so a replica that has none gets this."""


class Hint(NamedTuple):
    """One replica: where it runs, and the zones and machines whose calls it takes."""

    machine: str
    for_zones: tuple[str, ...]
    for_machines: tuple[str, ...]


class Caller(NamedTuple):
    machine: str
    zone: str
    calls: float
    closest: str = "node"
    """The closest kind of hint that it honours: any (none), zone or node."""
    single: bool = False
    """It keeps one connection, so it should be given one replica."""


Table: TypeAlias = tuple[Hint, ...]
Tables: TypeAlias = Mapping[int, Table]  # by component
Served: TypeAlias = dict[str, list[int]]


def replicas_by_place(hints: Sequence[Hint | None], zones: Sequence[str]) -> tuple[Served, Served]:
    """The replicas that are hinted for each zone, and those for each machine.

    `zones` says where they run. A new one, which has no hint yet, serves its own zone.
    """
    known = [(replica, hint) for replica, hint in enumerate(hints) if hint]
    by_zone, by_machine = Served(), Served()
    for served, kind in (by_zone, "for_zones"), (by_machine, "for_machines"):
        if all(getattr(hint, kind) for _, hint in known):
            for replica, hint in known:
                for name in set(getattr(hint, kind)) - {NO_PLACE, ""}:
                    served.setdefault(name, []).append(replica)
    for zone in {at for at, hint in zip(zones, hints, strict=True) if known and at and not hint}:
        own = [k for k, at in enumerate(zones) if at == zone and not (hints[k] and zone in by_zone)]
        by_zone[zone] = by_zone.get(zone, []) + own
    return by_zone, by_machine


def match_by_machine(table: Iterable[Hint], machines: Iterable[str]) -> list[Hint | None]:
    """A hint for the replica on each of these machines, or None where the table has none left."""
    left: dict[str, list[Hint]] = {}
    for hint in table:
        left.setdefault(hint.machine, []).append(hint)
    return [left[machine].pop(0) if left.get(machine) else None for machine in machines]
