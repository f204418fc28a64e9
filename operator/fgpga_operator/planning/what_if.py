"""Plans for a cluster that has lost nodes, or for other replica counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fgpga import Solution
from fgpga.errors import did_you_mean
from fgpga_operator.api.insights import Exposure
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.objects import GraphKey, Pod
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning import money
from fgpga_operator.planning.constraints.members import UnplannableError
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.exposure import concentration
from fgpga_operator.planning.plan import Plan, Verdict, moves_to
from fgpga_operator.planning.planner import plan_in_turn
from fgpga_operator.planning.pricing import price


@dataclass(frozen=True)
class WhatIf:
    nodes: Sequence[str] = ()
    zones: Sequence[str] = ()
    replicas: Mapping[str, int] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join(
            [
                *(f"without {name}" for name in (*self.nodes, *self.zones)),
                *(f"with {name} at {count} replicas" for name, count in self.replicas.items()),
            ]
        )

    def plan(
        self, real: Snapshot, graphs: list[Graph], searched: dict[GraphKey, Solution]
    ) -> Iterator[tuple[Graph, Plan | Verdict]]:
        """Each plan is compared with the cluster as it really is. Raises ValueError."""
        if not str(self):
            yield from plan_in_turn(real, graphs, searched)
            return
        imagined = self._applied(real, graphs)
        fresh = [replace(g, status=g.status.model_copy(update=_UNPLANNED)) for g in graphs]
        for graph, outcome in plan_in_turn(imagined, fresh, searched):
            yield graph, _against(real, graph, outcome) if isinstance(outcome, Plan) else outcome

    def _applied(self, snapshot: Snapshot, graphs: list[Graph]) -> Snapshot:
        keys = {c.name: key for graph in graphs for key, c in graph.components.items()}
        zones = {node.zone for node in snapshot.nodes.values()}
        for kind, asked, known in (
            ("node", self.nodes, snapshot.nodes.keys()),
            ("zone", self.zones, zones),
            ("component", self.replicas, keys.keys()),
        ):
            if unknown := [name for name in asked if name not in known]:
                raise ValueError(
                    f"no {kind} is named {unknown[0]!r}{did_you_mean(unknown[0], known)}"
                )
        nodes = {
            name: node
            for name, node in snapshot.nodes.items()
            if name not in self.nodes and node.zone not in self.zones
        }
        workloads = dict(snapshot.workloads)
        surplus: set[int] = set()
        for name, count in self.replicas.items():
            if workload := workloads.get(keys[name]):
                workloads[workload.key] = replace(workload, replicas=count)
                pods = [pod for pod in snapshot.pods_of(workload) if pod.site in nodes]
                surplus.update(map(id, sorted(pods, key=_kept_longest)[count:]))
        # A lost pod stays, without a node, because it shows how large its replacement will be.
        pods_left = (
            pod if pod.site in nodes else replace(pod, node=None, nominated=None)
            for pod in snapshot.pods
            if id(pod) not in surplus
        )
        return replace(
            snapshot, nodes=nodes, pods=tuple(pods_left), workloads=workloads, is_hypothetical=True
        )


_UNPLANNED = {"placement": None, "progress": None}


def _kept_longest(pod: Pod) -> tuple[int, int, str]:
    """As a scale-down would choose: by deletion cost, and a StatefulSet's highest ordinal first."""
    return -pod.cost_to_delete, len(pod.name), pod.name


def _against(real: Snapshot, graph: Graph, plan: Plan) -> Plan:
    try:
        view = GraphView(real, graph)
    except UnplannableError:
        return plan
    now = price(view, view.current, view.routes.current)
    before, costs = now if view.is_placed else None, now.costs_by_flow
    if exposure := plan.insights.exposure:
        today = before and concentration(view, view.current, view.routes.current)
        exposure = Exposure(before=today, after=exposure.after)
    return replace(
        plan,
        current=view.current,
        current_routing=view.routes.current,
        before=before,
        moves=moves_to(view, plan.placement, [m for m in view.members if m.name in plan.placement]),
        calls=tuple(call._replace(before=costs.get(call[:2])) for call in plan.calls),
        bill=money.bill(view, before, plan.after),
        declined_saving=None,
        suggestions=plan.suggestions._replace(forgone=()),
        reconnecting=None,
        insights=plan.insights._replace(exposure=exposure, first_moves=()),
    )
