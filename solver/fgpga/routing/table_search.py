"""Searches one Service's table."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from fgpga.hints import MOST_HINTS
from fgpga.kernels.table_annealing import REPLICA, SET, SPARE_SETS, Tree, anneal
from fgpga.pricing.sites import sums
from fgpga.problem import LOAD_SLACK, Flags, Floats
from fgpga.routing.table_sets import TableSets

_SWEEPS, _FEWEST_SWEEPS, _MOST_STEPS = 100, 25, 150_000
# A small table is annealed several times, since its best is often a narrow fit.
_STEPS_WORTH_RESTARTS, _MOST_RESTARTS = 6000, 4
_TURNS_OF_A_SMALL_TABLE, _TURNS_OF_A_LARGE_TABLE = 30, 100
# Beyond this, a machine without a replica just follows its zone.
_CELLS_OF_A_HUGE_TABLE = 200_000
# In long links.
_HOT, _WARM = 0.2, 0.02
# In short links, for each call: what a set pays for differing from the plain or the present one.
_PRICE_OF_DETAIL, _PRICES_OF_CHANGE = 0.002, (1.5, 0.3, 0.05)

# An operator asks the same on every look, and most Services are as they were.
_remembered: dict[bytes, Flags] = {}
_MOST_REMEMBERED, _MOST_CELLS_TO_REMEMBER = 4096, 8192


class Demand(NamedTuple):
    """In even shares."""

    calls: Floats  # [caller]
    cap: Floats  # [replica], for these calls
    onward: Floats | float = 0.0
    """For each replica, what a call that it gets goes on to cost."""


class Priced(NamedTuple):
    excess: float
    """The furthest that a replica is beyond its cap."""
    cost: float
    load: Floats


class TableSearch:
    def __init__(self, sets: TableSets, links: Floats) -> None:
        """`links` has a row for each caller."""
        self._of, self._links = sets, links
        (size, count), first = sets.plain.shape, sets.first_machine
        self._sets, self._replicas = np.zeros(size + SPARE_SETS, SET), np.zeros(count, REPLICA)
        self._sets["size"][0], self._sets["is_machine"][first:] = count, 1
        self._sets["parent"][:size], self._sets["single"][sets.singles] = sets.parent, 1
        self._replicas["zone"], self._replicas["machine"] = sets.own_zone, sets.own_machine
        self._far = float(links.max(initial=0.0)) or 1.0
        near = float(links.min(initial=self._far, where=links > 0)) / self._far
        self._near = min(max(near, 0.05), 0.2)
        # A large set needs more turns, since it changes by one replica at a time.
        turns = 1 + sets.plain.sum(axis=1) // 3
        turns[first:] += count // (3 * max(size - first, 1))
        if size * count > _CELLS_OF_A_HUGE_TABLE:
            turns[first:] = np.isin(np.arange(first, size), [*sets.own_machine, *sets.singles])
        turns[[0, *sets.uncalled]] = 0
        self._turns = np.repeat(np.arange(size, dtype=np.int32), turns)
        # Many small callers pack easily, and heat would only undo the local start.
        self._hot = _HOT * min(_TURNS_OF_A_SMALL_TABLE / (len(self._turns) + 1), 1.0)
        self._sweeps = _SWEEPS if len(self._turns) <= _TURNS_OF_A_LARGE_TABLE else _SWEEPS // 3
        # The share by which two short searches of a large table differ, which is no real gain.
        self._luck = 0.02 * (len(self._turns) > _TURNS_OF_A_SMALL_TABLE)
        self._luck += 0.08 * (size * count > _CELLS_OF_A_HUGE_TABLE)

    def price(self, demand: Demand, table: Flags) -> Priced:
        parts = self._of.parts(table)
        load = demand.calls @ parts
        cost = np.vdot(demand.calls, np.einsum("ij,ij->i", parts, self._links))
        excess = max(float((load - demand.cap).max()) - (LOAD_SLACK - 1), 0.0)
        return Priced(round(excess, 10), float(cost + (load * demand.onward).sum()), load)

    def revise(self, demand: Demand, held: Flags | None, tolerance: float) -> Flags:
        """The table nearest to `held` that is as safe as the best found, and nearly as cheap."""
        if held is None:
            best = self.best(demand)
            if self._sweeps == _SWEEPS or best.size > _CELLS_OF_A_HUGE_TABLE:
                return best
            # Better than the goal by a margin, so that the next change finds it good enough still.
            return self.anneal(demand, best, self._hot / 2, _SWEEPS // 2, seed=1)
        is_whole = self._of.serves_singles(held)
        if tolerance == math.inf:
            if is_whole and not self.price(demand, held).excess:
                return held
            near = self.anneal(demand, held, _WARM, _FEWEST_SWEEPS, 0, (held, _PRICES_OF_CHANGE[0]))
            if not self.price(demand, near).excess:
                return near
        best = self.best(demand)
        goal = self.price(demand, best)

        def will_do(table: Flags, tolerance: float) -> bool:
            excess, cost, _ = self.price(demand, table)
            is_cheap = cost - goal.cost <= (tolerance + self._luck) * (goal.cost + 1e-7 * self._far)
            return excess < goal.excess or (excess == goal.excess and is_cheap)

        if is_whole and will_do(held, tolerance):
            return held
        eased, near = demand._replace(cap=demand.cap + goal.excess), held
        for change in _PRICES_OF_CHANGE:
            heat = _WARM * min(change, 0.5)
            near = self.anneal(eased, near, heat, _FEWEST_SWEEPS, 0, (held, change))
            if will_do(near, min(tolerance, 0.1)):
                return near
        return best

    def best(self, demand: Demand) -> Flags:
        """It does not depend on the table in force, so that a revised table stays revised."""
        digest = hashlib.blake2b(digest_size=16)
        for each in *demand, self._links, self._of.set_of, self._sets, self._replicas:
            digest.update(np.asarray(each).tobytes())
        if (found := _remembered.get(key := digest.digest())) is None:
            found = self._search(demand)
            if len(_remembered) >= _MOST_REMEMBERED:
                _remembered.clear()
            if found.size <= _MOST_CELLS_TO_REMEMBER:
                _remembered[key] = found
        return found

    def _search(self, demand: Demand) -> Flags:
        sets = np.arange(len(self._of.plain))[:, None]
        local = self._of.plain | (self._replicas["machine"] == sets)
        floor = demand.calls @ (self._links + demand.onward).min(axis=1)
        for table in self._of.plain, local:
            excess, cost, _ = self.price(demand, table)
            if not excess and cost <= floor * (1 + 1e-9) and self._of.serves_singles(table):
                return table

        def rank(table: Flags) -> tuple[float, float]:
            return self.price(demand, table)[:2]

        restarts = min(_STEPS_WORTH_RESTARTS // (_SWEEPS * len(self._turns) + 1), _MOST_RESTARTS)
        seeds = range(max(restarts, 1))
        found = (self.anneal(demand, local, self._hot, self._sweeps, seed) for seed in seeds)
        best = min(found, key=rank)
        if rank(best)[0]:
            best = min(best, self.anneal(demand, self._of.blank(), _WARM), key=rank)
        if excess := rank(best)[0]:
            eased = demand._replace(cap=demand.cap + excess)
            best = min(best, self.anneal(eased, best, _HOT), key=rank)
        return best

    def anneal(
        self,
        demand: Demand,
        start: Flags,
        heat: float,
        sweeps: int = _SWEEPS,
        seed: int = 0,
        tether: tuple[Flags, float] | None = None,
    ) -> Flags:
        """From `start`. It pays the tether's price for leaving its table, or the plain one."""
        size, count = start.shape
        table, sets, replicas = start.copy(), self._sets.copy(), self._replicas.copy()
        if not len(self._turns):
            return table
        if singles := self._of.singles:
            table[singles] &= table[singles].sum(axis=1, keepdims=True) == 1
            machines = table[self._of.first_machine :]
            if machines.sum() + len(singles) - table[singles].sum() > MOST_HINTS * count:
                # Where hints are short, the other machines lose theirs.
                machines &= sets["single"][self._of.first_machine : size, None] > 0
        sets["calls"][:size] = calls = np.bincount(self._of.set_of, demand.calls, size)
        replicas["cap"], replicas["price"] = demand.cap + (LOAD_SLACK - 1) / 2, 0.7
        each = (self._links + demand.onward) * (demand.calls / self._far)[:, None]
        cells = (self._of.set_of[:, None] * count + np.arange(count)).ravel()
        cost = sums(cells, each.ravel(), size * count).reshape(size, count)
        liked, change = tether or (self._of.plain, _PRICE_OF_DETAIL)
        stake = (calls + np.bincount(self._of.parent, calls, size) + 1e-3) * change * self._near
        bias = np.where(liked, -1.0, 1.0) * (stake / np.maximum(liked.sum(axis=1), 1))[:, None]
        members = np.empty((size + SPARE_SETS, count), dtype=np.int32)
        members[0] = np.arange(count)
        sweeps = max(min(sweeps, _MOST_STEPS // len(self._turns)), _FEWEST_SWEEPS)
        tree, cold = Tree(sets, replicas, members, cost, bias, self._turns), 0.02 * self._near
        anneal(tree, table, np.array([seed], dtype=np.uint64), sweeps, heat, min(cold, heat))
        return table
