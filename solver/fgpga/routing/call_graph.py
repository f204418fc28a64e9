"""A graph's Services on one placement, and what a routing does to their loads."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from fgpga.cycles import strong_components
from fgpga.pricing.proxy import MOST_ROUNDS, SETTLED, lay_legs
from fgpga.pricing.sites import Sites, sums
from fgpga.problem import ANY, CAPACITY_SLACK, HINTS, LOAD_SLACK, Floats, Problem
from fgpga.routing.service import Choice, Outcome, Service

# Round a cycle a table changes its own calls, so each try uses less of the headroom under the cap.
_HEADROOM_IN_CYCLES = 1.0, 0.95, 0.8, 0.5, 0.0


class State(NamedTuple):
    """A routing and what follows from it."""

    outcomes: dict[int, Outcome]
    share: Floats  # [site], of its component's calls
    used: Floats  # [machine, resource]

    @property
    def cost(self) -> float:
        return sum(outcome.cost for outcome in self.outcomes.values())

    def calls_to(self, service: Service) -> Floats:
        return service.weight * self.share[service.source]

    def choice_of(self, service: Service) -> Choice:
        return self.outcomes[service.index].choice


Decide: TypeAlias = Callable[[Service, State, float], Choice]
"""Given what its callers now do, and the part of its headroom that it may use."""


class CallGraph:
    def __init__(self, problem: Problem, sites: Sites) -> None:
        self.problem, size = problem, len(problem.components)
        levels = {ANY, *np.flatnonzero(problem.choices[:, :HINTS].any(axis=0)).tolist()}
        routes = {k: lay_legs(problem, sites, np.full(size, k, np.int32)) for k in levels}
        pools, legs = routes[ANY]
        order = np.argsort(legs.callee, kind="stable")
        legs_to = np.split(order, np.searchsorted(legs.callee[order], np.arange(1, size)))
        called = {callee for callee in problem.flow_ends[:, 1].tolist() if problem.replicas[callee]}
        edges = sorted({(a, b) for a, b in problem.flow_ends.tolist() if {a, b} <= called})
        self._groups = [
            [Service(problem, sites, index, routes, legs_to[index]) for index in group]
            for group in strong_components(size, edges)
            if group[0] in called
        ]
        self.services = {service.index: service for group in self._groups for service in group}
        """Callers first."""
        self._rank = {s.index: rank for rank, group in enumerate(self._groups) for s in group}
        for caller, callee in edges:
            self.services[caller].callees.append(self.services[callee])
            self.services[callee].callers.append(self.services[caller])
        self._grows = problem.load_demand.any(axis=1) & ~problem.fixed
        used, taken = 0 * problem.capacity, sites.replicas * ~problem.fixed[sites.component]
        np.add.at(used, sites.machine, problem.demand[sites.component] * taken[:, None])
        self.even = State({}, pools.of_all, used)
        self.loosest = self.follow(lambda service, *_: service.loosest)
        self.make_room_for(self.loosest)

    def make_room_for(self, state: State) -> None:
        """Machines may be as full as they are in this state, even beyond their capacity."""
        self._room = np.maximum(self.problem.capacity, np.maximum(state.used, self.loosest.used))

    def follow(self, decide: Decide) -> State:
        """What these decisions lead to, safe or not."""
        return self.pass_down(self.even, self.services.values(), decide, None)[0]

    def caps(self, service: Service, state: State, headroom: float = 1.0) -> Floats:
        """For each replica, within the room that its machine has for its `loadDemand`."""
        caps: Floats = np.full(len(service.site), self._cap(service))
        if self._grows[service.index]:
            growing = self.problem.load_demand[service.index]
            free = (self._room - state.used)[service.machine][:, growing > 0] / growing[growing > 0]
            each = free.min(axis=1) / np.bincount(service.site)[service.site]
            caps = np.clip(_busy(service, state) + each, 1, caps)
        return 1 + (caps - 1) * headroom

    def fits(self, service: Service, outcome: Outcome, state: State, tolerated: float = 0) -> bool:
        if outcome.busiest > max(self._cap(service), tolerated) * LOAD_SLACK:
            return False
        if not self._grows[service.index]:
            return True
        growth = self._growth(service, outcome, state)
        is_over = state.used + growth > self._room * CAPACITY_SLACK
        return not (is_over & (growth > 1e-12 * self._room)).any()

    def is_safe(self, state: State) -> bool:
        """By the problem's own limits, which only single connections may exceed."""
        caps, room = self.problem.max_load * LOAD_SLACK, self.problem.capacity * CAPACITY_SLACK**2
        over = (index for index, each in state.outcomes.items() if each.busiest > caps[index])
        return not (state.used > room).any() and all(self.services[i].has_singles for i in over)

    def _cap(self, service: Service) -> float:
        """No routing is blamed for a load that the loosest one causes too."""
        cap = min(float(self.problem.max_load[service.index]), float(len(service.site)))
        return max(cap, self.loosest.outcomes[service.index].busiest)

    def _growth(self, service: Service, outcome: Outcome, state: State) -> Floats:
        beyond = np.maximum(outcome.load, 1) - _busy(service, state)
        on_machine = sums(service.machine, beyond, len(state.used))
        return np.outer(on_machine, self.problem.load_demand[service.index])

    def pass_down(
        self, start: State, first: Iterable[Service], decide: Decide, accepted: State | None
    ) -> tuple[State, list[Service]]:
        """Decide for the first Services and all that they change, and list those that do not fit.

        A load that `accepted` has too counts as fitting. Without that, nothing is checked.
        """
        state = State(dict(start.outcomes), start.share.copy(), start.used.copy())
        queue = sorted(queued := {self._rank[service.index] for service in first})
        overloaded: list[Service] = []
        while queue:
            group = self._groups[queue.pop(0)]
            is_cycle = len(group) > 1 or group[0] in group[0].callees
            for headroom in _HEADROOM_IN_CYCLES if is_cycle else (1.0,):
                choices = {service: decide(service, state, headroom) for service in group}
                if is_cycle:
                    self._settle(choices, state)
                outcomes = {s: s.outcome(c, state.calls_to(s)) for s, c in choices.items()}
                loads = {s: accepted.outcomes[s.index].busiest for s in group} if accepted else {}
                unfit = [s for s in loads if not self.fits(s, outcomes[s], state, loads[s])]
                if not unfit:
                    break
            overloaded += unfit
            for service, outcome in outcomes.items():
                if self._grows[service.index]:
                    state.used[:] += self._growth(service, outcome, state)
                state.outcomes[service.index] = outcome
                share = np.bincount(service.site, outcome.load) / len(service.site)
                state.share[service.sites] = share
                later = {self._rank[callee.index] for callee in service.callees} - queued
                if later and np.abs(share - start.share[service.sites]).max() > SETTLED / 100:
                    queued |= later
                    queue = sorted([*queue, *later])
        return state, overloaded

    def _settle(self, cycle: dict[Service, Choice], state: State) -> None:
        """Pass calls round a cycle from even loads, as `evaluate` does."""
        spreads = {service: service.spread(choice)[0] for service, choice in cycle.items()}
        for service in cycle:
            state.share[service.sites] = self.even.share[service.sites]
        for _ in range(MOST_ROUNDS - 1):
            before = state.share.copy()
            for service, parts in spreads.items():
                got = np.bincount(service.site, (service.weight * before[service.source]) @ parts)
                if total := got.sum():
                    state.share[service.sites] = got / total
            if np.abs(state.share - before).max() < SETTLED:
                return

    def merge(self, start: State, state: State, tried: State) -> State:
        """Add what a trial changed since the start, unless the state has changed there too."""
        changed = {i: o for i, o in tried.outcomes.items() if o is not start.outcomes[i]}
        used = state.used + tried.used - start.used
        clashes = any(state.outcomes[index] is not start.outcomes[index] for index in changed)
        if clashes or (used > self._room * CAPACITY_SLACK).any():
            return state
        share = np.where(tried.share != start.share, tried.share, state.share)
        return State(state.outcomes | changed, share, used)

    def onward_costs(self, state: State | None = None) -> dict[int, Floats]:
        """For each replica, what one more call to it costs further down the graph.

        That is by the state's routing, or without one, a guess at what routing could achieve.
        """
        of_site, onward = np.zeros(len(self.even.share)), {}
        for service in reversed(self.services.values()):
            each = of_site[service.sites][service.site] / (self.even.calls_to(service).sum() or 1.0)
            # Half, because a callee's cap seldom lets every call take the cheapest way.
            onward[service.index] = each = (each - each.min()) * (1.0 if state else 0.5)
            parts, links = service.spread(state.choice_of(service) if state else Choice(ANY))
            costs = links + parts @ each
            costs = costs if state else service.steered(costs, each)
            np.add.at(of_site, service.source, service.weight * costs)
        return onward


def _busy(service: Service, state: State) -> Floats | float:
    """The load that its replicas take room for."""
    outcome = state.outcomes.get(service.index)
    return np.maximum(outcome.load, 1) if outcome else 1.0
