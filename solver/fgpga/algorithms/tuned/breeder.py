"""Makes individuals by annealing sites.

Routing saves most by keeping calls in their zone, and whether that is safe depends only on how many
replicas each zone has. So a fresh routed individual first anneals a far smaller problem, with one
machine for each zone, and then the machines within those zones. Where no spread decides the zones,
a large problem starts from the multilevel search instead.
"""

from dataclasses import replace

import numpy as np

from fgpga.algorithms.annealer import Annealer, Stage
from fgpga.algorithms.task import Task
from fgpga.algorithms.tuned import parcels
from fgpga.algorithms.tuned.partitioner import STEPS_PER_SECOND
from fgpga.kernels.sites.trials import Mix
from fgpga.problem import ANY, NOWHERE, Ints, Longs, Problem, ranks
from fgpga.reduction import with_only, zones_as_machines

_ZONES = Stage(0.15, 0.05, Mix(0.1, abroad=1.0, single=0.7, group=0.4, exchange=0.7, closest=0.5))
_MACHINES = Stage(0.3, 0.15, Mix(0.05, single=0.25, group=0.25, exchange=0.2, exchange_all=0.002))
_BOTH = Stage(0.12, 0.15, Mix(0.1, 0.5, 0.25, 0.6, 0.2, 0.3, exchange_all=0.002, closest=0.5))
# Without caps on load no proportion must be kept, so it starts hotter and ranges farther.
_UNROUTED = Stage(0.4, 0.15, _BOTH.mix._replace(abroad=0.9))
_SHARE_FOR_ZONES, _SHARE_FOR_PARCELS = 0.2, 0.1
# Heats that mend what parcels got wrong and leave their clusters standing, and that stir a parent.
_REFINING, _REHEATING = 0.25, (0.1, 1.0)
# The other children are a parent annealed again, which is what improves single replicas.
_CHANCE_OF_CROSSOVER = 0.7
# A problem of this many turns is annealed whole half of the time. The smaller it is, the more its
# best zones depend on how its few machines can be packed.
_SMALL = 10


class PlainBreeder:
    """For a problem that is a plain graph."""

    steps_per_second, most_sweeps, trusts_unanimity = STEPS_PER_SECOND, 1000, False

    def __init__(self, annealer: Annealer) -> None:
        self._annealer, self._parcels = annealer, parcels.Parcels(annealer.problem)
        self.size = len(annealer.turns)

    def create(self, task: Task) -> Ints:
        return self._annealer.construct(task.stream, if_room=self._parcels.place(task))

    def recombine(self, task: Task, first: Ints, second: Ints) -> Ints:
        child = self._parcels.cross(task, first, second)
        return self._annealer.construct(task.stream, if_room=child)


class SiteBreeder:
    def __init__(self, annealer: Annealer, start: Ints) -> None:
        problem, self._whole = annealer.problem, annealer
        self.trusts_unanimity = is_proxy = annealer.network.is_proxy
        self.steps_per_second, self.most_sweeps = (0.8e6, 60) if is_proxy else (1.2e6, 15)
        self._stage = _BOTH if is_proxy else _UNROUTED
        # Replicas that talk to nobody would only get in the way, so they fill the gaps afterwards.
        talks = problem.talks | problem.fixed | annealer.budgeted | is_proxy
        self._talkers = np.append(talks[problem.owner], talks[: is_proxy * len(talks)])
        if not talks.all():
            annealer = Annealer(problem := with_only(problem, talks))
        self._annealer, self._problem, self.size = annealer, problem, len(annealer.turns)
        # The present routing is a better start than a loosened one, even where it breaks a cap.
        self._start = start[self._talkers]
        self._start[len(problem.owner) :] = problem.preferred_routing[: is_proxy * len(talks)]
        self._coarsens = parcels.are_worthwhile(problem)
        # Parcels know no caps, so they cannot choose zones if a spread binds most of the traffic.
        is_spread = problem.zone_cap.max(axis=1)[problem.zone_cap_row] < problem.replicas
        of_spread = problem.flow_weight @ is_spread[problem.flow_ends].any(axis=1)
        is_free = self._coarsens and of_spread <= problem.flow_weight.sum() / 2
        self._parcels = parcels.Parcels(problem) if is_free else None
        has_zones = 1 < len(problem.zones) < len(problem.machines) and not annealer.budgeted
        self._zones = Annealer(zones_as_machines(problem)) if has_zones and is_proxy else None

    def create(self, task: Task) -> Ints:
        annealer, coarse = self._annealer, self._coarse(task)
        if not (self._parcels and task.chance(1 - task.variety / 2)):
            return self._complete(task, self._improve(task, self._start, task.around(1.0, 2), True))
        if annealer.budgeted:
            return self._refine(task, self._parcels.move(coarse, annealer.rises(annealer.far)[1]))
        return self._refine(task, self._parcels.place(coarse))

    def recombine(self, task: Task, first: Ints, second: Ints) -> Ints:
        """Contract what both parents keep together, or else anneal the first one again."""
        first, second = first[self._talkers], second[self._talkers]
        if self._parcels and not self._annealer.budgeted and task.chance(_CHANCE_OF_CROSSOVER):
            return self._refine(task, self._parcels.cross(self._coarse(task), first, second))
        return self._complete(task, self._improve(task, first, task.between(*_REHEATING), False))

    def _coarse(self, task: Task, share_left: float = 1.0) -> Task:
        part = task.part(_SHARE_FOR_PARCELS, share_left)
        return replace(part, steps=part.steps * STEPS_PER_SECOND / self.steps_per_second)

    def _refine(self, task: Task, machines: Ints) -> Ints:
        start = self._annealer.construct(task.stream, to=machines)
        rest = task.part(1 - _SHARE_FOR_PARCELS, 1 - _SHARE_FOR_PARCELS)
        return self._complete(task, self._annealer.improve(rest, start, self._stage, _REFINING))

    def _improve(self, task: Task, start: Ints, warmth: float, afresh: bool) -> Ints:
        annealer, problem = self._annealer, self._problem
        if not self._zones or task.chance(_SMALL / (_SMALL + self.size) / (1 + afresh)):
            return annealer.improve(task, start, self._stage, warmth)
        machines, present = problem.split(start)
        zoned = self._zones.construct(task.stream, present, to=problem.zone[machines])
        zoned = self._zones.improve(task.part(_SHARE_FOR_ZONES), zoned, _ZONES, warmth)
        (zones, routing), rest = problem.split(zoned), 1 - _SHARE_FOR_ZONES
        machines, zones = _keep_in_zones(problem, machines, zones)
        # Among zones, node and zone routing are the same, so the parent's choice is kept.
        routing = np.where((routing != ANY) & (present != ANY), present, routing)
        if afresh and self._coarsens:
            machines = parcels.Parcels(problem, zones, routing).place(self._coarse(task, rest))
            rest, warmth = rest - _SHARE_FOR_PARCELS, warmth * _REFINING
        elif afresh:
            machines[:] = NOWHERE
        genes = annealer.construct(task.stream, routing, to=machines, in_zone=zones)
        genes = annealer.improve(task.part(0.9 * rest, rest), genes, _MACHINES, warmth)
        return _mended(annealer, task, genes)

    def _complete(self, task: Task, of_talkers: Ints) -> Ints:
        if self._annealer is self._whole:
            return of_talkers
        machines, homes = np.full(len(self._talkers), NOWHERE, np.int32), self._whole.problem.homes
        machines[self._talkers] = of_talkers
        genes = self._whole.construct(task.stream, to=machines, if_room=homes)
        return _mended(self._whole, task, genes)


def _mended(annealer: Annealer, task: Task, genes: Ints) -> Ints:
    if annealer.price(genes).is_feasible:
        return genes
    return annealer.improve(task.part(0.3, 0.3), genes, _BOTH, _REHEATING[0])


def _keep_in_zones(problem: Problem, machines: Ints, zones: Ints) -> tuple[Ints, Ints]:
    """For each gene, in a new order: a machine that it can keep or NOWHERE, and its zone."""

    def seats(zone: Ints) -> Longs:
        """Numbers the nth replica of a component in a zone, the same in any placement."""
        cell = problem.owner * len(problem.zones) + zone
        return cell * len(cell) + ranks(cell)

    machines = machines[np.lexsort((problem.zone[machines], problem.owner))]
    zones = zones[np.lexsort((zones, problem.owner))]
    taken, wanted = seats(problem.zone[machines]), seats(zones)
    kept = np.full_like(machines, NOWHERE)
    kept[np.isin(wanted, taken)] = machines[np.isin(taken, wanted)]
    return kept, zones
