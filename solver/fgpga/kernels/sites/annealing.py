"""Anneals placement and routing together.

Allowed machines, caps on replicas and the move budget always hold. Overload of a machine and load
beyond a replica's cap are priced, and each price rises while its limit is exceeded.
"""

import math
from typing import NamedTuple

from fgpga.kernels.by_address import by_address
from fgpga.kernels.clock import kernel_now
from fgpga.kernels.jit import helper, inline, kernel
from fgpga.kernels.rng import Stream, chance_rise, uniform
from fgpga.kernels.schedule import Schedule, heat_at, penalty_change, progress, reprice, repriced
from fgpga.kernels.sites.counting import recount, write_down
from fgpga.kernels.sites.layout import Layout, charge, growth, is_feasible, keep, undo
from fgpga.kernels.sites.loads import CLOSEST, KEEP, LOOSEN, pass_down
from fgpga.kernels.sites.network import Network
from fgpga.kernels.sites.trials import Mix, relocate, reroute
from fgpga.problem import Floats, Ints

# Work is counted in sites visited, and a schedule's sweep is a fixed amount for each turn.
_WORK_PER_TURN, _WORK_OF_DRAWING, _WORK_PER_CLOCK_READING = 64, 8, 20_000
_MOST_GENES_TO_COPY_OFTEN = 64
_SWEEPS_PER_RECOUNT = 8


@by_address
class Market(NamedTuple):
    """What the annealer keeps beside the layout."""

    stream: Stream
    mix: Mix
    turns: Ints  # the components to try in one sweep
    price: Floats  # [machine, resource], of a unit of overload
    excess_price: Floats  # [component], of a unit of traffic beyond its cap
    least_excess_price: float
    move_price: Floats  # one number
    best: Ints
    stiffness: float = 0.0
    routing_price: float = 0.0  # of each step down a component's order of preferred routings
    faded: float = 1e-5  # a smaller change in a share is not passed round a cycle again
    most_sweeps: int = -1  # ends a run whatever work they took
    enough: float = 0.0  # a cost that ends a run


@inline
def _overload_penalty(network: Network, layout: Layout, market: Market) -> float:
    penalty = 0.0
    for nth in range(layout.tally[0].charged):
        machine = layout.charged[nth]
        for r in range(layout.used.shape[1]):
            excess = layout.used[machine, r] - network.machines.capacity[machine, r]
            price = market.price[machine, r]
            penalty += penalty_change(excess, layout.change[machine, r], price, market.stiffness)
    return penalty


@helper
def _charge_growth(network: Network, layout: Layout, component: int) -> None:
    member = network.members[component]
    before = layout.saved_sites, layout.saved_status[component].sites, -1.0
    for sites, count, sign in before, (layout.sites, layout.status[component].sites, 1.0):
        for site in sites[member.first_site : member.first_site + count]:
            if site.share * member.replicas > site.replicas:
                for r in range(layout.used.shape[1]):
                    charge(layout, site.machine, r, sign * growth(network, component, site, r))


@inline
def _place_in_preference(routing: int, present: int) -> int:
    return 0 if routing == present else routing + (routing < present)


@helper
def _pays(network: Network, layout: Layout, market: Market, saving: float, heat: float) -> bool:
    """Finish the trial and price it, unless moves and overload cost more than it may save."""
    tally, moves, tolerated = layout.tally[0], 0, heat * chance_rise(market.stream)
    for nth in range(tally.touched):
        component = layout.touched[nth]
        now, before = layout.status[component], layout.saved_status[component]
        moves += now.moves - before.moves
        saving += before.excess * market.excess_price[component] * network.members[component].inflow
    if moves > 0 and tally.moves + moves > network.max_moves:
        return False
    rise = moves * (market.move_price[0] + network.move_cost)
    if network.is_proxy:
        if rise + _overload_penalty(network, layout, market) - saving > tolerated:
            return False
        draw, mix = uniform(market.stream), market.mix
        adapting = CLOSEST if draw < mix.closest else LOOSEN if 1 - draw < mix.loosen else KEEP
        pass_down(network, layout, adapting, market.faded)
    for nth in range(tally.touched):
        component = layout.touched[nth]
        member = network.members[component]
        now, before = layout.status[component], layout.saved_status[component]
        rise += now.cost - before.cost
        rise += (now.excess - before.excess) * market.excess_price[component] * member.inflow
        if now.routing != before.routing:
            steps = _place_in_preference(now.routing, member.present)
            steps -= _place_in_preference(before.routing, member.present)
            rise += steps * market.routing_price
        if member.grows:
            _charge_growth(network, layout, component)
    return rise + _overload_penalty(network, layout, market) <= tolerated


@inline
def _draw(
    network: Network, layout: Layout, market: Market, turn: int, sweep: int, heat: float
) -> float:
    """Start a trial. Returns a guess at the most that it could save; 0 if it changes nothing."""
    component, mix = market.turns[turn], market.mix
    member = network.members[component]
    if not member.still and uniform(market.stream) >= mix.reroute * network.is_proxy:
        return relocate(network, layout, market.stream, mix, component, heat)
    if not member.choices & (member.choices - 1):
        return 0.0
    # In turn, so that two sweeps miss no choice.
    reroute(network, layout, component, 1 + sweep % 2)
    return math.inf


@helper
def _follow_limits(
    network: Network, layout: Layout, market: Market, schedule: Schedule, done: float
) -> None:
    reprice(schedule, layout.used, network.machines.capacity, market.price)
    for component, price in enumerate(market.excess_price):
        is_over, least = layout.status[component].excess > 0, market.least_excess_price
        market.excess_price[component] = repriced(schedule, price, is_over, least)
    # While it is hot, a budget that is spent to the last move leaves no room to try a better use.
    if schedule.relief > 0 and market.move_price[0] > 0:
        spent = layout.tally[0].moves >= (0.97 + 0.03 * done) * network.max_moves - 0.5
        price = market.move_price[0] * (1 + schedule.price_step) ** (1.0 if spent else -1.0)
        ceiling = schedule.hot * (30 if layout.tally[0].moves <= network.max_moves else 1e30)
        market.move_price[0] = min(max(price, 1e-3 * schedule.cold), ceiling)


@kernel
def anneal(
    network: Network, layout: Layout, market: Market, schedule: Schedule, deadline: Floats
) -> float:
    """Returns the lowest feasible cost that it met, whose genes it leaves in the market.

    It does a little work however late it is, which often is enough to end a slight overload.
    """
    tally, turns, best_cost = layout.tally[0], len(market.turns), math.inf
    often = len(network.homes) <= _MOST_GENES_TO_COPY_OFTEN
    started, work, next_reading = kernel_now(), 0, _WORK_PER_CLOCK_READING
    done, heat, turn, sweep, changed = 0.0, schedule.hot, 0, 0, True
    all_work = schedule.sweeps * turns * _WORK_PER_TURN
    while True:
        if work >= next_reading or turn == 0 or work >= all_work:
            done = max(done, work / all_work)
            if work >= next_reading:
                done = progress(schedule, done, started, deadline)
                next_reading = work + _WORK_PER_CLOCK_READING
            heat = heat_at(schedule, done)
        tally.work = _WORK_OF_DRAWING
        if changed and (often or turn == 0 or done >= 1):
            to_beat = best_cost - tally.moves * network.move_cost
            promising = tally.cost < to_beat and is_feasible(network, layout)
            if network.cyclic and (promising or (turn == 0 and sweep % _SWEEPS_PER_RECOUNT == 0)):
                recount(network, layout)
            if tally.cost < to_beat and is_feasible(network, layout):
                best_cost = tally.cost + tally.moves * network.move_cost
                write_down(network, layout, market.best)
            changed = False
        squeezed = schedule.relief < 0 and turn == 0 and best_cost < math.inf
        if done >= 1 or sweep == market.most_sweeps or squeezed or best_cost <= market.enough:
            write_down(network, layout, layout.genes)
            return best_cost

        saving = _draw(network, layout, market, turn, sweep, heat)
        if saving and _pays(network, layout, market, saving, heat):
            keep(network, layout)
            changed = True
        undo(network, layout)
        work, turn = work + tally.work, turn + 1
        if turn == turns:
            turn, sweep = 0, sweep + 1
            if schedule.price_step > 0:
                _follow_limits(network, layout, market, schedule, done)
