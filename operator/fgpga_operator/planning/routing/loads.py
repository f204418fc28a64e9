"""How calls spread over the replicas of one placement, and which routing they can take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import fgpga
from fgpga import Evaluation, Placement
from fgpga.problem import Floats
from fgpga_operator.api.routing import ANY, AUTO, LEVELS, NODE, Routing, closeness
from fgpga_operator.model.objects import Node
from fgpga_operator.planning.routing.choices import Call, Routes

LinkCost: TypeAlias = Floats | dict[str, float]

CROSSING_A_ZONE: LinkCost = {"sameZone": 0, "crossZone": 1}
LOAD_SLACK = 1 + 1e-6


def network(routes: Routes, nodes: Sequence[Node], calls: Iterable[Call]) -> dict[str, Any]:
    """The parts of a solver's problem that say where calls go."""
    flows = [dict(zip(("from", "to", "weight", "routing"), call, strict=True)) for call in calls]
    shares = any(flow["routing"] == AUTO for flow in flows) and routes.support.zone_shares
    machines = [{"name": node.name, "zone": node.zone, "capacity": []} for node in nodes]
    for machine, node in zip(machines, nodes, strict=True):
        if (closest := routes.support.honoured_on(node)) != NODE:
            machine["closestRouting"] = closest
    return {"routingRule": "proxy", "machines": machines, "flows": flows} | (
        {"zoneShares": shares} if shares else {}
    )


def nodes_of(routes: Routes, placement: Placement) -> list[Node]:
    return [routes.snapshot.nodes[name] for name in sorted(set().union(*placement.values()))]


class Loads:
    """Calls to or from a member that has no replica in the placement count for nothing."""

    def __init__(
        self,
        routes: Routes,
        placement: Placement,
        link_cost: LinkCost = CROSSING_A_ZONE,
        calls: Iterable[Call] | None = None,
    ) -> None:
        """A matrix of link costs is over `nodes_of` the placement."""
        self._routes = routes
        self._placement = {name: counts for name, counts in placement.items() if counts}
        self.calls = [
            call
            for call in (routes.calls if calls is None else calls)
            if call.caller in self._placement and call.callee in self._placement
        ]
        components = [
            {"name": name, "demand": [], "replicas": sum(counts.values())}
            for name, counts in self._placement.items()
        ]
        self._problem = fgpga.parse_problem(
            network(routes, nodes_of(routes, placement), self.calls)
            | {"resources": [], "linkCost": link_cost, "components": components}
        )

    def under(self, routing: Routing) -> Evaluation:
        """A member that has a choice and is not named gets Any."""
        chosen = {
            name: routing.get(name, ANY) for name in self._routes.choices if name in self._placement
        }
        return fgpga.evaluate(self._problem, self._placement, chosen)

    def overloaded(self, routing: Routing) -> dict[str, float]:
        """The members whose busiest replica the graph's own routing takes past its cap."""
        busiest, cap = self.under(routing).busiest, self._routes.cap
        over = {name: load for name, load in busiest.items() if load > cap(name) * LOAD_SLACK}
        anyway = self.under({}).busiest if over.keys() - self._routes.choices else {}
        return {
            name: load for name, load in over.items() if load > anyway.get(name, 1) * LOAD_SLACK
        }

    def loosened(self, routing: Routing) -> dict[str, str]:
        """As close to the routing as overloads no replica."""
        result = self._routes.permitted(routing)
        while any(level != ANY for level in result.values()) and (over := self.overloaded(result)):
            # A skew travels from callers to callees, so mending the first may mend the rest.
            first = [
                name for name in over if self._routes.callers.get(name, set()).isdisjoint(over)
            ]
            culprits = {c for name in first or over for c in self._nearest_local(name, result)}
            for name in culprits or [name for name, level in result.items() if level != ANY]:
                result[name] = LEVELS[closeness(result[name]) - 1]
        return result

    def _nearest_local(self, name: str, routing: Mapping[str, str]) -> set[str]:
        """The member itself or else its nearest callers, of those that the graph routes locally."""
        seen, layer = {name}, {name}
        while layer and not (local := {each for each in layer if routing.get(each, ANY) != ANY}):
            layer = set().union(*(self._routes.callers.get(each, ()) for each in layer)) - seen
            seen |= layer
        return local if layer else set()


def safe_routing(routes: Routes, placement: Placement, routing: Routing) -> dict[str, str]:
    permitted = routes.permitted(routing)
    is_local = any(level != ANY for level in permitted.values())
    return Loads(routes, placement).loosened(permitted) if is_local else permitted
