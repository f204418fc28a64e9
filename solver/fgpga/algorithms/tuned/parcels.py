"""Brings the multilevel search to replicas, routing and move budgets.

A component's replicas are packed into parcels, which become the vertices of a plain graph, and a
move budget becomes a price for leaving home. That graph only approximates the cost and knows no
caps, so its placement is a start for the exact annealer. But it can be coarsened, which lets whole
teams of services find each other, and its steps are 5 to 50 times cheaper.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fgpga.algorithms.tuned.graph_breeder import GraphBreeder
from fgpga.algorithms.tuned.levels import machines_of
from fgpga.algorithms.tuned.task import Task
from fgpga.kernels.graph import Graph
from fgpga.kernels.model import Model, offsets
from fgpga.kernels.state import NOWHERE
from fgpga.problem import ANY, NODE, Floats, Ints, Longs

CHANCE_OF_CROSSOVER = 0.7
"""The other children are a parent annealed again, which is what improves single replicas."""

_FEWEST_COMPONENTS = 60
"""Below this, the exact annealer does as well alone."""
_LEAST_BUDGET = 0.25
"""As a share of the running replicas. With less, most of a team cannot move anyway."""
_MOST_PRICES = 4_000_000
_PARCELS_PER_MACHINE = 4
_MOST_EDGES_PER_FLOW = 64
_PRICE_TRIALS, _SHARE_PER_PRICE_TRIAL = 4, 0.1


class Flows(NamedTuple):
    caller: Ints
    callee: Ints
    weight: Floats
    routing: Ints


def is_worthwhile(model: Model) -> bool:
    if model.max_moves < model.running and (
        model.max_moves < _LEAST_BUDGET * model.running
        or len(model.owner) * len(model.zone) > _MOST_PRICES
    ):
        return False
    return int(np.count_nonzero(np.diff(model.first_edge))) >= _FEWEST_COMPONENTS


def flows_of(model: Model) -> Flows:
    owner = np.repeat(np.arange(len(model.replicas), dtype=np.int32), np.diff(model.first_edge))
    once = owner < model.peer
    return Flows(owner[once], model.peer[once], model.weight[once], model.routing[once])


def place(model: Model, flows: Flows, task: Task, genes: Ints, zones: Ints | None = None) -> Ints:
    """A machine for each of the given genes, in its zone if there are `zones`."""
    parcels = _Parcels(model, flows, genes, zones, model.max_per_machine)
    breeder = GraphBreeder(parcels.graph(), parcels.machines)
    return parcels.unpack(breeder.partition(task, parcels.zone))


def cross(model: Model, flows: Flows, task: Task, genes: Ints, first: Ints, second: Ints) -> Ints:
    """As `place`, but what both parents keep together stays together."""
    parcels = _Parcels(model, flows, genes, None, model.max_per_machine)
    witness = genes[np.unique(parcels.of_gene, return_index=True)[1]]
    breeder = GraphBreeder(parcels.graph(), parcels.machines)
    return parcels.unpack(breeder.cross(task, first[witness], second[witness]))


def move(model: Model, flows: Flows, task: Task, homes: Ints, rise: float) -> Ints:
    """A machine for every gene, with about as many away from home as the budget allows.

    `rise` is what tearing a replica from its peers costs. It gives a first price for a move, which
    short trials correct.
    """
    genes = np.arange(len(homes), dtype=np.int32)
    parcels = _Parcels(model, flows, genes, None, np.ones_like(model.replicas))
    price, left = rise / 2, 1.0
    for trial in range(_PRICE_TRIALS + 1):
        share = _SHARE_PER_PRICE_TRIAL if trial < _PRICE_TRIALS else left
        breeder = GraphBreeder(parcels.graph(homes, price), parcels.machines)
        machines = breeder.partition(task.part(share, left), homes=homes)
        moves = np.count_nonzero((machines != homes) & (homes != NOWHERE))
        price *= float(np.clip(moves / model.max_moves, 0.5, 2)) ** 3
        left -= share
    return machines


def at_graph_speed(task: Task, steps_per_second: float) -> Task:
    return replace(task, steps=task.steps * GraphBreeder.steps_per_second / steps_per_second)


def nth_of_its_kind(kinds: Longs) -> Longs:
    """For each entry, how many equal ones come before it."""
    order, nth = np.argsort(kinds, kind="stable"), np.empty_like(kinds)
    nth[order] = np.arange(len(kinds)) - np.searchsorted(kinds[order], kinds[order])
    return nth


class _Parcels:
    """A cell is a component's replicas in one zone, or all of them if no zones are given."""

    def __init__(
        self, model: Model, flows: Flows, genes: Ints, zones: Ints | None, most: Ints
    ) -> None:
        self._model, self._flows = model, flows
        width = 1 if zones is None else model.zones
        cell = model.owner[genes].astype(np.int64) * width + (0 if zones is None else zones)
        limit = model.capacity.mean(axis=0) / _PARCELS_PER_MACHINE
        fitting = (limit / np.maximum(model.demand, 1e-200)).min(axis=1)
        size = np.clip(fitting, 1, np.maximum(most, 1)).astype(np.int64)
        self._replicas = np.bincount(cell, minlength=len(size) * width).reshape(-1, width)
        self._count = -(-self._replicas // size[:, None])
        self._first = offsets(self._count.ravel().astype(np.int32))[:-1].reshape(-1, width)

        nth = nth_of_its_kind(cell)
        self.of_gene = (
            self._first.flat[cell] + nth * self._count.flat[cell] // self._replicas.flat[cell]
        )
        self._size = np.bincount(self.of_gene)
        self._owner, zone = np.divmod(
            np.repeat(np.arange(self._count.size), self._count.ravel()), width
        )
        self.machines, self._allowed_row = machines_of(model), model.allowed_row[self._owner]
        self.zone: Ints | None = None
        if zones is not None:
            rows, row = np.unique(self._allowed_row * width + zone, return_inverse=True)
            allowed = model.allowed[rows // width] & (model.zone == rows[:, None] % width)
            self.machines = self.machines._replace(allowed=allowed)
            self.zone, self._allowed_row = zone.astype(np.int32), row.astype(np.int32)
        self._edges = self._find_edges(zones is not None)

    def unpack(self, machines: Ints) -> Ints:
        of_genes: Ints = machines[self.of_gene]
        return of_genes

    def graph(self, homes: Ints | None = None, move_price: float = 0.0) -> Graph:
        model = self._model
        home = np.full(len(self._size), NOWHERE) if homes is None else homes
        row = model.machine_cost_row[self._owner]
        kinds = np.column_stack((row, self._size * (row > 0), home - NOWHERE))
        kinds, kind = np.unique(np.vstack(([0, 0, 0], kinds)), axis=0, return_inverse=True)
        row, size, home = kinds.T[:, :, None] + np.array([0, 0, NOWHERE])[:, None, None]
        is_away = (home != NOWHERE) & (home != np.arange(len(model.zone)))
        prices = size * model.machine_cost[row[:, 0]] + move_price * is_away
        demand = model.demand[self._owner] * self._size[:, None]
        return Graph(*self._edges, demand, self._allowed_row, prices, kind[1:].astype(np.int32))

    def _find_edges(self, has_zones: bool) -> tuple[Ints, Ints, Floats]:
        caller, callee, weight, routing = self._flows
        counts = self._count[caller] * self._count[callee] * (caller != callee)[:, None]
        flow, zone = np.nonzero(counts)
        a, b, routing = (caller[flow], zone), (callee[flow], zone), routing[flow]
        share = self._replicas / np.maximum(self._model.replicas, 1)[:, None]
        weight = weight[flow] * share[a] * np.where(routing == ANY, share[b], 1)
        here, there = self._count[a], self._count[b]
        # Calls that may stay local join the parcels that would share a machine. Others join all.
        is_local = routing == NODE if has_zones else routing != ANY
        paired = is_local | (here * there > _MOST_EDGES_PER_FLOW)
        edges = np.where(paired, np.maximum(here, there), here * there)
        weight = weight / np.where(is_local, edges, here * there)
        of = np.repeat(np.arange(len(edges)), edges)
        nth = np.arange(len(of)) - offsets(edges)[of]
        here, there, edges = here[of], there[of], edges[of]
        source = self._first[a][of] + (2 * nth + 1) * here // (2 * edges)
        target = np.where(paired[of], (2 * nth + 1) * there // (2 * edges), nth % there)
        return _both_ways(source, self._first[b][of] + target, weight[of], len(self._size))


def _both_ways(a: Longs, b: Longs, weight: Floats, vertices: int) -> tuple[Ints, Ints, Floats]:
    pairs, pair = np.unique(np.append(a * vertices + b, b * vertices + a), return_inverse=True)
    source, peer = np.divmod(pairs, vertices)
    degree = np.bincount(source, minlength=vertices).astype(np.int32)
    merged = np.bincount(pair, np.tile(weight, 2), len(pairs)).astype(np.float64)
    return offsets(degree), peer.astype(np.int32), merged
