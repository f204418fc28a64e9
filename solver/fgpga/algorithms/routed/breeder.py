"""Makes individuals that hold a placement and a routing.

Most of the saving comes from keeping calls in their zone, and whether that is safe depends only on
how many replicas each zone has. So a fresh individual first anneals a far smaller problem, with one
machine for each zone, and then the machines within those zones.
"""

from typing import NamedTuple

import numpy as np

from fgpga.algorithms.routed.annealer import Annealer, Heat, Plan
from fgpga.algorithms.tuned.task import Task
from fgpga.algorithms.worker import Worker
from fgpga.genes import encode, split
from fgpga.kernels.model import build_model
from fgpga.kernels.proxy.trials import Mix
from fgpga.kernels.proxy.zones import fill_zones
from fgpga.kernels.state import NOWHERE, become
from fgpga.problem import Flags, Ints, Problem, ProxyRule
from fgpga.reduction import placement_alone, zones_as_machines


class Stage(NamedTuple):
    """Temperatures are multiples of what tearing a site from its peers costs."""

    hot: float  # of the mean, over the links that the stage is to avoid
    cold: float  # of a slight one, over a short link
    mix: Mix


_ZONES = Stage(
    0.3, 0.05, Mix(reroute=0.2, abroad=1.0, home=0.0, single=0.7, group=0.4, exchange=0.7)
)
_MACHINES = Stage(
    0.5,
    0.15,
    Mix(
        reroute=0.05,
        abroad=0.05,
        home=0.0,
        single=0.25,
        group=0.25,
        exchange=0.2,
        exchange_all=0.002,
    ),
)
_BOTH = Stage(
    0.3,
    0.15,
    Mix(reroute=0.1, abroad=0.5, home=0.2, single=0.6, group=0.2, exchange=0.3, exchange_all=0.002),
)
_SHARE_FOR_ZONES = 0.25
_COOLING = 200
_REHEATING = 0.05, 1.0


class RoutedBreeder:
    steps_per_second = 1e6

    def __init__(self, problem: Problem, rule: ProxyRule, annealer: Annealer, start: Plan) -> None:
        self._rule, self._annealer, self._start = rule, annealer, start
        self._flow_ends = problem.flow_ends[problem.flow_weight > 0]
        self.size = len(annealer.turns)
        self._zones = None
        if 1 < annealer.model.zones < len(problem.machines) and not annealer.budgeted:
            coarse = zones_as_machines(problem, rule)
            assert coarse.proxy
            self._zones = Annealer(coarse, coarse.proxy, build_model(placement_alone(coarse)))

    def create(self, worker: Worker, task: Task) -> Ints:
        annealer, start, warmth = self._annealer, self._start, task.around(1.0, 2)
        if not self._zones:
            return encode(self._rule, *_improve(annealer, task, start, _BOTH, warmth))
        zoned = Plan(annealer.model.zone[start.machines], start.routing)
        zoned = _improve(self._zones, task.part(_SHARE_FOR_ZONES), zoned, _ZONES, warmth)
        become(annealer.model, worker.state, np.full_like(zoned.machines, NOWHERE))
        fill_zones(annealer.model, worker.state, task.stream, worker.order, zoned.machines)
        start, rest = Plan(worker.state.genes.copy(), zoned.routing), 1 - _SHARE_FOR_ZONES
        plan = _improve(annealer, task.part(rest, rest), start, _MACHINES, task.around(1.0, 2))
        return encode(self._rule, *plan)

    def recombine(self, worker: Worker, task: Task, first: Ints, second: Ints) -> Ints:
        """Take a connected group of components from the second parent, and anneal."""
        if task.chance(0.5):
            group = self._some_group(task)
            first = np.where(np.append(group, group[self._annealer.model.owner]), second, first)
        start, stage = Plan(*split(self._rule, first)), _MACHINES if self._zones else _BOTH
        plan = _improve(self._annealer, task, start, stage, task.between(*_REHEATING))
        return encode(self._rule, *plan)

    def _some_group(self, task: Task) -> Flags:
        chosen = np.zeros(len(self._rule.routing), dtype=np.bool_)
        chosen[task.random.choice(self._annealer.turns)] = True
        for _ in range(task.random.integers(1, 4)):
            chosen[self._flow_ends[chosen[self._flow_ends].any(axis=1)]] = True
        return chosen


def _improve(annealer: Annealer, task: Task, start: Plan, stage: Stage, warmth: float) -> Plan:
    link = annealer.near if stage is _MACHINES else annealer.far
    hot = warmth * stage.hot * annealer.rises(link)[1]
    cold = min(max(stage.cold * annealer.rises(annealer.near)[0], hot / _COOLING), hot / 2)
    return annealer.improve(task, start, Heat(hot, cold, link), stage.mix)
