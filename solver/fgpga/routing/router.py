"""Chooses a graph's routing, callers first, since each Service's loads shape the next one's."""

import functools
import math
from collections.abc import Callable, Collection, Iterator
from typing import TypeAlias

import numpy as np

from fgpga.hints import Table, Tables
from fgpga.pricing.sites import Sites
from fgpga.problem import ANY, CHOICES, HINTS, Floats, Ints, Problem
from fgpga.routing.call_graph import CallGraph, Decide, State
from fgpga.routing.service import Choice, Service
from fgpga.tables import CLEAR_GAIN

_ROUNDING = 1e-9

Held: TypeAlias = Callable[..., Choice]
"""Gives a Service's choice."""


class Router(CallGraph):
    def __init__(self, problem: Problem, sites: Sites) -> None:
        super().__init__(problem, sites)
        self._frozen: set[Service] = set()

    @functools.cached_property
    def onward(self) -> dict[int, Floats]:
        return self.onward_costs()

    def settle(self, suggested: tuple[Ints, Tables] | None, only_mend: Collection[int]) -> State:
        """From the routing in force, as `fgpga.route` describes."""
        held = self.read(self.problem.routing, self.problem.hints)
        named = (self.services[index] for index in only_mend if index in self.services)
        self._frozen = {s for s in named if HINTS not in s.choices or held(s).table is not None}
        if self.problem.load_demand.any():
            self.make_room_for(self.follow(held))
        state = self.improve(self.mend(held))
        # Single connections may stay beyond a cap, and mending them again may then find less.
        for _ in range(3 * any(service.has_singles for service in self.services.values())):
            state = self.improve(self.mend(state.choice_of))
        if suggested:
            wanted = self.read(*suggested)
            other = self.mend(lambda s: state.choice_of(s) if s in self._frozen else wanted(s))
            is_allowed = all(other.choice_of(s) is state.choice_of(s) for s in self._frozen)
            if is_allowed and other.cost < state.cost * (1 - CLEAR_GAIN / 2):
                return self.improve(other)
        return state

    def read(self, routing: Ints, tables: Tables) -> Held:
        choices = {i: s.read(int(routing[i]), tables.get(i, ())) for i, s in self.services.items()}
        return lambda service, *_: choices[service.index]

    def write(self, state: State) -> tuple[dict[str, str], dict[str, Table]]:
        """A solution's routing and hints."""
        routing, hints, idle = {}, {}, self.problem.preferred_routing
        for index in np.flatnonzero(self.problem.has_choice).tolist():
            name, service = self.problem.components[index], self.services.get(index)
            choice = state.choice_of(service) if service else Choice(int(idle[index]))
            routing[name] = CHOICES[choice.routing]
            if choice.routing == HINTS:
                table = choice.table
                hints[name] = service.sets.write(table) if service and table is not None else ()
        return routing, hints

    def mend(self, held: Held) -> State:
        """The safe state that is nearest to these choices."""
        keep, loosened, everyone = self.keeping(held), set[Service](), self.services.values()

        def decide(service: Service, state: State, headroom: float) -> Choice:
            return service.loosest if service in loosened else keep(service, state, headroom)

        while True:
            state, overloaded = self.pass_down(self.loosest, everyone, decide, self.loosest)
            # A Service that cannot help itself is overloaded by the skew of its callers.
            culprits = {each for service in overloaded for each in _nearest_local(service, state)}
            if culprits <= loosened:
                return state
            loosened |= culprits

    def improve(self, state: State) -> State:
        """Take each change that is safe and a clear gain for the graph, until none is left."""
        before = None
        while state is not before:
            self.make_room_for(before := state)
            for service in self.services.values():
                state = state if service in self._frozen else self._improved(state, service)
        return state

    def _improved(self, state: State, service: Service) -> State:
        best, gain = state, CLEAR_GAIN * state.outcomes[service.index].cost
        for choice in self._alternatives(state, service):
            if tried := self.attempt(state, service, choice, self.keeping(state.choice_of, True)):
                if state.cost * (1 - _ROUNDING / 100) - tried.cost > gain:
                    best, gain = tried, state.cost - tried.cost
                if choice.routing == HINTS:
                    break
        return best

    def _alternatives(self, state: State, service: Service) -> Iterator[Choice]:
        """The least local first. The last are tables that are ever more even, to spare callees."""
        now = state.choice_of(service)
        if now.routing != HINTS and len(service.site) > 1:
            yield from (Choice(level) for level in service.choices if HINTS != level != now.routing)
        if HINTS in service.choices and len(service.site) > 1:
            for headroom in 1.0, 0.4, 0.0:
                found = self._revised(service, state, headroom, now, CLEAR_GAIN)
                if np.array_equal(found.table, now.table):  # type: ignore[arg-type]
                    return
                yield found

    def _revised(
        self, service: Service, state: State, headroom: float, held: Choice, tolerance: float
    ) -> Choice:
        caps, onward = self.caps(service, state, headroom), self.onward[service.index]
        demand = service.demand(state.calls_to(service), caps, onward)
        return Choice(HINTS, service.search.revise(demand, held.table, tolerance))

    def attempt(self, state: State, first: Service, choice: Choice, others: Decide) -> State | None:
        """The state after one change and what its callees make of it; None if that is unsafe."""
        outcome, keep = first.outcome(choice, state.calls_to(first)), self.keeping(lambda _: choice)

        def decide(service: Service, state: State, headroom: float) -> Choice:
            if service is first and headroom == 1:
                return choice
            return (keep if service is first else others)(service, state, headroom)

        if not self.fits(first, outcome, state, state.outcomes[first.index].busiest):
            return None
        tried, overloaded = self.pass_down(state, [first], decide, state)
        return None if overloaded else tried

    def keeping(self, held: Held, eager: bool = False) -> Decide:
        """Keep a choice that fits, or else loosen it. An eager level takes any clear gain too."""

        def decide(service: Service, state: State, headroom: float) -> Choice:
            choice, calls = held(service), state.calls_to(service)
            if eager and service in self._frozen:
                return choice
            if choice.routing == HINTS and choice.table is None:
                found = self._revised(service, state, headroom, choice, math.inf)
                if service.choices[0] != ANY or self.problem.routing[service.index] == HINTS:
                    return found
                hinted, evenly = (service.outcome(c, calls).cost for c in (found, service.loosest))
                return found if hinted < evenly * (1 - _ROUNDING) else service.loosest
            outcome = service.outcome(choice, calls)
            fits = self.fits(service, outcome, state) and not service.has_singles
            if choice.routing == HINTS:
                return choice if fits else self._revised(service, state, headroom, choice, math.inf)
            best = choice if fits else service.loosest
            to_beat = outcome.cost * (1 - CLEAR_GAIN) if fits else math.inf
            for level in service.choices if eager or not fits else ():
                if HINTS != level != choice.routing and (eager or level < choice.routing):
                    outcome = service.outcome(Choice(level), calls)
                    if outcome.cost < to_beat and self.fits(service, outcome, state):
                        best, to_beat = outcome.choice, outcome.cost * (1 - _ROUNDING)
            return best

        return decide


def _nearest_local(service: Service, state: State) -> list[Service]:
    """Of those that could be less local: the Service itself, or else its nearest callers."""

    def is_local(each: Service) -> bool:
        now = state.choice_of(each)
        is_other = now.routing != each.loosest.routing or now.table is not each.loosest.table
        return is_other and not each.has_singles

    seen, layer = set[Service](), set() if service.has_singles else {service}
    while layer and not any(map(is_local, layer)):
        seen |= layer
        layer = {caller for each in layer for caller in each.callers} - seen
    return list(filter(is_local, layer))
