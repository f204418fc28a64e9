"""A problem laid out for the kernels.

Tables are arrays of records: what one step reads then lies together.
"""

from typing import NamedTuple

import numpy as np

from fgpga.cycles import strong_components
from fgpga.errors import ProblemError
from fgpga.kernels.by_address import by_address
from fgpga.kernels.jit import Records, record_type, records
from fgpga.kernels.machines import Machines, sized
from fgpga.pricing.auto import routings_in_force
from fgpga.pricing.sites import ratio, sums
from fgpga.problem import ANY, AUTO, CHOSEN, HINTS, LOAD_SLACK, Floats, Ints, Problem, offsets
from fgpga.reduction import routing_matters

_NO_BUDGET, _MOST_CELLS, _LARGEST_CYCLE_TO_RESTART = 2**40, 200_000_000, 8
# In long links, on all of its callers' traffic: more than stacking those callers could save.
_LUMP_PRICE = 4

# `choices` has a bit for each routing, and `max_share` caps one replica's part of the calls.
# `*_of_cycle` are the ranks of a small cycle that nothing outside it calls. One that is `still`
# cannot move: it is fixed, or it has no new replica and there is no budget. `lump_price` is for
# the calls by which one machine's single connections exceed `max_share`. One that runs on several
# machines has a `row` of `current`; any other has only a `home`.
_MEMBER = record_type(
    "replicas running first_gene first_site first_call end_call first_callee end_callee"
    " first_peer end_peer rank first_of_cycle end_of_cycle choices present is_auto closest_hints"
    " fixed still grows recomputes per_machine zone_cap_row allowed_row cost_row row home",
    "size inflow traffic max_share lump_price",
)
_CALL = record_type("caller routing", "part")
# `routing` is for the equal-share rule, where the effect of a move may have to be `recomputed`.
_PEER = record_type("component replicas first_site routing recomputed", "weight")


@by_address
class Network(NamedTuple):
    """Read-only."""

    machines: Machines
    closest: Ints  # [machine]
    zone_share: Floats
    is_proxy: bool  # only if routing matters

    members: Records  # [component]
    by_rank: Ints  # the components, callers first
    cyclic: bool
    calls: Records  # by callee; `part` is of the callee's inflow
    callees: Ints  # by caller
    peers: Records  # callers and callees alike, so a flow to oneself is there twice
    owner: Ints  # [gene]
    homes: Ints  # [gene]
    site_owner: Ints

    demand: Floats
    load_demand: Floats
    zone_cap: Ints
    machine_cost: Floats
    current: Ints  # [row, machine]
    max_moves: int
    move_cost: float


def build_network(problem: Problem) -> Network:
    size, replicas, is_proxy = len(problem.components), problem.replicas, routing_matters(problem)
    counts = (problem.flow_weight > 0) & (replicas[problem.flow_ends] > 0).all(axis=1)
    callers, callees = problem.flow_ends[counts].astype(np.int64).T
    weight, routing = problem.flow_weight[counts], routings_in_force(problem)[counts]
    ends, far_ends = np.concatenate((callers, callees)), np.concatenate((callees, callers))
    # With one replica at either end, the routings of the equal-share rule agree.
    is_routed = (np.minimum(replicas[callers], replicas[callees]) > 1) & (not problem.is_proxy)
    level = np.tile(np.where(is_routed, routing, ANY), 2)
    recomputed = (level != ANY) & (problem.link is not None) | (ends == far_ends)
    sites = np.minimum(replicas, len(problem.machines))
    # Where a component's routing can make no difference, it stays what it is.
    matters = np.bincount(callees[routing == CHOSEN], minlength=size) * (replicas > 1) > 0
    only = np.arange(HINTS + 1) == problem.preferred_routing[:, None]
    choices = np.where(matters[:, None], problem.choices, only)
    inflow, traffic = sums(callees, weight, size), sums(ends, np.tile(weight, 2), size)
    at_stake = ratio(sums(callees, traffic[callers] * problem.single[counts], size), inflow)
    longest_link = problem.cross_zone if problem.link is None else problem.link.max(initial=0)
    running = np.bincount(problem.current[:, 0], problem.current[:, 2], size)

    members = records(
        _MEMBER,
        replicas=replicas,
        running=running,
        first_gene=offsets(replicas)[:-1],
        first_site=offsets(sites)[:-1],
        choices=choices @ (1, 2, 4, 8),
        present=problem.routing,
        is_auto=np.bincount(callees[routing == AUTO], minlength=size) > 0,
        closest_hints=problem.closest_hints,
        fixed=problem.fixed,
        still=problem.fixed | ((running >= replicas) & (problem.max_moves == 0)),
        grows=problem.load_demand.any(axis=1) & ~problem.fixed & is_proxy,
        recomputes=np.bincount(ends[recomputed], minlength=size) > 0,
        per_machine=problem.max_per_machine,
        zone_cap_row=problem.zone_cap_row,
        allowed_row=problem.allowed_row,
        cost_row=problem.machine_cost_row,
        inflow=inflow,
        traffic=traffic,
        max_share=problem.max_load * LOAD_SLACK / np.maximum(replicas, 1),
        lump_price=choices[:, HINTS] * at_stake * _LUMP_PRICE * longest_link,
    )
    for name, owners in ("call", callees), ("callee", callers), ("peer", ends):
        bounds = offsets(np.bincount(owners, minlength=size))
        members[f"first_{name}"], members[f"end_{name}"] = bounds[:-1], bounds[1:]
    edges = np.column_stack((callers, callees))
    calls = records(_CALL, caller=callers, routing=routing, part=weight / inflow[callees])
    peers = records(_PEER, component=far_ends, routing=level, weight=np.tile(weight, 2))
    peers["replicas"], peers["first_site"] = replicas[far_ends], members["first_site"][far_ends]
    peers["recomputed"], (machines, demand) = recomputed, sized(problem)
    members["size"] = demand.sum(axis=1)
    return Network(
        machines=machines,
        closest=problem.closest,
        zone_share=problem.zone_share,
        is_proxy=is_proxy,
        members=members,
        by_rank=_rank(members, edges.tolist()) if is_proxy else problem.zone[:0],
        cyclic=is_proxy and bool((members["rank"][callees] <= members["rank"][callers]).any()),
        calls=calls[np.argsort(callees, kind="stable")],
        callees=callees[np.argsort(callers, kind="stable")].astype(np.int32),
        peers=peers[np.argsort(ends, kind="stable")],
        owner=problem.owner.astype(np.int32),
        homes=problem.homes,
        site_owner=np.repeat(np.arange(size, dtype=np.int32), sites),
        demand=demand,
        load_demand=demand * ratio(problem.load_demand, problem.demand),
        zone_cap=problem.zone_cap,
        machine_cost=problem.machine_cost,
        current=_current(problem, members),
        max_moves=_NO_BUDGET if problem.max_moves is None else problem.max_moves,
        move_cost=float(problem.move_cost),
    )


def _current(problem: Problem, members: Records) -> Ints:
    (component, machine, count), has_row = problem.current.T, members["running"] > 1
    if int(has_row.sum()) * len(problem.machines) > _MOST_CELLS:
        raise ProblemError(f"components: replicated ones times machines is above {_MOST_CELLS:,}")
    members["row"], members["home"] = np.cumsum(has_row) * has_row - 1, -1
    members["home"][component] = machine
    current, many = np.zeros((has_row.sum(), len(problem.machines)), np.int32), has_row[component]
    current[members["row"][component[many]], machine[many]] = count[many]
    return current


def _rank(members: Records, edges: list[list[int]]) -> Ints:
    groups = strong_components(len(members), edges)
    by_rank = np.array([member for group in groups for member in group], dtype=np.int32)
    members["rank"][by_rank] = np.arange(len(by_rank))
    group_of = {member: index for index, group in enumerate(groups) for member in group}
    called = {group_of[callee] for _, callee in edges}
    entered = {group_of[b] for a, b in edges if group_of[a] != group_of[b]}
    for group in (groups[index] for index in called - entered):
        if len(group) <= _LARGEST_CYCLE_TO_RESTART:
            first = members["rank"][group[0]]
            members["first_of_cycle"][group] = first
            members["end_of_cycle"][group] = first + len(group)
    return by_rank
