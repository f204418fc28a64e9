"""Anneals one problem under the proxy rule: a whole one, or its zones alone."""

import math
from typing import NamedTuple

import numpy as np

from fgpga.algorithms.tuned.replica_breeder import near_and_far
from fgpga.algorithms.tuned.task import Task, polishing, squeeze
from fgpga.algorithms.worker import current_genes
from fgpga.kernels.model import Model
from fgpga.kernels.proxy.annealing import Market, anneal, write_down
from fgpga.kernels.proxy.layout import Layout, new_layout
from fgpga.kernels.proxy.loads import adopt
from fgpga.kernels.proxy.network import build_network
from fgpga.kernels.proxy.trials import Mix
from fgpga.kernels.schedule import Schedule
from fgpga.problem import Ints, Problem, ProxyRule

_PRICE_STEP, _RELIEF, _LEAST_PRICE, _STIFFNESS = 4.0, 0.25, 0.2, 0.5
# In links. At 1, a call beyond a replica's cap costs as much as if it had spilt over.
_EXCESS_PRICE = 1.0
_PROHIBITIVE = 1e9
# As shares of the cost's scale: too small to outweigh a real saving, too large to be rounding.
_PRICE_OF_A_NEEDLESS_MOVE, _PRICE_OF_A_NEEDLESS_ROUTING = 1e-12, 1e-13

_TIDYING = Mix(
    reroute=0.3, abroad=0.3, home=0.9, single=0.5, group=0.5, exchange=0.5, exchange_all=0.2
)


class Plan(NamedTuple):
    machines: Ints  # of the replicas that are not fixed
    routing: Ints


class Heat(NamedTuple):
    hot: float
    cold: float
    link: float
    """The cost of the links that a run is to avoid. It sets the first prices."""


class Annealer:
    def __init__(self, problem: Problem, rule: ProxyRule, model: Model) -> None:
        self.model, self.homes = model, current_genes(model)
        self.network = build_network(problem, rule, model, self.homes)
        self.budgeted = model.max_moves < model.running
        self.near, self.far = near_and_far(model)
        self._movable = ~np.repeat(rule.fixed, problem.replicas)
        self._mean_size = max(model.demand.sum(axis=1) @ model.replicas, 1e-9) / max(
            len(model.owner), 1
        )
        members = self.network.members
        has_choice = (members["choices"] & (members["choices"] - 1) > 0) & (members["inflow"] > 0)
        sites = np.minimum(problem.replicas, model.zones + problem.replicas // 4)
        turns = np.where(members["still"], has_choice, sites)
        self.turns = np.repeat(np.arange(len(turns), dtype=np.int32), turns)
        self._traffic = np.repeat(members["traffic"] / np.maximum(sites, 1), turns)
        self._pull = problem.machine_cost.std(axis=1)[problem.machine_cost_row][self.turns]

    def rises(self, link: float) -> tuple[float, float]:
        """What tearing a site from its peers over such a link costs: a slight and the mean."""
        rises = link * self._traffic + self._pull
        rises = np.sort(rises[rises > 0])
        return (float(rises[len(rises) // 10]), float(rises.mean())) if len(rises) else (1.0, 1.0)

    def lay_out(self, plan: Plan) -> Layout:
        layout = new_layout(self.network)
        self._adopt(layout, plan)
        return layout

    def is_feasible(self, layout: Layout) -> bool:
        tally = layout.tally[0]
        return bool(tally["broken"] == 0 and tally["moves"] <= self.model.max_moves)

    def improve(self, task: Task, start: Plan, heat: Heat, mix: Mix) -> Plan:
        """The cheapest feasible plan met, or failing that, the last."""
        layout, scale = self.lay_out(start), self.rises(heat.link)[1]
        fair_price = scale / self._mean_size
        market = self.new_market(_EXCESS_PRICE * (heat.link or 1.0))
        market.price[:], market.move_price[:] = 0.3 * fair_price, heat.hot * self.budgeted
        sweeps = max(int(task.steps / len(self.turns)), 2)
        schedule = Schedule(
            hot=heat.hot,
            cold=heat.cold,
            sweeps=sweeps,
            finish_by=task.part(0.9).finish_by,
            price_step=min(_PRICE_STEP / math.sqrt(sweeps), 0.3),
            relief=task.around(_RELIEF, 2),
            least_price=task.around(_LEAST_PRICE, 2) * fair_price,
            stiffness=task.around(_STIFFNESS, 2) / self._mean_size,
        )
        lowest = math.inf

        def run(schedule: Schedule) -> float:
            nonlocal lowest
            arguments = task.stream, mix, schedule, lowest, task.deadline
            lowest = anneal(self.network, layout, market, *arguments)
            return lowest

        # What is feasible while it is hot is seldom good, so the cooled state is squeezed anyway.
        early = run(schedule), self._best(market)
        lowest = math.inf
        squeeze(task, schedule, run)
        if min(early[0], lowest) == math.inf:
            return self._plan_of(layout, market)
        self._adopt(layout, early[1] if early[0] < lowest else self._best(market))
        lowest = math.inf
        market.price[:] = _PROHIBITIVE * fair_price
        market.excess_price[:] = _PROHIBITIVE * market.least_excess_price
        market.move_price[:] = np.minimum(market.move_price, heat.cold) * 1e-3
        mix = mix._replace(loosen=0.5)
        run(polishing(task, schedule))
        return self._best(market)

    def tidy(self, task: Task, plan: Plan) -> Plan:
        """Undo the moves and changes of routing that save nothing. The plan must be feasible."""
        layout = self.lay_out(plan)
        scale = float(layout.tally[0]["cost"]) or self.rises(self.near)[0]
        market = self.new_market(_PROHIBITIVE * scale)._replace(
            reluctance=_PRICE_OF_A_NEEDLESS_ROUTING * scale, faded=1e-15
        )
        market.price[:] = market.excess_price[:] = 1e30 * scale
        market.move_price[:] = _PRICE_OF_A_NEEDLESS_MOVE * scale
        heat, sweeps = market.reluctance / 100, max(int(task.steps / len(self.turns)), 1)
        schedule = Schedule(heat, heat, sweeps, math.inf, 0.0, 0.0, 0.0, 0.0)
        for mix in _TIDYING, _TIDYING._replace(reroute=1.0, closest=0.0):
            anneal(self.network, layout, market, task.stream, mix, schedule, -1.0, task.deadline)
            schedule = schedule._replace(sweeps=max(sweeps // 4, 1))
        return self._plan_of(layout, market)

    def new_market(self, excess_price: float) -> Market:
        components = len(self.network.members)
        return Market(
            turns=self.turns,
            price=np.ones_like(self.network.capacity),
            excess_price=np.full(components, excess_price),
            least_excess_price=excess_price,
            move_price=np.zeros(1),
            reluctance=0.0,
            faded=1e-5,
            best_machines=self.network.homes.copy(),
            best_routing=np.zeros(components, dtype=np.int32),
        )

    def _adopt(self, layout: Layout, plan: Plan) -> None:
        machines = self.network.homes.copy()
        machines[self._movable] = plan.machines
        adopt(self.network, layout, machines, plan.routing)

    def _best(self, market: Market) -> Plan:
        return Plan(market.best_machines[self._movable], market.best_routing.copy())

    def _plan_of(self, layout: Layout, market: Market) -> Plan:
        write_down(self.network, layout, market.best_machines, market.best_routing)
        return self._best(market)
