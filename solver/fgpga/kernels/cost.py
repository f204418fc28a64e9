"""The cost of a whole placement: the definition that the incremental cost must agree with."""

from fgpga.kernels.jit import helper, inline, kernel
from fgpga.kernels.model import Model
from fgpga.kernels.state import State
from fgpga.problem import ANY, NODE

_NO_TRAFFIC = 1e-12


@inline
def link_cost(model: Model, a: int, b: int) -> float:
    if model.link.shape[0]:
        return model.link[a, b]
    if model.zone[a] != model.zone[b]:
        return model.cross_zone
    return 0.0 if a == b else model.same_zone


@inline
def site_total(model: Model, state: State, component: int) -> int:
    """How many machines a component uses."""
    row = model.row[component]
    return 1 if row < 0 else state.site_total[row]


@inline
def site(model: Model, state: State, component: int, nth: int) -> int:
    slot = model.first_gene[component] + nth
    return state.genes[slot] if model.row[component] < 0 else state.sites[slot]


@inline
def share(model: Model, state: State, component: int, machine: int) -> float:
    """The part of a component's replicas, and so of its traffic, that is on a machine."""
    row = model.row[component]
    if row < 0:
        return 1.0 if state.genes[model.first_gene[component]] == machine else 0.0
    return state.count[row, machine] / model.replicas[component]


@helper
def unit_cost(model: Model, state: State, caller: int, callee: int, routing: int) -> float:
    """The cost of one unit of traffic, in time quadratic in the machines that the ends use."""
    # Rows 0 and 1: each end's traffic that leaves its machine, by site. Rows 2 and 3: by zone.
    left = state.scratch
    ends = (caller, callee)
    for end in range(2):
        for nth in range(site_total(model, state, ends[end])):
            zone = model.zone[site(model, state, ends[end], nth)]
            left[2, zone] = left[3, zone] = 0.0
    for end in range(2):
        for nth in range(site_total(model, state, ends[end])):
            machine = site(model, state, ends[end], nth)
            traffic = share(model, state, ends[end], machine)
            if routing == NODE:
                traffic -= min(traffic, share(model, state, ends[1 - end], machine))
            left[end, nth] = traffic
            if routing != ANY:
                left[2 + end, model.zone[machine]] += traffic

    within_zones, spread, spread_traffic = 0.0, 0.0, 0.0
    for i in range(site_total(model, state, caller)):
        a = site(model, state, caller, i)
        zone = model.zone[a]
        kept = min(left[2, zone], left[3, zone])
        sent_nearby = left[0, i] * (kept / left[2, zone]) if kept > 0 else 0.0
        sent_anywhere = left[0, i] - sent_nearby
        spread_traffic += sent_anywhere
        for j in range(site_total(model, state, callee)):
            b = site(model, state, callee, j)
            link, far_zone = link_cost(model, a, b), model.zone[b]
            far_kept = min(left[2, far_zone], left[3, far_zone])
            taken = left[1, j]
            if far_kept > 0:
                if far_zone == zone:
                    within_zones += sent_nearby * taken / left[3, zone] * link
                taken *= 1 - far_kept / left[3, far_zone]
            spread += sent_anywhere * taken * link
    return within_zones + (spread / spread_traffic if spread_traffic > _NO_TRAFFIC else 0.0)


@kernel
def total_cost(model: Model, state: State) -> float:
    total = 0.0
    for gene in range(len(state.genes)):
        total += model.machine_cost[model.machine_cost_row[model.owner[gene]], state.genes[gene]]
    for component in range(len(model.replicas)):
        for edge in range(model.first_edge[component], model.first_edge[component + 1]):
            peer = model.peer[edge]
            if peer < component:
                continue
            if model.row[component] < 0 and model.row[peer] < 0:
                a, b = site(model, state, component, 0), site(model, state, peer, 0)
                total += model.weight[edge] * link_cost(model, a, b)
            else:
                unit = unit_cost(model, state, component, peer, model.routing[edge])
                total += model.weight[edge] * unit
    return total
