"""Builds feasible placements: the paper's Algorithm 1, and a repair for when it gets stuck."""

import math

from fgpga.kernels.clock import expired
from fgpga.kernels.jit import helper, inline, kernel
from fgpga.kernels.model import Model
from fgpga.kernels.rng import Stream, below, uniform
from fgpga.kernels.state import (
    MOVES,
    NOWHERE,
    State,
    extra_moves,
    feasible,
    has_room,
    may_host,
    overload_change,
    overloaded,
)
from fgpga.kernels.state import relocate_out_of_line as relocate
from fgpga.problem import Floats, Ints

_BLIND_DRAWS = 8
_TRIES_PER_GENE = 16
# In mean replicas of overload. The temperature steps through powers of ten from here.
_HOTTEST = 0.1
_SWEEPS_PER_TEMPERATURE = 64
_PRICE_OF_A_MOVE = 0.05


@inline
def _pick_machine(model: Model, state: State, stream: Stream, component: int) -> int:
    """A random machine with room, or else the one that is overloaded least."""
    machines = len(model.zone)
    start = below(stream, machines)
    best, least = NOWHERE, math.inf
    for attempt in range(_BLIND_DRAWS + machines):
        machine = (
            below(stream, machines) if attempt < _BLIND_DRAWS else (start + attempt) % machines
        )
        if may_host(model, state, component, NOWHERE, machine):
            if has_room(model, state, component, machine):
                return machine
            overload = overload_change(model, state, component, machine, 1)
            if overload < least:
                best, least = machine, overload
    return best


@kernel
def place_the_rest(model: Model, state: State, stream: Stream, order: Ints, homes: Ints) -> bool:
    """Put the genes that are NOWHERE on their homes where there is room, and the others at random.

    Allowed machines and caps always hold afterwards. Returns whether everything else does.
    """
    for at_home in (True, False):
        for gene in order:
            component, home = model.owner[gene], homes[gene]
            if state.genes[gene] != NOWHERE:
                continue
            if not at_home:
                relocate(model, state, gene, _pick_machine(model, state, stream, component))
            elif (
                home != NOWHERE
                and may_host(model, state, component, NOWHERE, home)
                and has_room(model, state, component, home)
            ):
                relocate(model, state, gene, home)
    return feasible(model, state)


@kernel
def construct(model: Model, state: State, stream: Stream, order: Ints, wanted: Ints) -> bool:
    """Start afresh, with each gene on its wanted machine if it may be there, room or not."""
    for gene in range(len(order)):
        relocate(model, state, gene, NOWHERE)
    for gene in range(len(order)):
        machine = wanted[gene]
        if machine != NOWHERE and may_host(model, state, model.owner[gene], NOWHERE, machine):
            relocate(model, state, gene, machine)
    return place_the_rest(model, state, stream, order, wanted)


@helper
def _shift(model: Model, state: State, gene: int, target: int) -> float:
    """Move a gene, and return how much further from feasible that takes the state."""
    component, source = model.owner[gene], state.genes[gene]
    harm = overload_change(model, state, component, source, -1)
    harm += overload_change(model, state, component, target, 1)
    if model.max_moves < model.running:
        extra = extra_moves(model, state, component, source, target)
        over_budget = state.tally[MOVES] + max(extra, 0) > model.max_moves
        harm += extra * (1.0 if over_budget else _PRICE_OF_A_MOVE)
    relocate(model, state, gene, target)
    return harm


@inline
def _try_to_evict(model: Model, state: State, stream: Stream, gene: int, tolerated: float) -> bool:
    """Try one random move or swap, and keep it if it does no more than the tolerated harm."""
    source = state.genes[gene]
    other = below(stream, len(state.genes))
    swap = uniform(stream) < 0.6
    target = state.genes[other] if swap else below(stream, len(model.zone))
    if target == source or not may_host(model, state, model.owner[gene], source, target):
        return False
    if swap and not may_host(model, state, model.owner[other], target, source):
        return False
    harm = _shift(model, state, gene, target)
    if swap:
        harm += _shift(model, state, other, source)
    if harm <= tolerated:
        return True
    relocate(model, state, gene, source)
    if swap:
        relocate(model, state, other, target)
    return False


@kernel
def repair(model: Model, state: State, stream: Stream, tries: int, deadline: Floats) -> bool:
    """Anneal overload and excess moves away, ignoring cost. Returns whether that worked."""
    sweep = 0
    while tries > 0:
        temperature = _HOTTEST * 0.1 ** (2 - sweep // _SWEEPS_PER_TEMPERATURE % 3)
        sweep += 1
        # Stirring a machine that fits gathers the spare room that a large replica needs.
        stirred = below(stream, len(state.genes))
        for gene in range(len(state.genes)):
            if feasible(model, state):
                return True
            tries -= 1
            over_budget = state.tally[MOVES] > model.max_moves
            if not (over_budget or gene == stirred or overloaded(model, state, state.genes[gene])):
                continue
            if sweep > 1 and expired(deadline):
                return False
            for _ in range(_TRIES_PER_GENE):
                tries -= 1
                tolerated = -temperature * math.log(1 - uniform(stream))
                if _try_to_evict(model, state, stream, gene, tolerated):
                    break
    return feasible(model, state)
