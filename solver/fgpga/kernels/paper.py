"""The paper's selection, crossover and mutations (its sections 4.3 and 4.4)."""

import math
from typing import TypeAlias

from fgpga.kernels.clock import expired
from fgpga.kernels.jit import copy, helper, inline, kernel
from fgpga.kernels.rng import Stream, below, uniform
from fgpga.kernels.sites.genes import may_move, move, price_move
from fgpga.kernels.sites.layout import Layout, is_feasible, sites_of
from fgpga.kernels.sites.network import Network
from fgpga.problem import ANY, Floats, Ints

_PARENT_DRAWS, _GENES_PER_CLOCK_READING = 10, 16

Pair: TypeAlias = tuple[Ints, Floats]
"""Two parents, and room for the costs of their children."""
Brood: TypeAlias = tuple[tuple[Ints, Floats, Ints, Floats], tuple[int, float, bool]]
"""The genes and costs of one generation, fittest first, and of the next; and the settings."""


@kernel
def tournament(costs: Floats, stream: Stream, size: int) -> int:
    winner = below(stream, len(costs))
    for _ in range(size - 1):
        rival = below(stream, len(costs))
        if costs[rival] < costs[winner]:
            winner = rival
    return winner


@helper
def _take(network: Network, layout: Layout, genes: Ints, prices: Floats, deadline: Floats) -> None:
    """Take these genes, from the last to the first.

    On the way the layout is each one-point child in turn, so one pass prices them all:
    prices[cut] is the cost of the child cut there, or infinity if that is infeasible.
    """
    price = layout.tally[0].cost
    for cut in range(len(genes) - 1, -1, -1):
        if layout.genes[cut] != genes[cut]:
            if cut % _GENES_PER_CLOCK_READING == 0 and expired(deadline):
                return
            move(network, layout, cut, genes[cut])
            price = layout.tally[0].cost if is_feasible(network, layout) else math.inf
        prices[cut] = price


@kernel
def crossover(
    network: Network, layout: Layout, stream: Stream, pair: Pair, deadline: Floats
) -> bool:
    """Algorithm 3: become the fitter feasible child of a random cut, or else the first parent."""
    (parents, prices), usable = pair, 0
    for step in range(3):
        _take(network, layout, parents[step % 2], prices[1 - step % 2], deadline)
    for cut in range(1, len(layout.genes)):
        usable += min(prices[0, cut], prices[1, cut]) < math.inf
    if usable == 0 or expired(deadline):
        return False
    skip, cut = below(stream, usable), 0
    while skip >= 0:
        cut += 1
        skip -= min(prices[0, cut], prices[1, cut]) < math.inf
    from_second = range(cut, len(layout.genes)) if prices[0, cut] <= prices[1, cut] else range(cut)
    for gene in from_second:
        move(network, layout, gene, parents[1, gene])
    return True


@inline
def _price_machines(network: Network, layout: Layout, gene: int, prices: Floats) -> None:
    """prices[machine]: the cost with the gene there, give or take a constant."""
    member = network.members[network.owner[gene]]
    is_linear = not member.recomputes and len(network.machines.link) > 0
    for machine in range(len(prices)):
        prices[machine] = network.machine_cost[member.cost_row, machine]
    for edge in range(member.first_peer, member.end_peer):
        peer = network.peers[edge]
        is_linear &= peer.routing == ANY
        for slot in sites_of(network, layout, peer.component):
            there, link = layout.sites[slot].machine, network.machines.link
            pull = peer.weight * layout.sites[slot].replicas / (peer.replicas * member.replicas)
            for machine in range(len(link)):
                prices[machine] += pull * link[there, machine]
    for machine in range(0 if is_linear else len(prices)):
        movable = may_move(network, layout, gene, machine)
        prices[machine] = price_move(network, layout, gene, machine) if movable else 0.0


@kernel
def mutate_greedily(network: Network, layout: Layout, lo: int, hi: int, deadline: Floats) -> None:
    """Algorithm 2: give each gene in turn its cheapest feasible machine."""
    prices = layout.calls_on  # otherwise unused, as nothing is routed
    for gene in range(lo, hi):
        if gene % _GENES_PER_CLOCK_READING == 0 and expired(deadline):
            break
        _price_machines(network, layout, gene, prices)
        best = layout.genes[gene]
        for machine in range(len(prices)):
            if prices[machine] < prices[best] and may_move(network, layout, gene, machine):
                best = machine
        if best != layout.genes[gene]:
            move(network, layout, gene, best)


@kernel
def mutate_randomly(network: Network, layout: Layout, stream: Stream, deadline: Floats) -> None:
    """Move one random gene to a random machine that can take it."""
    machines = len(layout.used)
    for _ in range(len(layout.genes)):
        gene, start = below(stream, len(layout.genes)), below(stream, machines)
        for step in range(machines):
            if may_move(network, layout, gene, (start + step) % machines):
                move(network, layout, gene, (start + step) % machines)
                return
        if expired(deadline):
            return


@kernel
def breed(
    network: Network, layout: Layout, stream: Stream, brood: Brood, pair: Pair, deadline: Floats
) -> None:
    """Write the mutated elite, then mutated children for as long as the deadline allows."""
    (genes, costs, next_genes, next_costs), (tournament_size, greedy_rate, sweeps_all) = brood
    _take(network, layout, genes[0], pair[1][0], deadline)
    for child in range(len(costs)):
        for _ in range(_PARENT_DRAWS if child else 0):
            for nth in range(2):
                copy(genes[tournament(costs, stream, tournament_size)], pair[0][nth])
            if crossover(network, layout, stream, pair, deadline):
                break
        if expired(deadline):
            return
        if uniform(stream) < greedy_rate:
            start = 0 if sweeps_all else below(stream, len(layout.genes))
            end = len(layout.genes) if sweeps_all else start + 1
            mutate_greedily(network, layout, start, end, deadline)
        else:
            mutate_randomly(network, layout, stream, deadline)
        copy(layout.genes, next_genes[child])
        next_costs[child] = layout.tally[0].cost
