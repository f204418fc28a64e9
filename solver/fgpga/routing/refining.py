"""Searches a graph's tables together.

A table that is dearer for its own Service may load its replicas so that the next Services save
more. So a trial anneals one table under made-up prices for its replicas, lets the callees adapt,
and is kept if the whole graph gains.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.random import Generator

from fgpga.problem import HINTS, Floats
from fgpga.routing.call_graph import State
from fgpga.routing.router import Router
from fgpga.routing.service import Choice, Service

# Trials that start from one state. It does not depend on the threads, so that a run repeats.
_BATCH = 8
_SECONDS_PER_TRIAL, _FRUITLESS_TRIALS_PER_SERVICE, _SWEEPS = 2e-3, 150, 40


def refine(
    router: Router,
    state: State,
    seed: int,
    threads: int,
    seconds: float,
    is_over: Callable[[], bool],
) -> Iterator[State]:
    """Yields each cheaper state. `seconds` are at a nominal speed."""
    services = [s for s in router.services.values() if len(s.site) > 1 and s.choices[-1]]
    random, batch, fruitless = np.random.default_rng(seed), 0, 0

    def attempt(first: Service, random: Generator) -> State | None:
        return None if is_over() else _attempt(router, start, onward, first, random)

    with ThreadPoolExecutor(threads, "fgpga-tables") as pool:
        while batch * _BATCH * _SECONDS_PER_TRIAL < seconds and state.cost > 0 and not is_over():
            if fruitless >= _FRUITLESS_TRIALS_PER_SERVICE * len(services):
                return
            if batch % 8 == 0:
                onward = router.onward_costs(state)
                costs = [state.outcomes[s.index].cost + _outgoing_cost(s, state) for s in services]
                odds = np.sqrt(np.divide(costs, [len(s.site) for s in services])) + 1e-300
            batch, fruitless, start = batch + 1, fruitless + _BATCH, state
            picks = random.choice(len(services), _BATCH, p=odds / odds.sum()).tolist()
            found = pool.map(attempt, [services[pick] for pick in picks], random.spawn(_BATCH))
            gains = (t for t in found if t and t.cost < start.cost * (1 - 1e-7))
            for tried in sorted(gains, key=lambda each: each.cost):
                state = router.merge(start, state, tried)
            if state is not start:
                fruitless *= state.cost > start.cost * (1 - 1e-4)
                yield state


def _outgoing_cost(service: Service, state: State) -> float:
    cost = 0.0
    for callee in service.callees:
        own = (callee.source >= service.sites.start) & (callee.source < service.sites.stop)
        part = callee.weight[own].sum() / (callee.weight.sum() or 1.0)
        cost += state.outcomes[callee.index].cost * part
    return cost


def _attempt(
    router: Router, start: State, onward: dict[int, Floats], first: Service, random: Generator
) -> State | None:
    keep = router.keeping(start.choice_of, eager=True)

    def anneal(service: Service, state: State, prices: Floats, heat: float) -> Choice:
        table, search = start.choice_of(service).table, service.search
        demand = service.demand(state.calls_to(service), router.caps(service, state), prices)
        table, seed = service.sets.blank() if table is None else table, int(random.integers(2**31))
        return Choice(HINTS, search.anneal(demand, table, heat, _SWEEPS, seed))

    def adapt(service: Service, state: State, headroom: float) -> Choice:
        before = start.calls_to(service)
        shift = np.abs(state.calls_to(service) - before).sum() / (before.sum() or 1.0)
        if headroom < 1 or shift < 0.02 or start.choice_of(service).table is None:
            return keep(service, state, headroom)
        return anneal(service, state, onward[service.index] / 2, min(shift, 0.2))

    if first.choices[-1] != HINTS:
        return router.attempt(start, first, Choice(int(random.choice(first.choices))), adapt)
    calls, held = start.calls_to(first), start.outcomes[first.index]
    at_stake, zones = _outgoing_cost(first, start), first.zone.max() + 1
    noise = random.normal(size=len(first.site)) + random.normal(size=zones)[first.zone]
    prices = onward[first.index] * random.random() + router.onward[first.index] * random.random()
    prices += noise * random.random() ** 2 * at_stake / (calls.sum() or 1.0)
    outcome = first.outcome(anneal(first, start, prices, 0.3 * random.random() ** 2 + 0.01), calls)
    shifts_load = np.abs(outcome.load - held.load).max() > 1e-9
    if outcome.cost >= held.cost * (1 - 1e-7) + at_stake * shifts_load:
        return None
    return router.attempt(start, first, outcome.choice, adapt)
