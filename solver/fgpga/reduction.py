"""Simpler problems that stand in for a harder one."""

from dataclasses import replace

import numpy as np

from fgpga.pricing.auto import routings_in_force
from fgpga.problem import ANY, CHOSEN, HINTS, ZONE, Flags, Problem


def routing_matters(problem: Problem) -> bool:
    """If not, every load is even, and the equal-share rule gives the same costs."""
    routing, (callers, callees) = routings_in_force(problem), problem.flow_ends.T
    may_be_local = problem.choices[callees, ZONE:].any(axis=1)
    local = np.where(routing == CHOSEN, may_be_local, routing != ANY) & (problem.flow_weight > 0)
    local &= (problem.replicas[callers] > 0) & (problem.replicas[callees] > 1)
    return problem.is_proxy and bool(local.any())


def without_costs(problem: Problem) -> Problem:
    free = np.zeros_like(problem.machine_cost_row)
    return replace(problem, flow_weight=0 * problem.flow_weight, machine_cost_row=free, move_cost=0)


def with_only(problem: Problem, kept: Flags) -> Problem:
    """The other components keep their indexes, but have no replicas."""
    current = problem.current[kept[problem.current[:, 0]]]
    return replace(problem, replicas=problem.replicas * kept, current=current)


def with_estimated_hints(problem: Problem) -> Problem:
    """What the annealer is given. Hints can do all that a level can, so they replace the levels."""
    choices, hinted = problem.choices.copy(), problem.choices[:, HINTS]
    # The estimate minds only its own cap. Where more is at stake, `any` stands for an even table.
    is_fixed = (problem.flow_routing != ANY) & (problem.flow_routing != CHOSEN)
    is_steered = hinted[problem.flow_ends[:, 1]] & ~is_fixed
    choices[hinted, :HINTS] = False
    choices[hinted, ANY] = problem.load_demand.any() or not is_steered.all()
    routing = np.where(hinted, HINTS, problem.routing).astype(np.int32)
    return replace(problem, choices=choices, routing=routing)


def zones_as_machines(problem: Problem) -> Problem:
    """The same problem with one machine in each zone, as large as all of them together."""
    zones = len(problem.zones)
    member = problem.zone == np.arange(zones)[:, None]
    mean = member / member.sum(axis=1, keepdims=True)
    hosts = problem.allowed.astype(np.int64) @ member.T
    seats = hosts[problem.allowed_row] * problem.max_per_machine[:, None]
    caps = np.minimum(problem.zone_cap[problem.zone_cap_row], seats)
    component, machine, count = problem.current.T.astype(np.int64)
    cells, cell = np.unique(component * zones + problem.zone[machine], return_inverse=True)
    current = np.column_stack((*np.divmod(cells, zones), np.bincount(cell, count, len(cells))))
    each = np.arange(len(caps), dtype=np.int32)
    return replace(
        problem,
        machines=problem.zones,
        capacity=member @ problem.capacity,
        zone=np.arange(zones, dtype=np.int32),
        link=None if problem.link is None else mean @ problem.link @ mean.T * (1 - np.eye(zones)),
        max_per_machine=problem.replicas,
        zone_cap=caps.astype(np.int32),
        zone_cap_row=each,
        allowed=caps > 0,
        allowed_row=each,
        machine_cost=problem.machine_cost @ mean.T,
        current=current.astype(np.int32),
        # A zone is taken to route as most of its machines do.
        closest=np.where(mean @ (problem.closest > ANY) >= 0.5, ZONE, ANY).astype(np.int32),
    )
