"""What a placement and a routing cost, and how they load each replica."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fgpga import fields
from fgpga.errors import ProblemError
from fgpga.pricing.equal_share import equal_share_traffic
from fgpga.pricing.proxy import proxy_traffic
from fgpga.pricing.sites import Sites, sites_from
from fgpga.problem import ROUTINGS, Ints, Placement, Problem
from fgpga.problem_file import ProblemSource, as_problem, parse_counts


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
    """For each component and machine that it uses: the calls of one replica, in even shares."""


def evaluate(
    problem: ProblemSource, placement: Placement, routing: Mapping[str, str] | None = None
) -> Evaluation:
    """Price a placement of every replica, feasible or not. Fixed components may be left out.

    `routing` is for `chosen` flows; a component that it does not name has its present one.
    """
    checked = as_problem(problem)
    sites, chosen = _sites(checked, placement), _chosen(checked, routing or {})
    if checked.proxy:
        traffic = proxy_traffic(checked, checked.proxy, sites, chosen)
    else:
        traffic = equal_share_traffic(checked, sites)
    loads: dict[str, dict[str, float]] = {name: {} for name in checked.components}
    columns = sites.component.tolist(), sites.machine.tolist(), traffic.load.tolist()
    for component, machine, load in zip(*columns, strict=True):
        loads[checked.components[component]][checked.machines[machine]] = load
    flow_costs = checked.flow_weight * traffic.cost
    return Evaluation(
        cost=float(flow_costs.sum()) + _machine_costs(checked, sites),
        cross_machine=float(checked.flow_weight @ traffic.cross_machine),
        cross_zone=float(checked.flow_weight @ traffic.cross_zone),
        flow_costs=tuple(flow_costs.tolist()),
        busiest={name: max(at.values(), default=1.0) for name, at in loads.items()},
        loads=loads,
    )


def cost(
    problem: ProblemSource, placement: Placement, routing: Mapping[str, str] | None = None
) -> float:
    """The cost alone, as `evaluate` gives it."""
    checked = as_problem(problem)
    if checked.proxy or routing:
        return evaluate(checked, placement, routing).cost
    sites = _sites(checked, placement)

    # The kernel is far quicker for many flows, and rounds exactly as a search does.
    from fgpga.kernels.cost import total_cost
    from fgpga.kernels.model import build_model
    from fgpga.kernels.state import become, new_state

    model = build_model(checked)
    state = new_state(model)
    become(model, state, np.repeat(sites.machine, sites.replicas).astype(np.int32))
    return total_cost(model, state)


def _machine_costs(problem: Problem, sites: Sites) -> float:
    each = problem.machine_cost[problem.machine_cost_row[sites.component], sites.machine]
    return float(each @ sites.replicas)


def _sites(problem: Problem, placement: Placement) -> Sites:
    machines = fields.index_names(problem.machines, "machines")
    rows: list[tuple[int, int, int]] = []
    left_out = np.zeros(len(problem.components), dtype=np.bool_)
    for index, name in enumerate(problem.components):
        if problem.proxy and name not in placement and problem.proxy.fixed[index]:
            left_out[index] = True
            continue
        counts = parse_counts(placement.get(name, {}), f"placement.{name}", machines)
        if (placed := sum(count for _, count in counts)) != (replicas := problem.replicas[index]):
            raise ProblemError(f"placement.{name}: places {placed} of {replicas} replicas")
        rows += [(index, machine, count) for machine, count in counts]
    given = np.array(rows, dtype=np.int64).reshape(-1, 3)
    staying = problem.current[left_out[problem.current[:, 0]]]
    return sites_from(np.concatenate((given, staying)), len(left_out))


def _chosen(problem: Problem, routing: Mapping[str, str]) -> Ints:
    if not isinstance(routing, Mapping):
        raise fields.wrong("routing", "an object of component: routing", routing)
    chosen = np.zeros(len(problem.components), dtype=np.int32)
    if problem.proxy:
        chosen[:] = problem.proxy.routing
    components = fields.index_names(problem.components, "components")
    for name, word in routing.items():
        index = fields.look_up(name, "routing", components, "component")
        chosen[index] = fields.choice(word, f"routing.{name}", ROUTINGS, ROUTINGS[chosen[index]])
    return chosen
