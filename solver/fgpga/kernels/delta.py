"""The change in cost if one replica moved.

With zoned links it takes time proportional to the component's degree, whatever the routing.
"""

from fgpga.kernels.cost import link_cost, unit_cost
from fgpga.kernels.jit import helper, inline, kernel, wide
from fgpga.kernels.model import Model
from fgpga.kernels.state import State, relocate_out_of_line
from fgpga.problem import ANY, NODE


@inline
def _spread_delta(model: Model, state: State, peer: int, source: int, target: int) -> float:
    """The change in mean link cost from one replica to all the replicas of a counted peer."""
    row, change = model.row[peer], 0.0
    if model.zoned:
        machine_gain = state.count[row, target] - state.count[row, source]
        zone_gain = (
            state.zone_count[row, model.zone[target]] - state.zone_count[row, model.zone[source]]
        )
        change = -model.same_zone * machine_gain - (model.cross_zone - model.same_zone) * zone_gain
    else:
        first = model.first_gene[peer]
        for slot in range(first, first + state.site_total[row]):
            machine = state.sites[slot]
            farther = model.link[target, machine] - model.link[source, machine]
            change += state.count[row, machine] * farther
    return change / model.replicas[peer]


@inline
def _matched_gain(left: int, joined: int, peers_left: int, peers_joined: int, step: int) -> int:
    """The change in min(own share, peer's share), summed over the place left and the one joined."""
    return (
        min(left - step, peers_left)
        - min(left, peers_left)
        + min(joined + step, peers_joined)
        - min(joined, peers_joined)
    )


@inline
def _pairs_together(pairs: int, own: int, peers: int) -> float:
    """The part of a zone's traffic that stays on a machine, were every caller to call evenly."""
    return pairs / (own * peers) if own > 0 and peers > 0 else 0.0


@inline
def _routed_delta(
    model: Model, state: State, component: int, edge: int, source: int, target: int
) -> float:
    """A zone- or node-routed flow over zoned links.

    Its unit cost is cross - (cross - same) * kept in a zone - same * kept on a machine.
    Shares are scaled by the product of the replica counts, which makes them whole numbers.
    """
    peer = model.peer[edge]
    own, other = model.row[component], model.row[peer]
    mine, theirs = model.replicas[peer], model.replicas[component]
    left, joined = model.zone[source], model.zone[target]
    own_left, own_joined = state.zone_count[own, left], state.zone_count[own, joined]
    peers_left, peers_joined = state.zone_count[other, left], state.zone_count[other, joined]
    in_zone = 0
    if left != joined:
        in_zone = _matched_gain(
            own_left * mine, own_joined * mine, peers_left * theirs, peers_joined * theirs, mine
        )

    lost, won = state.count[other, source], state.count[other, target]
    on_machine = 0.0
    if model.routing[edge] == NODE:
        here, there = state.count[own, source], state.count[own, target]
        on_machine = _matched_gain(here * mine, there * mine, lost * theirs, won * theirs, mine)
    elif left == joined:
        kept = min(own_left * mine, peers_left * theirs)
        on_machine = kept * _pairs_together(won - lost, own_left, peers_left)
    else:
        for zone, before, peers, step, pairs_change in (
            (left, own_left, peers_left, -1, -wide(lost)),
            (joined, own_joined, peers_joined, 1, wide(won)),
        ):
            pairs = state.overlap[model.overlap_row[edge], zone]
            kept = min(before * mine, peers * theirs)
            on_machine -= kept * _pairs_together(pairs, before, peers)
            kept = min((before + step) * mine, peers * theirs)
            on_machine += kept * _pairs_together(pairs + pairs_change, before + step, peers)
    saved = (model.cross_zone - model.same_zone) * in_zone + model.same_zone * on_machine
    return -saved / (mine * theirs)


@inline
def _needs_recomputing(model: Model, component: int, edge: int) -> bool:
    return model.peer[edge] == component or (model.routing[edge] != ANY and not model.zoned)


@helper
def _recomputed_delta(model: Model, state: State, gene: int, target: int) -> float:
    """Flows to oneself and routed flows over a link matrix have no short form: try the move."""
    component, source, change = model.owner[gene], state.genes[gene], 0.0
    for sign, next_machine in ((-1, target), (1, wide(source))):
        for edge in range(model.first_edge[component], model.first_edge[component + 1]):
            if _needs_recomputing(model, component, edge):
                unit = unit_cost(model, state, component, model.peer[edge], model.routing[edge])
                change += sign * model.weight[edge] * unit
        relocate_out_of_line(model, state, gene, next_machine)
    return change


@inline
def move_delta(model: Model, state: State, gene: int, target: int) -> float:
    """Every gene must be placed, and target must differ from the gene's machine."""
    component, source = model.owner[gene], state.genes[gene]
    spread, routed, recompute = 0.0, 0.0, False
    for edge in range(model.first_edge[component], model.first_edge[component + 1]):
        peer = model.peer[edge]
        if model.row[peer] < 0:
            machine = state.genes[model.first_gene[peer]]
            farther = link_cost(model, target, machine) - link_cost(model, source, machine)
            spread += model.weight[edge] * farther
        elif _needs_recomputing(model, component, edge):
            recompute = True
        elif model.routing[edge] == ANY:
            spread += model.weight[edge] * _spread_delta(model, state, peer, source, target)
        else:
            unit = _routed_delta(model, state, component, edge, source, target)
            routed += model.weight[edge] * unit
    if recompute:
        routed += _recomputed_delta(model, state, gene, target)
    costs = model.machine_cost_row[component]
    fixed = model.machine_cost[costs, target] - model.machine_cost[costs, source]
    return fixed + routed + spread / model.replicas[component]


@kernel
def move(model: Model, state: State, gene: int, target: int) -> float:
    """Move a gene to another machine and return the change in cost."""
    change = move_delta(model, state, gene, target)
    relocate_out_of_line(model, state, gene, target)
    return change
