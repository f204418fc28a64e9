"""Says what does not fit."""

import numpy as np

from fgpga.errors import InfeasibleError
from fgpga.pricing.evaluation import evaluate
from fgpga.problem import CAPACITY_SLACK, Flags, Ints, Longs, Problem
from fgpga.reduction import with_only

_MOST_NAMES = 5


def refuse_if_plainly_infeasible(problem: Problem) -> None:
    """Raise InfeasibleError where counting alone proves that no placement exists."""
    problem = with_only(problem, ~problem.fixed)
    for component in _suspects(problem).tolist():
        _check_component(problem, component)
    for row, machines in enumerate(problem.allowed):
        _check_total(problem, machines, (problem.allowed_row == row) | (row == 0))
    _check_move_budget(problem)


def explain_failure(problem: Problem, genes: Ints) -> InfeasibleError:
    """Describe what is still wrong with the search's last attempt."""
    is_movable, load = ~problem.fixed[problem.owner], np.zeros_like(problem.capacity)
    owner, genes = problem.owner[is_movable], genes[is_movable]
    np.add.at(load, genes, problem.demand[owner])
    excess = load - problem.capacity * CAPACITY_SLACK
    budget = "" if problem.max_moves is None else f" within maxMoves ({problem.max_moves})"
    if not (excess > 0).any():
        return InfeasibleError(f"found placements that fit, but none{budget}")
    machine, resource = np.unravel_index(np.argmax(excess / np.maximum(load, 1e-300)), load.shape)
    tenants = np.bincount(owner[genes == machine], minlength=len(problem.components)) > 0
    tenants &= problem.demand[:, resource] > 0
    return InfeasibleError(
        f"found no way to pack every replica{budget}: in the last attempt "
        f"{_names(problem, tenants)} needed {load[machine, resource]:.6g} "
        f"{problem.resources[resource]} on {problem.machines[machine]}, "
        f"which has {problem.capacity[machine, resource]:.6g}"
    )


def explain_overload(problem: Problem, genes: Ints) -> InfeasibleError:
    """Describe the last attempt of a search that fitted the replicas, but not their loads."""
    loads = evaluate(problem, *problem.decode(genes)).loads
    budget = "" if problem.max_moves is None else f" within maxMoves ({problem.max_moves})"
    busiest = np.array([max(loads[name].values(), default=1.0) for name in problem.components])
    worst = int(np.argmax(busiest / problem.max_load))
    if busiest[worst] > (cap := problem.max_load[worst]) * CAPACITY_SLACK:
        name = problem.components[worst]
        return InfeasibleError(
            f"found no placement and routing{budget} that keep every maxLoad: in the last attempt "
            f"a replica of {name} on {max(loads[name], key=loads[name].__getitem__)} got "
            f"{busiest[worst]:.4g} times an even share, and its cap is {cap:.4g}"
        )
    growing = (busiest > CAPACITY_SLACK) & problem.load_demand.any(axis=1) & ~problem.fixed
    return InfeasibleError(
        f"found no placement and routing{budget} that leave room for the loadDemand of "
        f"{_names(problem, growing) or 'the replicas'}"
    )


def _suspects(problem: Problem) -> Longs:
    """All components but the plain ones that fit the largest machine, to save time."""
    plain = (problem.replicas == 1) & (problem.allowed_row == 0) & bool(problem.machines)
    plain &= (problem.max_per_machine > 0) & (problem.zone_cap_row == 0)
    if problem.machines:
        largest = problem.capacity[np.argmax(problem.capacity[:, :1].sum(axis=1))]
        plain &= (problem.demand <= largest).all(axis=1)
    return np.flatnonzero(~plain & (problem.replicas > 0))


def _check_component(problem: Problem, component: int) -> None:
    name, replicas = problem.components[component], int(problem.replicas[component])
    allowed = problem.allowed[problem.allowed_row[component]]
    if not allowed.any():
        raise InfeasibleError(f"{name} is not allowed on any machine")
    demand, capacity = problem.demand[component], problem.capacity[allowed]
    for resource, needed, most in zip(problem.resources, demand, capacity.max(axis=0), strict=True):
        if needed > most * CAPACITY_SLACK:
            raise InfeasibleError(
                f"one replica of {name} needs {needed:.6g} {resource}, "
                f"but the most that an allowed machine has is {most:.6g}"
            )
    used = demand > 0
    with np.errstate(over="ignore"):
        fitting = np.floor(capacity[:, used] * CAPACITY_SLACK / demand[used])
    room = fitting.min(axis=1, initial=replicas)
    if room.sum() < replicas:
        size = " and ".join(f"{demand[r]:.6g} {problem.resources[r]}" for r in np.flatnonzero(used))
        raise InfeasibleError(
            f"{name} has {replicas} replicas of {size}, "
            f"but its allowed machines have room for {room.sum():.0f}"
        )
    per_machine = problem.max_per_machine[component]
    per_zone = np.minimum(problem.zone_cap[problem.zone_cap_row[component]], replicas)
    by_zone = np.bincount(problem.zone[allowed], np.minimum(room, per_machine), len(per_zone))
    if (slots := np.minimum(by_zone, per_zone).sum()) < replicas:
        raise InfeasibleError(
            f"{name} has {replicas} replicas, but at most {per_machine} on a machine and "
            f"{per_zone.max()} in a zone leaves room for {slots:.0f}"
        )


def _check_total(problem: Problem, machines: Flags, components: Flags) -> None:
    demand = problem.replicas[components] @ problem.demand[components]
    capacity = problem.capacity[machines].sum(axis=0)
    for index in np.flatnonzero(demand > capacity * CAPACITY_SLACK):
        who = _names(problem, components & (problem.demand[:, index] > 0))
        raise InfeasibleError(
            f"{who} need {demand[index]:.6g} {problem.resources[index]} in all, "
            f"but the machines they may use have {capacity[index]:.6g}"
        )


def _check_move_budget(problem: Problem) -> None:
    if problem.max_moves is None or not len(problem.current):
        return
    component, machine, count = problem.current.T
    may_stay = np.minimum(count, problem.max_per_machine[component])
    may_stay = may_stay * problem.allowed[problem.allowed_row[component], machine]
    cells, cell = np.unique(np.c_[component, problem.zone[machine]], axis=0, return_inverse=True)
    caps = problem.zone_cap[problem.zone_cap_row[cells[:, 0]], cells[:, 1]]
    by_zone = np.minimum(np.bincount(cell, may_stay), caps)
    size = len(problem.components)
    staying = np.minimum(np.bincount(cells[:, 0], by_zone, size), problem.replicas)
    leaving = np.bincount(component, count, size) - staying
    if leaving.sum() > problem.max_moves:
        raise InfeasibleError(
            f"{leaving.sum():.0f} replicas of {_names(problem, leaving > 0)} may not stay where "
            f"they are, but maxMoves is {problem.max_moves}"
        )


def _names(problem: Problem, chosen: Flags) -> str:
    indexes = np.flatnonzero(chosen)
    names = ", ".join(problem.components[index] for index in indexes[:_MOST_NAMES])
    more = len(indexes) - _MOST_NAMES
    return f"{names} and {more} more" if more > 0 else names
