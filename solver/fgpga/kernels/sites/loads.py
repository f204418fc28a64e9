"""Passes loads down the call graph: all of them from scratch, or those that a trial changed.

A trial's changes go from callers to callees in order of rank, and stop where shares stay the same.
That is exact without cycles. Round a cycle they go until they fade, which is only nearly exact, so
an annealer starts from scratch now and then. Where nothing outside calls a cycle, its loads can
depend on where the passing started: if it is small, each trial restarts it from even loads.
"""

from fgpga.kernels.jit import helper, inline
from fgpga.kernels.sites.calls import receive, take_fresh_shares
from fgpga.kernels.sites.layout import Layout, sites_of, touch
from fgpga.kernels.sites.network import Network
from fgpga.pricing.proxy import MOST_ROUNDS, SETTLED
from fgpga.problem import HINTS

KEEP, LOOSEN, CLOSEST = range(3)
"""What a component that a trial reaches does with its routing: nothing, loosen it until its cap
holds, or take the closest under which its cap holds."""

_ROUNDING = 1e-15
_MOST_LAPS = 40


@helper
def settle(network: Network, layout: Layout, first_rank: int, end_rank: int) -> None:
    """The components of these ranks, whose callers must be among them."""
    for rank in range(first_rank, end_rank):
        component = network.by_rank[rank]
        for slot in sites_of(network, layout, component):
            site = layout.sites[slot]
            site.share = site.replicas / network.members[component].replicas
    for _ in range(MOST_ROUNDS):
        for rank in range(first_rank, end_rank):
            if network.members[network.by_rank[rank]].replicas:
                receive(network, layout, network.by_rank[rank])
        largest = 0.0
        for rank in range(first_rank, end_rank):
            largest = max(largest, take_fresh_shares(network, layout, network.by_rank[rank]))
        if largest < SETTLED:
            return


@helper
def _enqueue(network: Network, layout: Layout, component: int, lap: int) -> None:
    """The queue is sorted by lap and then by rank, with the next one last."""
    if layout.status[component].queued:
        return
    layout.status[component].queued = 1
    key, place = lap << 32 | network.members[component].rank, layout.tally[0].queued + 0
    layout.tally[0].queued += 1
    while place and layout.queue[place - 1] < key:
        layout.queue[place], place = layout.queue[place - 1], place - 1
    layout.queue[place] = key


@inline
def _looser(choices: int, routing: int) -> int:
    """The closest choice that is less local than the routing, or -1."""
    routing -= 1
    while routing >= 0 and not choices >> routing & 1:
        routing -= 1
    return routing


@helper
def _restart_cycle(network: Network, layout: Layout, first_rank: int, end_rank: int) -> None:
    for rank in range(first_rank, end_rank):
        touch(network, layout, network.by_rank[rank])
    settle(network, layout, first_rank, end_rank)
    for rank in range(first_rank, end_rank):
        member = network.members[network.by_rank[rank]]
        for edge in range(member.first_callee, member.end_callee):
            if network.members[network.callees[edge]].rank >= end_rank:
                _enqueue(network, layout, network.callees[edge], 0)


@helper
def pass_down(network: Network, layout: Layout, adapting: int, faded: float) -> None:
    """Bring the touched components up to date, and touch those that this changes in turn."""
    for nth in range(layout.tally[0].touched):
        _enqueue(network, layout, layout.touched[nth], 0)
    restarted = 0
    while layout.tally[0].queued:
        layout.tally[0].queued -= 1
        key = layout.queue[layout.tally[0].queued]
        lap, component = key >> 32, network.by_rank[key & 0xFFFFFFFF]
        member, status = network.members[component], layout.status[component]
        status.queued = 0
        if member.end_of_cycle:
            if member.end_of_cycle != restarted:
                _restart_cycle(network, layout, member.first_of_cycle, member.end_of_cycle)
            restarted = member.end_of_cycle
            continue
        touch(network, layout, component)
        free = adapting != KEEP and not status.held
        routing = status.routing + 0
        if free and adapting == CLOSEST and lap == 0:
            routing = _looser(member.choices, HINTS + 1)
        while routing >= 0:
            status.routing = routing
            receive(network, layout, component)
            routing = _looser(member.choices, routing) if free and status.excess else -1
        change = take_fresh_shares(network, layout, component)
        if status.shifted and lap == 0:
            change = 1.0
        if change > (faded if lap else _ROUNDING):
            for edge in range(member.first_callee, member.end_callee):
                callee = network.callees[edge]
                back = network.members[callee].rank <= member.rank
                if lap + back <= _MOST_LAPS:
                    _enqueue(network, layout, callee, lap + back)
