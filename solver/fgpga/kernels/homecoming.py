"""Takes back moves that gain nothing."""

from fgpga.kernels.clock import expired
from fgpga.kernels.delta import move
from fgpga.kernels.jit import helper, kernel, wide
from fgpga.kernels.model import Model
from fgpga.kernels.state import (
    MOVES,
    NOWHERE,
    State,
    extra_moves,
    feasible,
    relocate_out_of_line,
)
from fgpga.problem import Floats, Ints


@helper
def _trade(model: Model, state: State, genes: Ints, ends: tuple[int, int], slack: float) -> bool:
    """Send each gene to the other of two machines, and keep that if it saves moves at no cost."""
    moves, change, permitted = state.tally[MOVES], 0.0, True
    for gene in genes:
        target = ends[0] + ends[1] - state.genes[gene]
        permitted &= model.allowed[model.allowed_row[model.owner[gene]], target]
        change += move(model, state, gene, target)
    if permitted and change <= slack and state.tally[MOVES] < moves and feasible(model, state):
        return True
    for gene in genes:
        relocate_out_of_line(model, state, gene, ends[0] + ends[1] - state.genes[gene])
    return False


@kernel
def return_home(
    model: Model, state: State, homes: Ints, genes: Ints, slack: float, deadline: Floats
) -> None:
    """For each replica that is away, try its home: with its whole machine, alone, or in a swap.

    `genes` is scratch space. Each trade saves a move, so this ends.
    """
    improved = True
    while improved:
        improved = False
        for gene in range(len(homes)):
            component = model.owner[gene]
            tried = NOWHERE
            for kin in range(model.first_gene[component], model.first_gene[component + 1]):
                ends = wide(state.genes[gene]), wide(homes[kin])
                if ends[1] in (NOWHERE, ends[0], tried) or extra_moves(model, state, component, *ends) >= 0:
                    continue
                if expired(deadline):
                    return
                tried, listed = ends[1], 2  # the first two places are for a swap
                for other in range(len(homes)):
                    if state.genes[other] in ends:
                        genes[listed] = other
                        listed += 1
                genes[0] = gene
                traded = _trade(model, state, genes[2:listed], ends, slack)
                traded = traded or _trade(model, state, genes[:1], ends, slack)
                for other in genes[2:listed]:
                    if not traded and state.genes[other] == ends[1]:
                        genes[1] = other
                        traded = _trade(model, state, genes[:2], ends, slack)
                improved |= traded
