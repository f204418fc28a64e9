"""Among plans of equal cost, finds one that changes less."""

import itertools
from typing import TypeAlias

import numpy as np

from fgpga.algorithms.run import SAME_COST, Run
from fgpga.kernels.rng import Stream
from fgpga.problem import NOWHERE, Floats, Ints, Longs

Individual: TypeAlias = tuple[Ints, float]

_MOST_ZONES_TO_EXCHANGE = 6


def offer_sorted(run: Run, genes: Ints) -> Individual:
    """Replicas are alike, so they are sorted: equal plans then have equal genes."""
    machines, genes = run.problem.split(genes)[0], genes.copy()
    genes[: len(machines)] = machines[np.lexsort((machines, run.problem.owner))]
    return genes, run.offer(genes)


def offer_tidied(run: Run, genes: Ints, stream: Stream, deadline: Floats) -> Individual:
    """The genes must be feasible."""
    if not (len(run.problem.current) or run.problem.is_proxy):
        return genes, run.offer(genes)
    tidied = run.annealer.tidy(_in_home_zones(run, genes), stream, deadline)
    tidy, untidy = offer_sorted(run, tidied), (genes, run.offer(genes))
    return tidy if tidy[1] <= untidy[1] * (1 + SAME_COST) else untidy


def _in_home_zones(run: Run, genes: Ints) -> Ints:
    """Exchange whole zones, pairing their machines from the largest down, where that is free."""
    problem, zones = run.problem, len(run.problem.zones)
    if zones > _MOST_ZONES_TO_EXCHANGE or problem.free_share < 1:
        return genes

    def counts(machines: Ints) -> Longs:
        cell = (problem.owner * zones + problem.zone[machines])[machines != NOWHERE]
        return np.bincount(cell, minlength=len(problem.components) * zones)

    cost, at_home = run.annealer.price(genes).cost * (1 + SAME_COST / 2), counts(problem.homes)
    largest_first = np.argsort(-problem.capacity.sum(axis=1), kind="stable")
    members = [largest_first[problem.zone[largest_first] == zone] for zone in range(zones)]
    for a, b in [*itertools.combinations(members, 2)] * 2:
        exchange, pairs = np.arange(len(problem.zone), dtype=np.int32), min(len(a), len(b))
        exchange[a[:pairs]], exchange[b[:pairs]] = b[:pairs], a[:pairs]
        before = genes[: len(problem.owner)]
        after = np.where(problem.fixed[problem.owner], before, exchange[before])
        if np.minimum(counts(after), at_home).sum() > np.minimum(counts(before), at_home).sum():
            price = run.annealer.price(other := np.append(after, genes[len(after) :]))
            genes = other if price.is_feasible and price.cost <= cost else genes
    return genes
