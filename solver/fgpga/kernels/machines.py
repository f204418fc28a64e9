"""The machines, and what runs on each, as every annealer sees them."""

from typing import NamedTuple

import numpy as np

from fgpga.kernels.by_address import by_address
from fgpga.kernels.jit import inline
from fgpga.problem import CAPACITY_SLACK, Flags, Floats, Ints, Problem, offsets

# Up to this size a table look-up beats comparing zones.
_MOST_MACHINES_FOR_TABLE = 256


@by_address
class Machines(NamedTuple):
    capacity: Floats  # [machine, resource]
    allowed: Flags  # [row, machine]
    link: Floats  # [machine, machine], or empty for a large zoned problem
    zoned: bool  # whether the next two figures price every link
    same_zone: float
    cross_zone: float
    zone: Ints
    first_in_zone: Ints  # [zone + 1], into by_zone
    by_zone: Ints


def sized(problem: Problem) -> tuple[Machines, Floats]:
    """With each component's demand, on a binary grid so that adding and removing never drifts.

    The unit is near the mean replica, which makes overloads of different resources comparable.
    """
    wanted = problem.demand * ~problem.fixed[:, None]
    total = problem.replicas @ wanted
    grid = np.frexp(total)[1] - 52
    unit = np.frexp(total / max(problem.replicas[~problem.fixed].sum(), 1))[1]
    demand = np.ceil(np.ldexp(np.minimum(wanted, total), -grid))
    capacity = np.floor(np.ldexp(np.minimum(problem.capacity * CAPACITY_SLACK, 2 * total), -grid))
    zone = problem.zone if len(problem.zone) <= _MOST_MACHINES_FOR_TABLE else problem.zone[:0]
    link = np.where(zone[:, None] == zone, problem.same_zone, problem.cross_zone)
    return Machines(
        capacity=np.ldexp(capacity, grid - unit),
        allowed=problem.allowed,
        link=link * (1 - np.eye(len(link))) if problem.link is None else problem.link,
        zoned=problem.link is None,
        same_zone=problem.same_zone,
        cross_zone=problem.cross_zone,
        zone=problem.zone,
        first_in_zone=offsets(np.bincount(problem.zone)),
        by_zone=np.argsort(problem.zone, kind="stable").astype(np.int32),
    ), np.ldexp(demand, grid - unit)


@inline
def link_between(machines: Machines, a: int, b: int) -> float:
    if machines.link.shape[0]:
        return machines.link[a, b]
    near = machines.same_zone if a != b else 0.0
    return near if machines.zone[a] == machines.zone[b] else machines.cross_zone


@inline
def farther(machines: Machines, source: int, target: int, peer: int) -> float:
    return link_between(machines, target, peer) - link_between(machines, source, peer)


@inline
def span(machines: Machines, zone: int) -> tuple[int, int]:
    """A zone's start and size in by_zone. Zone -1 is all the machines."""
    if zone < 0:
        return 0, len(machines.zone)
    start = machines.first_in_zone[zone]
    return start, machines.first_in_zone[zone + 1] - start


@by_address
class Roster(NamedTuple):
    """Each machine's tenants in a ring, which yields swap partners in constant time."""

    cursor: Ints  # [machine] -> a tenant, or -1
    following: Ints
    preceding: Ints


def new_roster(machines: int, tenants: int) -> Roster:
    return Roster(*(np.full(size, -1, dtype=np.int32) for size in (machines, tenants, tenants)))


@inline
def enrol(roster: Roster, tenant: int, machine: int) -> None:
    first = roster.cursor[machine]
    if first < 0:
        roster.cursor[machine] = roster.following[tenant] = roster.preceding[tenant] = tenant
    else:
        last = roster.preceding[first]
        roster.following[last] = roster.preceding[first] = tenant
        roster.preceding[tenant], roster.following[tenant] = last, first


@inline
def withdraw(roster: Roster, tenant: int, machine: int) -> None:
    before, after = roster.preceding[tenant], roster.following[tenant]
    roster.following[before], roster.preceding[after] = after, before
    if roster.cursor[machine] == tenant:
        roster.cursor[machine] = -1 if after == tenant else after


@inline
def next_tenant(roster: Roster, machine: int) -> int:
    """-1 if the machine is empty."""
    tenant = roster.cursor[machine]
    if tenant >= 0:
        roster.cursor[machine] = roster.following[tenant]
    return tenant
