"""A placement as a list of sites, and the links between them."""

from typing import NamedTuple

import numpy as np

from fgpga.problem import Floats, Ints, Longs, Problem


class Sites(NamedTuple):
    """A site is a component's replicas on one machine. They are sorted by both, in that order."""

    component: Longs
    machine: Longs
    replicas: Longs
    first: Longs  # [component + 1]

    def of(self, component: int) -> slice:
        return slice(self.first[component], self.first[component + 1])


class Carried(NamedTuple):
    # For one unit of each flow's weight.
    cost: Floats
    cross_machine: Floats
    cross_zone: Floats
    load: Floats  # [site], of the busiest replica there, in even shares
    share: Floats  # [site], of its component's calls


def sites_from(rows: Longs, components: int) -> Sites:
    """From rows of (component, machine, count), none twice and none with a count of 0."""
    component, machine, count = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
    return Sites(component, machine, count, np.searchsorted(component, np.arange(components + 1)))


def sites_of_genes(problem: Problem, machines: Ints) -> Sites:
    width = max(len(problem.machines), 1)
    cells, counts = np.unique(problem.owner * width + machines, return_counts=True)
    return sites_from(np.column_stack((*np.divmod(cells, width), counts)), len(problem.components))


def sites_of_each(sites: Sites, components: Longs) -> tuple[Longs, Longs]:
    """For every site of each listed component: the place in the list, and the site."""
    sizes = np.diff(sites.first)[components]
    listed = np.repeat(np.arange(len(components)), sizes)
    skipped = sites.first[components] - (np.cumsum(sizes) - sizes)
    return listed, np.arange(len(listed)) + skipped[listed]


def link_of(problem: Problem, source: Longs, target: Longs) -> Floats:
    if problem.link is not None:
        return problem.link[source, target]
    same_zone = problem.zone[source] == problem.zone[target]
    links = np.where(same_zone, problem.same_zone, problem.cross_zone)
    return np.where(source == target, 0.0, links)


def links_between(problem: Problem, sources: Longs, targets: Longs) -> Floats:
    return link_of(problem, sources[:, None], targets)


def sums(groups: Longs | Ints, values: Floats | Longs, size: int) -> Floats:
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def ratio(top: Floats | Longs, bottom: Floats | Longs) -> Floats:
    """0 where the bottom is."""
    quotient: Floats = np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
    return quotient
