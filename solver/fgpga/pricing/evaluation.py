"""What a placement and a routing cost, and how they load each replica."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from fgpga import fields
from fgpga.errors import ProblemError
from fgpga.hints import Caller, Hint, Tables
from fgpga.pricing.equal_share import equal_share_traffic
from fgpga.pricing.proxy import callers_of, proxy_traffic
from fgpga.pricing.sites import Sites, sites_from, sites_of_each
from fgpga.problem import CHOICES, HINTS, Floats, Ints, Placement, Problem
from fgpga.problem_file import ProblemSource, as_problem, parse_counts
from fgpga.proxy_fields import parse_table

Routing: TypeAlias = Mapping[str, str]
Hints: TypeAlias = Mapping[str, Sequence[Hint | Mapping[str, Any]]]


@dataclass(frozen=True)
class Evaluation:
    cost: float
    """The flows' costs and the machine costs."""
    cross_machine: float
    """The weight that leaves its machine, whether or not it leaves its zone too."""
    cross_zone: float
    flow_costs: tuple[float, ...]
    busiest: dict[str, float]
    """Each component's highest load; 1 if it has no replica."""
    loads: dict[str, dict[str, float]]
    """For each component and machine that it uses: its busiest replica's calls, in even shares."""
    starts: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each component, the calls to it that start on each machine."""
    callers: dict[str, tuple[Caller, ...]] = field(default_factory=dict)
    """The same as `table` takes them, for the components that have hints or may have."""


def evaluate(
    problem: ProblemSource,
    placement: Placement,
    routing: Routing | None = None,
    hints: Hints | None = None,
) -> Evaluation:
    """Price a placement of every replica, feasible or not. Fixed components may be left out.

    `routing` is for `chosen` flows; a component that it does not name has its present one,
    unless `hints` has a table for it.
    """
    checked = as_problem(problem)
    sites = sites_of(checked, placement)
    chosen, tables = parse_routing(checked, routing or {}, hints or {})
    if checked.is_proxy:
        traffic = proxy_traffic(checked, sites, chosen, tables)
    else:
        traffic = equal_share_traffic(checked, sites)
    loads: dict[str, dict[str, float]] = {name: {} for name in checked.components}
    columns = sites.component.tolist(), sites.machine.tolist(), traffic.load.tolist()
    for component, machine, load in zip(*columns, strict=True):
        loads[checked.components[component]][checked.machines[machine]] = load
    starts, callers = _starts(checked, sites, traffic.share, chosen)
    flow_costs = checked.flow_weight * traffic.cost
    return Evaluation(
        cost=float(flow_costs.sum()) + machine_costs(checked, sites),
        cross_machine=float(checked.flow_weight @ traffic.cross_machine),
        cross_zone=float(checked.flow_weight @ traffic.cross_zone),
        flow_costs=tuple(flow_costs.tolist()),
        busiest={name: max(at.values(), default=1.0) for name, at in loads.items()},
        loads=loads,
        starts=starts,
        callers=callers,
    )


def _starts(
    problem: Problem, sites: Sites, share: Floats, chosen: Ints
) -> tuple[dict[str, dict[str, float]], dict[str, tuple[Caller, ...]]]:
    flow, site = sites_of_each(sites, problem.flow_ends[:, 0].astype(np.int64))
    callee, machine = problem.flow_ends[flow, 1], sites.machine[site]
    calls = problem.flow_weight[flow] * share[site]
    starts: dict[str, dict[str, float]] = {name: {} for name in problem.components}
    for index, source, sent in zip(callee.tolist(), machine.tolist(), calls.tolist(), strict=True):
        at, name = starts[problem.components[index]], problem.machines[source]
        at[name] = at.get(name, 0.0) + sent
    if not problem.is_proxy:
        return starts, {}
    is_hinted = problem.choices[:, HINTS] | (chosen == HINTS)
    merged: dict[int, dict[Caller, float]] = {i: {} for i in np.flatnonzero(is_hinted).tolist()}
    wanted = is_hinted[callee]
    listed = callers_of(problem, flow[wanted], machine[wanted], 0 * calls[wanted])
    rows = zip(callee[wanted].tolist(), listed, calls[wanted].tolist(), strict=True)
    for index, caller, sent in rows:
        merged[index][caller] = merged[index].get(caller, 0.0) + sent
    return starts, {
        problem.components[index]: tuple(c._replace(calls=sent) for c, sent in sorted(of.items()))
        for index, of in merged.items()
    }


def cost(
    problem: ProblemSource,
    placement: Placement,
    routing: Routing | None = None,
    hints: Hints | None = None,
) -> float:
    """The cost alone, as `evaluate` gives it."""
    checked = as_problem(problem)
    if checked.is_proxy or routing or hints:
        return evaluate(checked, placement, routing, hints).cost
    sites = sites_of(checked, placement)

    # The kernel is far quicker for many flows, and rounds exactly as a search does.
    from fgpga.algorithms.annealer import Annealer

    return Annealer(checked).price(np.repeat(sites.machine, sites.replicas).astype(np.int32)).cost


def machine_costs(problem: Problem, sites: Sites) -> float:
    each = problem.machine_cost[problem.machine_cost_row[sites.component], sites.machine]
    return float(each @ sites.replicas)


def sites_of(problem: Problem, placement: Placement) -> Sites:
    machines = fields.index_names(problem.machines, "machines")
    rows: list[tuple[int, int, int]] = []
    left_out = np.zeros(len(problem.components), dtype=np.bool_)
    for index, name in enumerate(problem.components):
        if name not in placement and problem.fixed[index]:
            left_out[index] = True
            continue
        counts = parse_counts(placement.get(name, {}), f"placement.{name}", machines)
        if (placed := sum(count for _, count in counts)) != (replicas := problem.replicas[index]):
            raise ProblemError(f"placement.{name}: places {placed} of {replicas} replicas")
        rows += [(index, machine, count) for machine, count in counts]
    given = np.array(rows, dtype=np.int64).reshape(-1, 3)
    staying = problem.current[left_out[problem.current[:, 0]]]
    return sites_from(np.concatenate((given, staying)), len(left_out))


def parse_routing(problem: Problem, routing: Routing, hints: Hints) -> tuple[Ints, Tables]:
    """Each component's routing, and the tables of those that have hints."""
    for name, given in ("routing", routing), ("hints", hints):
        if not isinstance(given, Mapping):
            raise fields.wrong(name, f"an object of component: {name}", given)
    chosen, tables = problem.routing.copy(), dict(problem.hints)
    components = fields.index_names(problem.components, "components")
    for name, table in hints.items():
        index = fields.look_up(name, "hints", components, "component")
        chosen[index], tables[index] = HINTS, parse_table(table, f"hints.{name}")
    for name, word in routing.items():
        index = fields.look_up(name, "routing", components, "component")
        if word is not None:
            chosen[index] = fields.choice(word, f"routing.{name}", CHOICES)
    return chosen, {index: table for index, table in tables.items() if chosen[index] == HINTS}
