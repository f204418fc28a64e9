"""Among placements of equal cost, finds one with fewer moves."""

import itertools

import numpy as np

from fgpga.algorithms.run import SAME_COST
from fgpga.algorithms.worker import Worker, current_genes
from fgpga.kernels.clock import now
from fgpga.kernels.homecoming import return_home
from fgpga.kernels.model import Model
from fgpga.kernels.state import MOVES, become
from fgpga.problem import Floats, Ints

_MOST_ZONES_TO_EXCHANGE = 6


class Tidier:
    def __init__(self, model: Model) -> None:
        self._model, self._homes = model, current_genes(model)
        self._zone_exchanges = _zone_exchanges(model)

    def tidy(self, worker: Worker, cost: float, deadline: Floats) -> None:
        """Improve the worker's state, which is feasible and has the given cost."""
        model, state = self._model, worker.state
        scratch = np.empty(len(self._homes) + 2, dtype=np.int32)

        def settle() -> int:
            return_home(model, state, self._homes, scratch, cost * SAME_COST / 64, deadline)
            return int(state.tally[MOVES])

        fewest, best = settle(), state.genes.copy()
        for exchange in self._zone_exchanges * 2:
            if fewest == 0 or now() >= deadline[0]:
                break
            genes = exchange[best]
            allowed = model.allowed[model.allowed_row[model.owner], genes].all()
            is_equal = allowed and worker.price(genes) <= cost * (1 + SAME_COST / 2)
            if is_equal and become(model, state, genes) and (moves := settle()) < fewest:
                fewest, best = moves, state.genes.copy()
        become(model, state, best)


def _zone_exchanges(model: Model) -> list[Ints]:
    """For each pair of zones, a relabelling that pairs their machines from the largest down."""
    if model.zones > _MOST_ZONES_TO_EXCHANGE:
        return []
    largest_first = np.argsort(-model.capacity.sum(axis=1), kind="stable")
    zones = [largest_first[model.zone[largest_first] == zone] for zone in range(model.zones)]
    exchanges = []
    for a, b in itertools.combinations(zones, 2):
        exchange, pairs = np.arange(len(model.zone), dtype=np.int32), min(len(a), len(b))
        exchange[a[:pairs]], exchange[b[:pairs]] = b[:pairs], a[:pairs]
        exchanges.append(exchange)
    return exchanges
