"""Anneals one problem by its sites."""

import math
from typing import NamedTuple

import numpy as np

from fgpga.algorithms.task import Task, polishing, squeeze
from fgpga.kernels.clock import deadline_after
from fgpga.kernels.rng import Stream, new_stream
from fgpga.kernels.schedule import Schedule
from fgpga.kernels.sites.annealing import Market, anneal
from fgpga.kernels.sites.construct import construct
from fgpga.kernels.sites.counting import adopt
from fgpga.kernels.sites.layout import Layout, new_layout
from fgpga.kernels.sites.network import Network, build_network
from fgpga.kernels.sites.trials import Mix
from fgpga.problem import ANY, NOWHERE, ZONE, Floats, Ints, Problem

_COOLING, _PRICE_STEP, _RELIEF, _LEAST_PRICE, _STIFFNESS = 100, 4.0, 0.06, 0.2, 0.5
# In links. At 1, a call beyond a replica's cap costs as much as if it had spilt over.
_EXCESS_PRICE = 3.0
# Prices, as shares of the cost: too small to outweigh a real saving, too large to be rounding.
_NEEDLESS_MOVE, _NEEDLESS_ROUTING = 1e-12, 1e-13
_TURNS_PER_NEW_REPLICA = 8
_TIDYING_SWEEPS, _FEWEST_TIDYING_STEPS = 100, 3000
_TIDYING = Mix(0.3, abroad=0.3, home=0.9, single=0.5, group=0.5, exchange=0.5, exchange_all=0.2)


class Stage(NamedTuple):
    """Temperatures are multiples of what tearing a site from its peers costs."""

    hot: float  # of the mean, over the links that the stage is to avoid
    cold: float  # of a slight one, over a short link
    mix: Mix


class Appraisal(NamedTuple):
    cost: float
    moves: int
    is_feasible: bool


class Annealer:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.network = problem, build_network(problem)
        members = self.network.members
        replicas, size = problem.replicas, members["size"]
        self.budgeted = problem.free_share < 1
        self.near, self.far = _near_and_far(problem)
        self._mean_size = max(float(size @ replicas), 1e-9) / max(replicas[~problem.fixed].sum(), 1)
        # In the paper's order of genes, a full cluster has no room left for a late, large one.
        self._hardest_first = np.lexsort((-size, problem.allowed.sum(axis=1)[problem.allowed_row]))
        has_choice = (members["choices"] & (members["choices"] - 1) > 0) & self.network.is_proxy
        self._choosers = self.network.by_rank[has_choice[self.network.by_rank]]
        sites = np.minimum(replicas, len(problem.zones) + replicas // 4)
        turns = np.where(members["still"], has_choice, sites)
        if self.budgeted:
            # New replicas move for nothing, so they are most of what such a search can change.
            turns += _TURNS_PER_NEW_REPLICA * np.clip(replicas - members["running"], 0, sites)
        self.turns = np.repeat(np.arange(len(turns), dtype=np.int32), turns)
        self._traffic = np.repeat(members["traffic"] / np.maximum(sites, 1), turns)
        spread = problem.machine_cost.std(axis=1) if problem.machines else np.zeros(1)
        self._pull = spread[problem.machine_cost_row][self.turns]

    def rises(self, link: float) -> tuple[float, float]:
        """What tearing a site from its peers over such a link costs: a slight and the mean."""
        rises = link * self._traffic + self._pull
        rises = np.sort(rises[rises > 0])
        return (float(rises[len(rises) // 10]), float(rises.mean())) if len(rises) else (1.0, 1.0)

    def construct(self, stream: Stream, routing: Ints | None = None, **wishes: Ints) -> Ints:
        """Genes that keep every rule but the limits on load and moves.

        Each replica goes `to` its machine, else there `if_room`, else anywhere `in_zone`.
        """
        layout, replicas = new_layout(self.network), len(self.problem.owner)
        table = np.full((3, replicas), NOWHERE, np.int32)
        for name, wish in wishes.items():
            table[("to", "if_room", "in_zone").index(name)] = wish[:replicas]
        construct(self.network, layout, stream, self._hardest_first, table)
        if self.network.is_proxy:
            layout.genes[replicas:] = self.problem.preferred_routing if routing is None else routing
        return layout.genes

    def lay_out(self, genes: Ints) -> Layout:
        adopt(self.network, layout := new_layout(self.network), genes)
        return layout

    def price(self, genes: Ints) -> Appraisal:
        cost, moves, broken = self.lay_out(genes).tally[["cost", "moves", "broken"]][0].item()
        return Appraisal(cost, moves, not broken and moves <= self.network.max_moves)

    def improve(self, task: Task, genes: Ints, stage: Stage, warmth: float = 1.0) -> Ints:
        """The cheapest feasible genes met, or failing that the last."""
        if not len(self.turns):
            return genes
        mix, link = stage.mix, self.far if stage.mix.abroad else self.near
        network, layout = self.network if mix.abroad else self._in_zones(genes), self.lay_out(genes)
        typical = self.rises(link)[1]
        hot, fair_price = warmth * stage.hot * typical, typical / self._mean_size
        cold = min(max(stage.cold * self.rises(self.near)[0], hot / _COOLING), hot / 2)
        market = self._market(task.stream, mix, 0.3 * fair_price, _EXCESS_PRICE * (link or 1.0))
        market = market._replace(stiffness=task.around(_STIFFNESS, 2) / self._mean_size)
        market.move_price[:] = hot * (self.budgeted and network.max_moves > 0)
        sweeps = max(int(task.steps / len(self.turns)), 2)
        step, relief = min(_PRICE_STEP / math.sqrt(sweeps), 0.3), task.around(_RELIEF, 2)
        least, best_cost = task.around(_LEAST_PRICE, 2) * fair_price, math.inf
        schedule = Schedule(hot, cold, sweeps, task.part(0.85).finish_by, step, relief, least)

        def run(schedule: Schedule) -> float:
            nonlocal best_cost, genes
            if (cost := anneal(network, layout, market, schedule, task.deadline)) < best_cost:
                best_cost, genes = cost, market.best.copy()
            return cost

        if run(schedule) <= 0:
            return genes
        # What was feasible while it was hot is seldom good, so the cooled state is squeezed anyway.
        squeeze(task, schedule, run)
        if best_cost == math.inf:
            return layout.genes
        network, layout = self.network, self.lay_out(genes)
        mix = mix._replace(abroad=max(mix.abroad, 0.2), loosen=0.5)
        market = self._market(task.stream, mix, 1e9 * fair_price, 1e9 * (self.far or 1.0))
        market.move_price[:] = 1e-3 * cold * self.budgeted
        run(polishing(task, schedule))
        return genes

    def tidy(self, genes: Ints, stream: Stream, deadline: Floats) -> Ints:
        """Undo the moves and changes of routing that save nothing. The genes must be feasible."""
        layout = self.lay_out(genes)
        scale = float(layout.tally[0]["cost"]) or self.rises(self.near)[0]
        market = self._market(stream, _TIDYING, 1e30 * scale, 1e30 * (self.far or 1.0))
        market.move_price[:], price = _NEEDLESS_MOVE * scale, _NEEDLESS_ROUTING * scale
        market = market._replace(routing_price=price, faded=1e-15, enough=-math.inf)
        sweeps = max(_TIDYING_SWEEPS, _FEWEST_TIDYING_STEPS // max(len(self.turns), 1))
        schedule = Schedule(price / 100, price / 100, sweeps, math.inf)
        if layout.tally[0]["moves"] and len(self.turns):
            anneal(self.network, layout, market, schedule, deadline)
        if len(self._choosers):
            # Needless routing would be written to a cluster, so this short pass is always made.
            mix = _TIDYING._replace(reroute=1.0, loosen=0.0, closest=0.0)
            market = market._replace(mix=mix, turns=self._choosers, most_sweeps=4)
            anneal(self.network, layout, market, schedule, deadline_after(None))
        return layout.genes

    def _market(self, stream: Stream, mix: Mix, price: float, excess_price: float) -> Market:
        machines, members = self.network.machines.capacity, len(self.network.members)
        prices = np.full_like(machines, price), np.full(members, excess_price), excess_price
        best = np.empty(len(self.problem.owner) + members * self.network.is_proxy, np.int32)
        return Market(stream, mix, self.turns, *prices, np.zeros(1), best)

    def _in_zones(self, genes: Ints) -> Network:
        """Whether a component's calls stay in their zone is no longer open."""
        members, routing = self.network.members.copy(), self.problem.split(genes)[1]
        members["choices"][routing == ANY] = 1 << ANY
        members["choices"][(routing != ANY) & (members["choices"] & 1 << ZONE > 0)] &= ~(1 << ANY)
        return self.network._replace(members=members)


def _near_and_far(problem: Problem) -> tuple[float, float]:
    """The cost of a short link and of a long one."""
    links = np.array([problem.same_zone, problem.cross_zone][: len(problem.zones)])
    if problem.link is not None:
        links = problem.link[:: max(len(problem.link) // 64, 1)].ravel()
    links = np.sort(links[links > 0])
    return (float(links[len(links) // 10]), float(links[len(links) // 2])) if len(links) else (0, 0)


def rehearse_annealing(sample: Problem) -> None:
    """For no sweeps, so that it needs no other kernel first."""
    annealer, idle = Annealer(sample), Schedule(1.0, 1.0, 1, math.inf)
    market = annealer._market(new_stream(0), _TIDYING, 1.0, 1.0)._replace(most_sweeps=0)
    anneal(annealer.network, new_layout(annealer.network), market, idle, deadline_after(None))
