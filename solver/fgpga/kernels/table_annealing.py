"""Anneals one Service's table.

A table is a tree of sets of replicas: all of them, then one for each zone, then one for each
machine. A set spreads its calls evenly over its members, and an empty one passes them up the tree.
Calls and loads are in even shares. Load beyond a cap has a price, which rises while it lasts.
"""

import math
from typing import NamedTuple

from fgpga.hints import MOST_HINTS
from fgpga.kernels.jit import Records, helper, inline, kernel, record_type
from fgpga.kernels.rng import Stream, below, chance_rise
from fgpga.problem import Flags, Floats, Ints

# `calls` include those of its empty children. The root's `total` is the cost, with the biases.
SET = record_type("parent size single is_machine", "calls total")
# `zone` and `machine` are the sets of where it runs; the hints count the sets that it is in.
REPLICA = record_type("zone machine zone_hints machine_hints", "load cap price")
SPARE_SETS = 2
"""They follow the real ones, and hold what a trial puts in or has taken out."""

_REFUSED = 1e30
# Counted for any excess at all, or a replica just over its cap would be too cheap to mend.
_LEAST_EXCESS = 0.02
_SQUEEZE_FROM, _POLISH_FROM = 0.72, 0.88
_MOST_REPLICAS_TO_CHECK_OFTEN = 16
_FEW = 6


class Tree(NamedTuple):
    sets: Records
    replicas: Records
    members: Ints  # [set, nth]
    cost: Floats  # [set, replica], if all of the set's calls went there
    bias: Floats  # [set, replica], added for being a member
    turns: Ints  # the sets to try in one sweep


@inline
def _count(tree: Tree, index: int, sign: float) -> float:
    """Add or remove a set's calls. Returns the change in the price of excess."""
    size = tree.sets[index].size
    each, cost, rise = sign * tree.sets[index].calls / max(size, 1), 0.0, 0.0
    for nth in range(size):
        member = tree.members[index, nth]
        replica = tree.replicas[member]
        before = replica.load - replica.cap
        replica.load += each
        cost += tree.cost[index, member]
        if before > 0 or before + each > 0:
            before, after = max(before, 0.0), max(replica.load - replica.cap, 0.0)
            step = _LEAST_EXCESS * (int(after > 0) - int(before > 0))
            rise += replica.price * ((after - before) * (1 + after + before) + step)
    tree.sets[0].total += sign * cost / max(size, 1)
    return rise


@inline
def _add_costs(target: Floats, source: Floats, sign: float) -> None:
    for member in range(len(target)):
        target[member] += sign * source[member]


@helper
def _exchange(tree: Tree, index: int, spare: int) -> float:
    """Swap a set's members with a spare's, which a second call undoes. Returns as `_count`."""
    own, other, rise = tree.sets[index], tree.sets[spare], 0.0
    if (own.size == 0) != (other.size == 0):
        above = own.parent
        top, sign = above if tree.sets[above].size else 0, 1.0 if own.size else -1.0
        rise += _count(tree, top, -1.0)
        for nth in range(1 + (top != above)):
            ancestor = top if nth else above
            tree.sets[ancestor].calls += sign * own.calls
            _add_costs(tree.cost[ancestor], tree.cost[index], sign)
        rise += _count(tree, top, 1.0)
    for step in range(-1, 2, 2):
        rise += _count(tree, index, float(step))
        for nth in range(own.size):
            replica = tree.replicas[tree.members[index, nth]]
            replica.machine_hints += step * own.is_machine
            replica.zone_hints += step * (1 - own.is_machine)
            tree.sets[0].total += step * tree.bias[index, tree.members[index, nth]]
            if step > 0 and max(replica.machine_hints, replica.zone_hints) > MOST_HINTS:
                rise += _REFUSED
        if step < 0:
            for nth in range(max(own.size, other.size)):
                member = tree.members[index, nth]
                tree.members[index, nth] = tree.members[spare, nth]
                tree.members[spare, nth] = member
            own.size, other.size = other.size, own.size
    return rise


@inline
def _append(tree: Tree, spare: int, member: int) -> None:
    tree.members[spare, tree.sets[spare].size] = member
    tree.sets[spare].size += 1


@helper
def _propose(tree: Tree, stream: Stream, index: int, spare: int) -> None:
    """Fill the spare with nothing, the set's own replicas, or its members give or take one."""
    own, replicas, kind = tree.sets[index], tree.replicas, below(stream, 16)
    tree.sets[spare].size = 0
    if kind < 2 and not own.single:
        return
    if kind < 4:
        for member in range(len(replicas)):
            is_own = replicas[member].machine == index or replicas[member].zone == index
            if is_own and not (own.single and tree.sets[spare].size):
                _append(tree, spare, member)
        if tree.sets[spare].size:
            return
    # An empty set starts from what it falls back on, or from nothing.
    is_few = tree.sets[own.parent].size <= _FEW * (1 + own.calls)
    model = own.parent if own.size == 0 and kind >= 10 and is_few and not own.single else index
    size = tree.sets[model].size
    dropped = below(stream, size) if size and (own.single or kind % 3) else -1
    added, least = -1, math.inf
    if own.single or kind % 3 < 2 or size == 0:
        each = own.calls / (size + (dropped < 0))
        for _ in range(1 + below(stream, 5)):
            member = below(stream, len(replicas))
            replica = replicas[member]
            excess = min(max(replica.load + each - replica.cap, 0.0), each)
            price = tree.cost[index, member] * each + excess * replica.price * own.calls
            if price < least:
                added, least = member, price
    for nth in range(size):
        if nth != dropped and tree.members[model, nth] != added:
            _append(tree, spare, tree.members[model, nth])
    if added >= 0:
        _append(tree, spare, added)


@inline
def _least_rise(tree: Tree, index: int, spare: int) -> float:
    """A quick bound on what an exchange would add, which spares most trials the real thing."""
    own, rise = tree.sets[index], 0.0
    fallback = own.parent if tree.sets[own.parent].size else 0
    for sign in range(-1, 2, 2):
        listed = index if sign < 0 else spare
        is_own = tree.sets[listed].size > 0
        listed = listed if is_own else fallback
        size, cost = tree.sets[listed].size, 0.0
        for nth in range(size):
            member = tree.members[listed, nth]
            replica = tree.replicas[member]
            cost += tree.cost[index, member] + is_own * size * tree.bias[index, member]
            excess = replica.load - replica.cap
            if sign < 0 and excess > 0:
                relief = min(excess, own.calls / size)
                rise -= replica.price * (relief * (1 + 2 * excess) + _LEAST_EXCESS)
        rise += sign * cost / size
    return rise


@helper
def _adopt(tree: Tree, table: Flags) -> None:
    """A single set that has not one member gets the least loaded replica, the closest of those."""
    spare, replicas = len(table), tree.replicas
    for lacking in range(2):
        for index in range(1, len(table)):
            if lacking and not (tree.sets[index].single and tree.sets[index].size == 0):
                continue
            tree.sets[spare].size, best, least = 0, 0, math.inf
            for member in range(len(replicas)):
                if table[index, member] and not lacking:
                    _append(tree, spare, member)
                load = replicas[member].load + 1e-9 * tree.cost[index, member]
                if load < least and replicas[member].machine_hints < MOST_HINTS:
                    best, least = member, load
            if lacking:
                _append(tree, spare, best)
            _exchange(tree, index, spare)


@kernel
def anneal(tree: Tree, table: Flags, stream: Stream, sweeps: int, hot: float, cold: float) -> None:
    """From `table`, which becomes the best one met: the least beyond a cap, then the cheapest.

    The tree comes with every set empty but the root, and each with its own calls and costs only.
    """
    sets, replicas, turns, spare = tree.sets, tree.replicas, tree.turns, len(table)
    for index in range(spare - 1, 0, -1):
        sets[sets[index].parent].calls += sets[index].calls
        _add_costs(tree.cost[sets[index].parent], tree.cost[index], 1.0)
    _count(tree, 0, 1.0)
    least_excess, least_total, polishing = math.inf, math.inf, False
    often, temperature = len(replicas) <= _MOST_REPLICAS_TO_CHECK_OFTEN, hot
    cooling, changed = (cold / hot) ** (1 / (_SQUEEZE_FROM * sweeps)), True
    up, down, sweep, overtime = 1.1 ** (100 / sweeps), 0.96 ** (100 / sweeps), 0, 0
    while sweep <= sweeps:
        if sweep == 0 or (sweep > _POLISH_FROM * sweeps and not polishing):
            _adopt(tree, table)
            polishing = sweep > 0
        for turn in range(len(turns) if sweep < sweeps else 1):
            if changed and (often or turn == 0):
                excess, changed = 0.0, False
                for member in range(len(replicas)):
                    excess = max(excess, replicas[member].load - replicas[member].cap)
                is_level = excess <= least_excess * (1 + 1e-9)
                if excess < least_excess * (1 - 1e-9) or (is_level and sets[0].total < least_total):
                    least_excess, least_total = excess, sets[0].total - 1e-12
                    for index in range(1, spare):
                        for member in range(len(replicas)):
                            table[index, member] = False
                        for nth in range(sets[index].size):
                            table[index, tree.members[index, nth]] = True
            first, second = turns[turn], turns[below(stream, len(turns))]
            tolerated = temperature * min(sets[first].calls, 1.0) * chance_rise(stream)
            _propose(tree, stream, first, spare)
            is_same = sets[first].size + sets[spare].size == 0
            if is_same or _least_rise(tree, first, spare) > tolerated:
                continue
            tolerated += sets[0].total - 1e-12
            rise = _exchange(tree, first, spare)
            # A change that only an overload spoils may be saved by another set's making room.
            if sets[0].total < tolerated < sets[0].total + rise < _REFUSED and second != first:
                _propose(tree, stream, second, spare + 1)
                rise += _exchange(tree, second, spare + 1)
                if sets[0].total + rise > tolerated:
                    _exchange(tree, second, spare + 1)
                    rise = _REFUSED
            if sets[0].total + rise > tolerated:
                _exchange(tree, first, spare)
            else:
                changed = True
        squeezing = sweep > _SQUEEZE_FROM * sweeps
        # Squeezing goes on until the caps have been met, for at most as long again.
        if squeezing and not polishing and least_excess > 0 and overtime < sweeps:
            overtime += 1
        else:
            sweep += 1
        temperature *= 0.5 if polishing else 1.0 if squeezing else cooling
        for member in range(len(replicas)):
            replica = replicas[member]
            if polishing:
                replica.price = 1e4
            elif replica.load > replica.cap:
                replica.price = min(replica.price * (max(up, 1.6) if squeezing else up), 1e4)
            elif not squeezing:
                replica.price = max(replica.price * down, 0.1)
