"""Prices individuals that hold a placement and a routing, and offers the run those that fit."""

import numpy as np

from fgpga.algorithms.routed.annealer import Annealer, Plan
from fgpga.algorithms.run import SAME_COST, Run
from fgpga.algorithms.worker import Worker
from fgpga.genes import encode, split
from fgpga.problem import Floats, Ints, ProxyRule


class RoutedJudge:
    def __init__(self, rule: ProxyRule, annealer: Annealer) -> None:
        self._rule, self._annealer = rule, annealer

    def admit(self, worker: Worker, genes: Ints, tidy_below: float) -> tuple[Ints, float] | None:
        individual = self.offer(worker.run, Plan(*split(self._rule, genes)))
        if individual and individual[1] <= tidy_below:
            tidied = self.tidy(worker, individual[0], worker.run.deadline)
            if tidied and tidied[1] <= individual[1] * (1 + SAME_COST):
                return tidied
        return individual

    def offer(self, run: Run, plan: Plan) -> tuple[Ints, float] | None:
        # Replicas are alike, so they are sorted: equal plans then have equal genes.
        plan = plan._replace(machines=plan.machines[np.lexsort((plan.machines, run.model.owner))])
        layout = self._annealer.lay_out(plan)
        if not self._annealer.is_feasible(layout):
            return None
        genes, cost = encode(self._rule, *plan), float(layout.tally[0]["cost"])
        run.offer(genes, cost, int(layout.tally[0]["moves"]))
        return genes, cost

    def tidy(self, worker: Worker, genes: Ints, deadline: Floats) -> tuple[Ints, float] | None:
        if not len(self._annealer.turns):
            return None
        plan = self._annealer.tidy(Plan(*split(self._rule, genes)), worker.stream, deadline)
        return self.offer(worker.run, plan)
