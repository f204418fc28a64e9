import itertools
from dataclasses import replace

from fgpga_operator.changes.new_pods.assign import assign
from fgpga_operator.planning.constraints.scheduling import Occupancy
from fgpga_operator.planning.constraints.view import GraphView
from tests.objects import graph, node, pod, spread_evenly, workload
from tests.operator.snapshots import snapshot_of


def test_pods_that_are_let_through_together_can_be_bound_in_any_order():
    rule, gate = spread_evenly("web"), [{"name": "fgpga.dev/placement"}]
    pods = [pod("web", None, "1m", f"web-{k}", schedulingGates=gate, **rule) for k in range(7)]
    others = *(node(zone, zone) for zone in "abc"), workload("web", "1m", 7, pod=rule)
    rounds = []
    while any("schedulingGates" in body["spec"] for body in pods):
        snapshot = snapshot_of(*others, *pods, graph(("web", "web", 1), mode="Pods"))
        view = GraphView(snapshot, *snapshot.graphs.values())
        released = list(assign(view, {"web": {"a": 3, "b": 2, "c": 2}}, impatient=()))
        assert released
        for order in itertools.permutations(released):
            occupancy = Occupancy(snapshot)
            for record, target, _ in order:
                assert occupancy.judge(record)(target) is None
                occupancy = occupancy.with_pods(replace(record, node=target.name))
        for record, target, _ in released:
            spec = pods[int(record.name[-1])]["spec"]
            spec["nodeName"] = target.name
            del spec["schedulingGates"]
        rounds.append(len(released))
    assert rounds == [3, 3, 1]
