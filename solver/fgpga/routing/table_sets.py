"""One Service's table as a matrix that says which replicas are in which set.

Set 0 holds them all. Then comes a set for each zone, and one for each machine that honours hints.
A caller whose set is empty uses that set's parent.
"""

from collections.abc import Sequence

import numpy as np

from fgpga.hints import MOST_HINTS, NO_PLACE, Caller, Hint, Table, replicas_by_place
from fgpga.problem import Flags, Floats


class TableSets:
    def __init__(self, replicas: Sequence[tuple[str, str]], callers: Sequence[Caller]) -> None:
        self._machines, self._zones = ([replica[k] for replica in replicas] for k in range(2))
        zones = {*self._zones, *(c.zone for c in callers if c.closest != "any")} - {""}
        self._zone_set = {zone: 1 + nth for nth, zone in enumerate(sorted(zones))}
        zone_of = {c.machine: c.zone for c in callers if c.closest == "node"}
        self.first_machine = first = 1 + len(zones)
        self._machine_set = {machine: first + nth for nth, machine in enumerate(zone_of)}
        parent = [0] * first + [self._zone_set.get(zone, 0) for zone in zone_of.values()]
        set_of = [self._set_of(caller) for caller in callers]
        singles = {k for k, c in zip(set_of, callers, strict=True) if c.single and k >= first}
        self.singles = sorted(singles)[: MOST_HINTS * len(replicas)]
        self.parent, self.set_of = np.array(parent), np.array(set_of, dtype=np.int64)
        self.uncalled = sorted(set(range(1, first)) - {*set_of, *parent})
        self.own_zone = [self._zone_set.get(zone, -1) for zone in self._zones]
        self.own_machine = [self._machine_set.get(machine, -1) for machine in self._machines]
        self.plain: Flags = np.arange(len(parent))[:, None] == self.own_zone
        """Each zone uses its own replicas."""
        self.plain[0] = True
        self._verbatim: tuple[Flags, Table] | None = None

    def _set_of(self, caller: Caller) -> int:
        if caller.closest == "node":
            return self._machine_set[caller.machine]
        return self._zone_set.get(caller.zone, 0) if caller.closest == "zone" else 0

    def blank(self) -> Flags:
        """Every caller uses every replica."""
        table = np.zeros(self.plain.shape, dtype=np.bool_)
        for index in 0, *self.uncalled:
            table[index] = self.plain[index]
        return table

    def read(self, hints: Sequence[Hint | None]) -> Flags | None:
        """None if there is no table to go by."""
        known = tuple(filter(None, hints))
        if not known or any(len(names) > MOST_HINTS for hint in known for names in hint[1:]):
            return None
        table, size = np.zeros(self.plain.shape, dtype=np.bool_), len(hints)
        by_zone, by_machine = replicas_by_place(hints, self._zones)
        cells = [
            sets[name] * size + replica
            for served, sets in ((by_zone, self._zone_set), (by_machine, self._machine_set))
            for name in served.keys() & sets.keys()
            for replica in served[name]
        ]
        table.put([*range(size), *cells], True)
        is_verbatim = tuple(hint.machine for hint in known) == tuple(self._machines)
        for index in self.uncalled:
            is_verbatim &= bool((table[index] == self.plain[index]).all())
            table[index] = self.plain[index]
        if is_verbatim and (self._machine_set or not any(hint.for_machines for hint in known)):
            self._verbatim = self._verbatim or (table, known)
        is_crowded, zones = self.first_machine > MOST_HINTS, table[1 : self.first_machine]
        return None if is_crowded and zones.sum(axis=0).max() > MOST_HINTS else table

    def write(self, table: Flags) -> Table:
        """The hints that were read first come back as they are, if they say the same."""
        if self._verbatim and (self._verbatim[0] == table).all():
            return self._verbatim[1]
        names, first = ["", *self._zone_set, *self._machine_set], self.first_machine
        places: list[tuple[list[str], list[str]]] = [([], []) for _ in self._machines]
        for index, replica in np.argwhere(table)[len(places) :].tolist():
            places[replica][index >= first].append(names[index])
        no_machine = (NO_PLACE,) if table[first:].any() else ()
        return tuple(
            Hint(machine, tuple(zones) or (NO_PLACE,), tuple(sorted(machines)) or no_machine)
            for machine, (zones, machines) in zip(self._machines, places, strict=True)
        )

    def parts(self, table: Flags) -> Floats:
        """For each caller, the part of its calls that each replica gets."""
        size, used = table.sum(axis=1), self.set_of
        for _ in range(2):
            used = np.where(size[used], used, self.parent[used])
        parts: Floats = table[used] / size[used, None]
        return parts

    def serves_singles(self, table: Flags) -> bool:
        return not self.singles or bool((table[self.singles].sum(axis=1) == 1).all())
