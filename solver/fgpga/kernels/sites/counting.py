"""Turns genes into a layout, priced from scratch, and back."""

from fgpga.kernels.jit import copy, helper, kernel
from fgpga.kernels.machines import enrol
from fgpga.kernels.sites.equal_share import flow_costs
from fgpga.kernels.sites.layout import Layout, add_use, growth, open_site, running_now, sites_of
from fgpga.kernels.sites.loads import settle
from fgpga.kernels.sites.network import Network
from fgpga.problem import NOWHERE, Ints


@helper
def recount(network: Network, layout: Layout) -> None:
    """Find the loads, the machines' use and the tally from the sites and routings alone."""
    if network.is_proxy:
        settle(network, layout, 0, len(network.members))
    tally, resources = layout.tally[0], range(layout.used.shape[1])
    tally.cost, tally.moves, tally.broken = 0.0, 0, 0
    for machine in range(len(layout.used)):
        for r in resources:
            layout.used[machine, r] = 0.0
    for component in range(len(network.members)):
        member, status = network.members[component], layout.status[component]
        if not network.is_proxy:
            status.cost = flow_costs(network, layout, component, False)
        for slot in sites_of(network, layout, component):
            site = layout.sites[slot]
            if not network.is_proxy:
                status.cost += site.replicas * network.machine_cost[member.cost_row, site.machine]
            for r in resources:
                grown = member.grows * growth(network, component, site, r)
                use = site.replicas * network.demand[component, r] + grown
                add_use(network, layout, site.machine, r, use)
        tally.cost += status.cost
        tally.moves += status.moves
        tally.broken += int(status.excess > 0)


@kernel
def adopt(network: Network, layout: Layout, genes: Ints) -> None:
    copy(genes, layout.genes)
    for machine in range(len(layout.used)):
        layout.roster.cursor[machine] = NOWHERE
    breaches = 0
    for component in range(len(network.members)):
        member, status = network.members[component], layout.status[component]
        status.routing = genes[len(network.owner) + component] if network.is_proxy else 0
        status.sites, status.moves = 0, member.running
        for gene in range(member.first_gene, member.first_gene + member.replicas):
            machine = genes[gene]
            if layout.site_on[machine] < 0:
                layout.site_on[machine] = open_site(network, layout, component, machine)
            site = layout.sites[layout.site_on[machine]]
            site.replicas += 1
            layout.zones[site.zone].replicas += 1
            if not member.fixed:
                zone_cap = network.zone_cap[member.zone_cap_row, site.zone]
                breaches += int(site.replicas > member.per_machine)
                breaches += int(layout.zones[site.zone].replicas > zone_cap)
                breaches += not network.machines.allowed[member.allowed_row, machine]
        for slot in sites_of(network, layout, component):
            site = layout.sites[slot]
            layout.site_on[site.machine], layout.zones[site.zone].replicas = -1, 0
            status.moves -= min(site.replicas, running_now(network, component, site.machine))
            if not member.still:
                enrol(layout.roster, slot, site.machine)
    recount(network, layout)
    layout.tally[0].broken += breaches


@helper
def write_down(network: Network, layout: Layout, genes: Ints) -> None:
    for component in range(len(network.members)):
        if network.is_proxy:
            genes[len(network.owner) + component] = layout.status[component].routing
        gene = network.members[component].first_gene
        for slot in sites_of(network, layout, component):
            for _ in range(layout.sites[slot].replicas):
                genes[gene] = layout.sites[slot].machine
                gene += 1
