"""Turns a choice of zones into a placement."""

from fgpga.kernels.jit import kernel
from fgpga.kernels.model import Model
from fgpga.kernels.rng import Stream, below
from fgpga.kernels.state import NOWHERE, State, has_room, may_host
from fgpga.kernels.state import relocate_out_of_line as relocate
from fgpga.problem import Ints


@kernel
def fill_zones(model: Model, state: State, stream: Stream, order: Ints, zones: Ints) -> None:
    """Put the genes that are NOWHERE in their zones, beside their kin while there is room."""
    machines, last = len(model.zone), 0
    for gene in order:
        if state.genes[gene] != NOWHERE:
            continue
        component, choice = model.owner[gene], NOWHERE
        kin = gene > 0 and model.owner[gene - 1] == component and zones[gene - 1] == zones[gene]
        start = last if kin else below(stream, machines)
        for step in range(machines):
            machine = (start + step) % machines
            if model.zone[machine] == zones[gene] and may_host(
                model, state, component, NOWHERE, machine
            ):
                choice = machine
                if has_room(model, state, component, machine):
                    break
        last = max(choice, 0)
        relocate(model, state, gene, choice)
