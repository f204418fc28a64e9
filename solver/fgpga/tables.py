"""One Service's table, from its replicas and its callers alone."""

import math
from collections.abc import Sequence

import numpy as np

from fgpga import fields
from fgpga.hints import NO_PLACE, Caller, Hint
from fgpga.problem import LEVELS

__all__ = ["NO_PLACE", "Caller", "Hint", "table"]

CLEAR_GAIN = 0.02
"""Connections remember old tables, so a smaller share of the cost is not worth a change."""

_SAME_ZONE, _CROSS_ZONE = 0.2, 1.0


def table(
    replicas: Sequence[tuple[str, str]],
    callers: Sequence[Caller],
    max_load: float,
    in_force: Sequence[Hint | None] = (),
    tolerance: float = CLEAR_GAIN,
) -> tuple[Hint, ...]:
    """A hint for each (machine, zone), which keeps calls close and no replica above `max_load`.

    `in_force` has each replica's present hint, or None. It stays while it keeps the cap and costs
    at most `tolerance` more than the best found. The same arguments always give the same table.
    """
    if not max_load >= 1 - 1e-10:
        raise fields.wrong("max_load", "a multiple of an even share, 1 or more", max_load)
    if in_force and len(in_force) != len(replicas):
        raise fields.wrong("in_force", f"a hint or None for each of {len(replicas)}", in_force)
    for index, caller in enumerate(callers):
        if caller.closest not in LEVELS or not 0 <= caller.calls < math.inf:
            fields.choice(caller.closest, f"callers[{index}].closest", LEVELS)
            fields.number(caller.calls, f"callers[{index}].calls")
    if not replicas:
        return ()

    from fgpga.routing.table_search import Demand, TableSearch
    from fgpga.routing.table_sets import TableSets

    # Sorted, so that the order in which they were listed makes no difference.
    order = sorted(range(len(replicas)), key=lambda replica: tuple(replicas[replica]))
    replicas, callers = [replicas[replica] for replica in order], sorted(callers)
    ends = np.array([*replicas, *(caller[:2] for caller in callers)])
    machine, zone = (np.unique(names, return_inverse=True)[1] for names in ends.T)
    size = len(replicas)
    links = np.where(zone[size:, None] == zone[:size], _SAME_ZONE, _CROSS_ZONE)
    links[machine[size:, None] == machine[:size]] = 0.0
    calls = np.array([caller.calls for caller in callers], dtype=np.float64)
    demand = Demand(calls / (calls.sum() or 1.0) * size, np.full(size, float(max_load)))
    sets = TableSets(replicas, callers)
    held = [in_force[replica] for replica in order] if in_force else []
    hints = sets.write(TableSearch(sets, links).revise(demand, sets.read(held), tolerance))
    return tuple(hints[place] for place in np.argsort(order))
