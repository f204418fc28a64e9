"""Turns a problem into a plain graph, for the multilevel search.

A component's replicas are packed into parcels, which become the vertices, and a move budget
becomes a price for leaving home. With one replica each and no budget, that graph is the problem.
Otherwise it only approximates the cost and knows no caps, so its placement is a start for the
annealer of sites. But it can be coarsened, which lets whole teams of services find each other,
and its steps are 5 to 50 times cheaper.
"""

import numpy as np

from fgpga.algorithms.task import Task
from fgpga.algorithms.tuned.partitioner import Partitioner
from fgpga.kernels.graph.partition import Graph
from fgpga.kernels.machines import sized
from fgpga.pricing.sites import links_between, sites_from
from fgpga.problem import ANY, CHOSEN, NODE, NOWHERE, Floats, Ints, Longs, Problem, offsets, ranks
from fgpga.reduction import routing_matters

# With fewer, the annealer of sites does as well alone.
_FEWEST_COMPONENTS = 60
# As a share of the running replicas. With less, most of a team cannot move anyway.
_LEAST_BUDGET = 0.25
_MOST_PRICES = 4_000_000
_PARCELS_PER_MACHINE = 4
_MOST_EDGES_PER_FLOW = 64
_SHARES_FOR_PRICE_TRIALS = 0.1, 0.1, 0.1, 0.1


def are_exact(problem: Problem) -> bool:
    is_single = (problem.replicas[~problem.fixed] <= 1).all()
    return bool(is_single and problem.free_share >= 1 and not routing_matters(problem))


def are_worthwhile(problem: Problem) -> bool:
    is_huge = len(problem.owner) * len(problem.zone) > _MOST_PRICES
    if problem.free_share < (1 if is_huge else _LEAST_BUDGET):
        return False
    return int((problem.talks & ~problem.fixed).sum()) >= _FEWEST_COMPONENTS


class Parcels:
    """A cell is a component's replicas in one zone, or all of them if no `zones` are given.

    Calls that may stay in their zone, by `routing` or by any choice, are taken to stay on their
    machine too if their callee allows it.
    """

    def __init__(self, problem: Problem, zones: Ints | None = None, routing: Ints | None = None):
        self._problem, self._genes = problem, np.flatnonzero(~problem.fixed[problem.owner])
        (self._machines, demand), width = sized(problem), 1 if zones is None else len(problem.zones)
        cell = problem.owner[self._genes] * width + (0 if zones is None else zones[self._genes])
        limit = self._machines.capacity.mean(axis=0) / _PARCELS_PER_MACHINE
        fitting = (limit / np.maximum(demand, 1e-200)).min(axis=1, initial=np.inf)
        size = np.minimum(fitting, problem.max_per_machine * (problem.free_share >= 1)).clip(1)
        self._replicas = np.bincount(cell, minlength=len(size) * width).reshape(-1, width)
        self._count = -(-self._replicas // size.astype(np.int64)[:, None])
        self._first = offsets(self._count.ravel())[:-1].reshape(-1, width)
        nth = ranks(cell) * self._count.flat[cell] // self._replicas.flat[cell]
        self._of_gene = self._first.flat[cell] + nth
        self._witness = self._genes[np.unique(self._of_gene, return_index=True)[1]]
        size, owner = np.bincount(self._of_gene), problem.owner[self._witness]
        allowed_row, self._zone = problem.allowed_row[owner].astype(np.int64), None
        if zones is not None:
            self._zone = zones[self._witness]
            rows, allowed_row = np.unique(allowed_row * width + self._zone, return_inverse=True)
            allowed = problem.allowed[rows // width] & (problem.zone == rows[:, None] % width)
            self._machines = self._machines._replace(allowed=allowed)
        rents, row = _machine_costs(problem)
        prices = _distinct(rents, row[owner], size * (row[owner] > 0))
        edges, demand = self._edges(routing), demand[owner] * size[:, None]
        self._graph = Graph(*edges, demand, allowed_row.astype(np.int32), *prices)
        self._partitioner = Partitioner(self._graph, self._machines)

    def place(self, task: Task) -> Ints:
        """A machine for each replica."""
        return self._unpack(self._partitioner.partition(task, self._zone))

    def cross(self, task: Task, first: Ints, second: Ints) -> Ints:
        """What both parents keep together stays together."""
        first, second = first[self._witness], second[self._witness]
        return self._unpack(self._partitioner.cross(task, first, second))

    def move(self, task: Task, rise: float) -> Ints:
        """With about as many replicas away from home as the budget allows.

        `rise` is what tearing a replica from its peers costs. It gives a first price for a move,
        which short trials correct.
        """
        graph, homes = self._graph, self._problem.homes[self._witness]
        kinds, row = np.unique(np.c_[graph.machine_cost_row, homes], axis=0, return_inverse=True)
        rents = graph.machine_cost[np.r_[0, kinds[:, 0]]]
        home = np.r_[NOWHERE, kinds[:, 1]][:, None]
        is_away = (home != NOWHERE) & (home != np.arange(rents.shape[1]))
        price, left, rows = rise / 2, 1.0, row.astype(np.int32) + 1
        for share in *_SHARES_FOR_PRICE_TRIALS, 1 - sum(_SHARES_FOR_PRICE_TRIALS):
            priced = graph._replace(machine_cost=rents + price * is_away, machine_cost_row=rows)
            part = task.part(share, left)
            machines = Partitioner(priced, self._machines).partition(part, homes=homes)
            moves = np.count_nonzero((machines != homes) & (homes != NOWHERE))
            price *= float(np.clip(moves / (self._problem.max_moves or 1), 0.5, 2)) ** 3
            left -= share
        return self._unpack(machines)

    def _unpack(self, of_parcels: Ints) -> Ints:
        machines = self._problem.homes.copy()
        machines[self._genes] = of_parcels[self._of_gene]
        return machines

    def _edges(self, routing: Ints | None) -> tuple[Ints, Ints, Floats]:
        problem, (caller, callee) = self._problem, self._problem.flow_ends.T
        asked, choices = problem.flow_routing, problem.choices[callee]
        if routing is None:
            is_local = np.where(asked == CHOSEN, choices[:, ANY + 1 :].any(axis=1), asked != ANY)
            evenly = ~is_local
        else:
            evenly = np.where(asked == CHOSEN, routing[callee], asked) == ANY
            is_local = np.where(asked == CHOSEN, choices[:, NODE:].any(axis=1), asked == NODE)
        counts = (caller != callee) & (problem.flow_weight > 0)
        flow, zone = np.nonzero(self._count[caller] * self._count[callee] * counts[:, None])
        a, b, is_local = (caller[flow], zone), (callee[flow], zone), (is_local & ~evenly)[flow]
        share = self._replicas / np.maximum(problem.replicas, 1)[:, None]
        weight = problem.flow_weight[flow] * share[a] * np.where(evenly[flow], share[b], 1)
        here, there = self._count[a], self._count[b]
        # Calls that may stay local join the parcels that would share a machine. Others join all.
        paired = is_local | (here * there > _MOST_EDGES_PER_FLOW)
        edges = np.where(paired, np.maximum(here, there), here * there)
        weight = weight / np.where(is_local, edges, here * there)
        of = np.repeat(np.arange(len(edges)), edges)
        nth, here, there, edges = ranks(of), here[of], there[of], edges[of]
        source = self._first[a][of] + (2 * nth + 1) * here // (2 * edges)
        target = np.where(paired[of], (2 * nth + 1) * there // (2 * edges), nth % there)
        target, size = target + self._first[b][of], len(self._witness)
        both_ways = np.append(source * size + target, target * size + source)
        pairs, pair = np.unique(both_ways, return_inverse=True)
        source, peer = np.divmod(pairs, max(size, 1))
        merged = np.bincount(pair, np.tile(weight[of], 2), len(pairs)).astype(np.float64)
        return offsets(np.bincount(source, minlength=size)), peer.astype(np.int32), merged


def _distinct(costs: Floats, row: Ints, times: Longs) -> tuple[Floats, Ints]:
    """A table of the multiples of rows that occur, free first, and each one's place in it."""
    kinds, kind = np.unique(np.r_[0, times * len(costs) + row], return_inverse=True)
    return costs[kinds % len(costs)] * (kinds // len(costs))[:, None], kind[1:].astype(np.int32)


def _machine_costs(problem: Problem) -> tuple[Floats, Ints]:
    """The table and each component's row, with the calls to and from fixed components added."""
    fixed, everywhere = problem.fixed, np.arange(len(problem.machines))
    sites, row = sites_from(problem.current.astype(np.int64), len(fixed)), problem.machine_cost_row
    pulls: dict[int, Floats] = {}
    reach: dict[int, Floats] = {}
    for flow in np.flatnonzero(fixed[problem.flow_ends].sum(axis=1) == 1):
        mover, anchor = sorted(problem.flow_ends[flow].tolist(), key=lambda end: bool(fixed[end]))
        if pairs := int(problem.replicas[mover]) * int(problem.replicas[anchor]):
            if anchor not in reach:
                links = links_between(problem, everywhere, sites.machine[sites.of(anchor)])
                reach[anchor] = links @ sites.replicas[sites.of(anchor)]
            pull = pulls.get(mover, problem.machine_cost[row[mover]])
            pulls[mover] = pull + reach[anchor] * (problem.flow_weight[flow] / pairs)
    row = row.copy()
    row[list(pulls)] = len(problem.machine_cost) + np.arange(len(pulls))
    return np.vstack((problem.machine_cost, *pulls.values())), row
