"""The paper's selection, crossover and mutations (its sections 4.3 and 4.4)."""

import math

from fgpga.kernels.clock import expired
from fgpga.kernels.delta import move, move_delta
from fgpga.kernels.jit import helper, inline, kernel
from fgpga.kernels.model import Model
from fgpga.kernels.rng import Stream, below, uniform
from fgpga.kernels.state import State, become, copy_genes, feasible, may_move
from fgpga.problem import Floats, Ints

_PARENT_DRAWS = 10
_GENES_PER_CLOCK_READING = 16


@kernel
def tournament(costs: Floats, stream: Stream, size: int) -> int:
    winner = below(stream, len(costs))
    for _ in range(size - 1):
        rival = below(stream, len(costs))
        if costs[rival] < costs[winner]:
            winner = rival
    return winner


@helper
def _price_children(
    model: Model, state: State, cost: float, tail: Ints, prices: Floats, deadline: Floats
) -> None:
    """Turn the state into `tail` from its last gene to its first.

    On the way it is each one-point child in turn, so one pass prices them all:
    prices[cut] is the cost of the child cut there, or infinity if that is infeasible.
    """
    price = cost
    for cut in range(len(tail) - 1, -1, -1):
        if state.genes[cut] != tail[cut]:
            if cut % _GENES_PER_CLOCK_READING == 0 and expired(deadline):
                return
            cost += move(model, state, cut, tail[cut])
            price = cost if feasible(model, state) else math.inf
        prices[cut] = price


@kernel
def crossover(
    model: Model,
    state: State,
    stream: Stream,
    parents: tuple[Ints, Ints],
    costs: tuple[float, float],
    prices: Floats,
    deadline: Floats,
) -> float:
    """Algorithm 3: leave the state as the fitter feasible child of a random cut.

    Returns its cost, or infinity if no cut has a feasible child.
    """
    become(model, state, parents[0])
    for head in range(2):
        _price_children(model, state, costs[head], parents[1 - head], prices[head], deadline)
    if expired(deadline):
        return math.inf
    usable = 0
    for cut in range(1, len(state.genes)):
        usable += min(prices[0, cut], prices[1, cut]) < math.inf
    if usable == 0:
        return math.inf
    skip, cut = below(stream, usable), 0
    while skip >= 0:
        cut += 1
        skip -= min(prices[0, cut], prices[1, cut]) < math.inf
    head = 0 if prices[0, cut] <= prices[1, cut] else 1
    become(model, state, parents[head][:cut])
    for gene in range(cut, len(state.genes)):
        if state.genes[gene] != parents[1 - head][gene]:
            move(model, state, gene, parents[1 - head][gene])
    return prices[head, cut]


@inline
def _price_machines(model: Model, state: State, gene: int, prices: Floats) -> None:
    """prices[machine]: the cost with the gene there, give or take a constant."""
    component = model.owner[gene]
    first, last = model.first_edge[component], model.first_edge[component + 1]
    plain = model.link.shape[0] > 0 and model.row[component] < 0
    for edge in range(first, last):
        plain &= model.row[model.peer[edge]] < 0
    if plain:
        for machine in range(len(prices)):
            prices[machine] = model.machine_cost[model.machine_cost_row[component], machine]
        for edge in range(first, last):
            links = model.link[state.genes[model.first_gene[model.peer[edge]]]]
            weight = model.weight[edge]
            for machine in range(len(prices)):
                prices[machine] += weight * links[machine]
    else:
        for machine in range(len(prices)):
            movable = machine != state.genes[gene] and may_move(model, state, gene, machine)
            prices[machine] = move_delta(model, state, gene, machine) if movable else 0.0


@kernel
def mutate_greedily(
    model: Model, state: State, first: int, last: int, prices: Floats, deadline: Floats
) -> float:
    """Algorithm 2: give each gene in turn its cheapest feasible machine. Returns the change."""
    change = 0.0
    for gene in range(first, last):
        if gene % _GENES_PER_CLOCK_READING == 0 and expired(deadline):
            break
        _price_machines(model, state, gene, prices)
        best = state.genes[gene]
        lowest = prices[best]
        for machine in range(len(prices)):
            if prices[machine] < lowest and may_move(model, state, gene, machine):
                best, lowest = machine, prices[machine]
        if best != state.genes[gene]:
            change += move(model, state, gene, best)
    return change


@kernel
def mutate_randomly(model: Model, state: State, stream: Stream, deadline: Floats) -> float:
    """Move one random gene to a random machine that can take it. Returns the change in cost."""
    machines = len(model.zone)
    for _ in range(len(state.genes)):
        gene, start = below(stream, len(state.genes)), below(stream, machines)
        for step in range(machines):
            machine = (start + step) % machines
            if machine != state.genes[gene] and may_move(model, state, gene, machine):
                return move(model, state, gene, machine)
        if expired(deadline):
            break
    return 0.0


@kernel
def breed(
    model: Model,
    state: State,
    stream: Stream,
    population: tuple[Ints, Floats],
    offspring: tuple[Ints, Floats],
    settings: tuple[int, float, bool],
    prices: tuple[Floats, Floats],
    deadline: Floats,
) -> int:
    """Fill `offspring`: the mutated elite (population[0]), then mutated children.

    Returns how many it made before the deadline.
    """
    genes, costs = population
    tournament_size, greedy_rate, sweeps_all = settings
    for child in range(len(offspring[1])):
        if expired(deadline):
            return child
        cost, first = math.inf, 0
        for _ in range(_PARENT_DRAWS if child else 0):
            first = tournament(costs, stream, tournament_size)
            second = tournament(costs, stream, tournament_size)
            parents, parent_costs = (genes[first], genes[second]), (costs[first], costs[second])
            cost = crossover(model, state, stream, parents, parent_costs, prices[0], deadline)
            if cost < math.inf:
                break
        if cost == math.inf:
            become(model, state, genes[first])
            cost = costs[first]
        if uniform(stream) < greedy_rate:
            start = 0 if sweeps_all else below(stream, len(state.genes))
            end = len(state.genes) if sweeps_all else start + 1
            cost += mutate_greedily(model, state, start, end, prices[1], deadline)
        else:
            cost += mutate_randomly(model, state, stream, deadline)
        copy_genes(state.genes, offspring[0][child])
        offspring[1][child] = cost
    return len(offspring[1])
