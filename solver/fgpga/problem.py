"""A checked placement problem, with names turned into indexes."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fgpga.hints import Table

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Placement: TypeAlias = Mapping[str, Mapping[str, int]]
"""How many replicas of each component run on each machine."""

ROUTINGS = ("any", "zone", "node", "hints", "chosen", "auto")
ANY, ZONE, NODE, HINTS, CHOSEN, AUTO = range(6)
LEVELS, CHOICES = ROUTINGS[:HINTS], ROUTINGS[:CHOSEN]
NOWHERE = -1

# Sums of decimal fractions that fill a machine exactly may round to just over its capacity.
CAPACITY_SLACK = 1 + 5e-10
# A cap that is today's load must admit today's load, however that was rounded.
LOAD_SLACK = 1 + 5e-10
_OVERLOAD_STEP = 0.25  # of an even share


@dataclass(frozen=True, eq=False)
class Problem:
    """Made by `parse_problem` or `read_problem`. Its fields are not public.

    A search's genes are a machine for each replica, component after component. Where routing
    matters, a routing for each component follows.
    """

    resources: tuple[str, ...]

    machines: tuple[str, ...]
    capacity: Floats  # [machine, resource]
    zones: tuple[str, ...]
    zone: Ints  # [machine]
    link: Floats | None  # [machine, machine]; None when the two figures below price links
    same_zone: float
    cross_zone: float

    components: tuple[str, ...]
    demand: Floats  # [component, resource], of one replica
    replicas: Ints
    fixed: Flags
    max_per_machine: Ints
    # Most components share a row of these tables. Row 0 is "no cap", "everywhere" and "free".
    zone_cap: Ints  # [row, zone]
    zone_cap_row: Ints
    allowed: Flags  # [row, machine]
    allowed_row: Ints
    machine_cost: Floats  # [row, machine]
    machine_cost_row: Ints
    current: Ints  # sorted rows of (component, machine, count)
    max_moves: int | None
    move_cost: float

    flow_ends: Ints  # rows of (caller, callee)
    flow_weight: Floats
    flow_routing: Ints

    is_proxy: bool  # if not, the rest hold their defaults
    closest: Ints  # [machine]
    zone_share: Floats  # the machines' zones, then any others; empty if `auto` never has hints
    choices: Flags  # [component, routing]
    routing: Ints  # [component], the present one
    max_load: Floats  # [component], infinite without a cap
    load_demand: Floats  # [component, resource]
    hints: dict[int, Table]  # by component, the tables in force
    closest_hints: Ints  # [component]
    single: Flags  # [flow]

    @functools.cached_property
    def owner(self) -> Longs:
        """Each replica's component."""
        return np.repeat(np.arange(len(self.components)), self.replicas)

    @functools.cached_property
    def homes(self) -> Ints:
        """Where each replica runs now, or NOWHERE."""
        component, machine = np.repeat(self.current[:, :2], self.current[:, 2], axis=0).T
        gene, first = ranks(component), offsets(self.replicas)
        homes, stays = np.full(first[-1], NOWHERE, np.int32), gene < self.replicas[component]
        homes[(first[component] + gene)[stays]] = machine[stays]
        return homes

    @property
    def talks(self) -> Flags:
        """The components whose place has a part in the cost."""
        counts = (self.flow_weight > 0) & (self.replicas[self.flow_ends] > 0).all(axis=1)
        has_flows = np.bincount(self.flow_ends[counts].ravel(), minlength=len(self.components)) > 0
        return has_flows | (self.machine_cost_row > 0)

    @property
    def free_share(self) -> float:
        """The moves allowed, as a share of the running replicas that are not fixed."""
        running = int(self.current[:, 2] @ ~self.fixed[self.current[:, 0]])
        return 1.0 if self.max_moves is None or not running else self.max_moves / running

    @functools.cached_property
    def has_choice(self) -> Flags:
        """The components that a `chosen` flow calls."""
        called = self.flow_ends[self.flow_routing == CHOSEN, 1]
        return np.bincount(called, minlength=len(self.components)) > 0

    @functools.cached_property
    def preferred_routing(self) -> Ints:
        """The present routing where it is a choice, and otherwise the least local choice."""
        stays = self.choices[np.arange(len(self.routing)), self.routing]
        return np.where(stays, self.routing, self.choices.argmax(axis=1)).astype(np.int32)

    def split(self, genes: Ints) -> tuple[Ints, Ints]:
        """Each replica's machine, and each component's routing."""
        machines, routing = genes[: len(self.owner)], genes[len(self.owner) :]
        return machines, routing if len(routing) else self.preferred_routing

    def decode(self, genes: Ints) -> tuple[dict[str, dict[str, int]], dict[str, str]]:
        """A solution's placement and routing."""
        (machines, routing), width = self.split(genes), max(len(self.machines), 1)
        cells, counts = np.unique(self.owner * width + machines, return_counts=True)
        placement: dict[str, dict[str, int]] = {name: {} for name in self.components}
        for cell, count in zip(cells.tolist(), counts.tolist(), strict=True):
            placement[self.components[cell // width]][self.machines[cell % width]] = count
        chosen = np.flatnonzero(self.has_choice)
        return placement, {self.components[index]: ROUTINGS[routing[index]] for index in chosen}


def offsets(sizes: Ints | Longs) -> Ints:
    return np.concatenate(([0], np.cumsum(sizes))).astype(np.int32)


def ranks(kinds: Longs) -> Longs:
    """For each entry, how many equal ones come before it."""
    order, nth = np.argsort(kinds, kind="stable"), np.empty_like(kinds)
    nth[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return nth


def overload_steps(load: float, cap: float) -> int:
    """How far single connections take a replica beyond its cap. Under a step is worth no move."""
    return int(max(load * LOAD_SLACK - cap, 0) / _OVERLOAD_STEP)
