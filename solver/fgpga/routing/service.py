"""One component as a callee: what each of its routings does with the calls that it gets."""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np

from fgpga.hints import Table, match_by_machine
from fgpga.pricing.proxy import Legs, Pools, callers_of, parts_of
from fgpga.pricing.sites import Sites, links_between
from fgpga.problem import ANY, CHOSEN, HINTS, Flags, Floats, Longs, Problem
from fgpga.routing.table_search import Demand, TableSearch
from fgpga.routing.table_sets import TableSets

Routes: TypeAlias = dict[int, tuple[Pools, Legs]]


class Choice(NamedTuple):
    routing: int
    table: Flags | None = None


class Outcome(NamedTuple):
    choice: Choice
    load: Floats  # [replica], in even shares
    busiest: float
    cost: float


class Service:
    def __init__(
        self, problem: Problem, sites: Sites, index: int, routes: Routes, legs: Longs
    ) -> None:
        """`routes` has all legs under each level, and `legs` are those that end here."""
        self._problem, self._sites, self._routes = problem, sites, routes
        self.index, self.sites, self._legs = index, sites.of(index), legs
        flow, self.source = routes[ANY][1].flow[legs], routes[ANY][1].source[legs]
        self.weight, self._flow = problem.flow_weight[flow], flow
        self._chosen = problem.flow_routing[flow] == CHOSEN
        self._counts = sites.replicas[self.sites]
        self.site = np.repeat(np.arange(len(self._counts)), self._counts)
        self.machine = sites.machine[self.sites][self.site]
        self.zone = problem.zone[self.machine]
        self._links = links_between(problem, sites.machine[self.source], self.machine)
        self._levels: dict[int, tuple[Floats, Floats]] = {}
        choices = np.flatnonzero(problem.choices[index] & problem.has_choice[index])
        self.choices: list[int] = choices.tolist() or [ANY]
        may_have_singles = HINTS in self.choices and problem.single[flow].any()
        self.has_singles = may_have_singles and bool(self.sets.singles)
        self.choices = [HINTS] if self.has_singles else self.choices
        blank = self.sets.blank() if self.choices == [HINTS] else None
        self.loosest = Choice(self.choices[0], blank)
        self.callers: list[Service] = []
        self.callees: list[Service] = []
        self._last_table: tuple[Flags, tuple[Floats, Floats]] | None = None

    @functools.cached_property
    def search(self) -> TableSearch:
        return TableSearch(self.sets, self._links[self._chosen])

    @functools.cached_property
    def sets(self) -> TableSets:
        problem, chosen = self._problem, self._chosen
        places = zip(self.machine.tolist(), self.zone.tolist(), strict=True)
        replicas = [(problem.machines[machine], problem.zones[zone]) for machine, zone in places]
        machines, flows = self._sites.machine[self.source[chosen]], self._flow[chosen]
        callers = callers_of(problem, flows, machines, self.weight[chosen])
        return TableSets(replicas, callers)

    def read(self, routing: int, table: Table) -> Choice:
        """The nearest that it may take. Its table is None if there is none to go by."""
        if routing not in self.choices:
            routing = max((c for c in self.choices if c < routing), default=self.choices[0])
        if routing != HINTS or not table:
            return Choice(routing)
        machines = (self._problem.machines[machine] for machine in self.machine.tolist())
        return Choice(routing, self.sets.read(match_by_machine(table, machines)))

    def spread(self, choice: Choice) -> tuple[Floats, Floats]:
        """For each leg: the part of it that each replica gets, and the mean link that it meets."""
        level = ANY if choice.routing == HINTS else choice.routing
        if level not in self._levels:
            legs, sites = self._legs[:, None], self.sites.start + self.site
            parts = parts_of(*self._routes[level], legs, sites) / self._counts[self.site]
            self._levels[level] = parts, (parts * self._links).sum(axis=1)
        if choice.table is None:
            return self._levels[level]
        if not (last := self._last_table) or last[0] is not choice.table:
            parts = self._levels[ANY][0].copy()
            parts[self._chosen] = self.sets.parts(choice.table)
            self._last_table = last = choice.table, (parts, (parts * self._links).sum(axis=1))
        return last[1]

    def outcome(self, choice: Choice, calls: Floats) -> Outcome:
        parts, links = self.spread(choice)
        total, size = calls.sum(), len(self.site)
        load = calls @ parts * (size / total) if total else np.ones(size)
        return Outcome(choice, load, float(load.max()), float(calls @ links))

    def demand(self, calls: Floats, cap: Floats, onward: Floats | float = 0.0) -> Demand:
        """What is left to a table, after the calls that do not follow it."""
        calls = calls * (len(self.site) / (calls.sum() or 1.0))
        others = (calls * ~self._chosen) @ self.spread(Choice(ANY))[0]
        return Demand(calls[self._chosen], cap - others, onward)

    def steered(self, costs: Floats, onward: Floats) -> Floats:
        """The legs' costs, were those that can be routed to take their cheapest way."""
        may_steer = self._chosen & (self.choices[-1] != ANY)
        steered: Floats = np.where(may_steer, (self._links + onward).min(axis=1), costs)
        return steered
