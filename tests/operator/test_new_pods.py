import itertools
from dataclasses import replace

import pytest

from fgpga_operator.api.names import DELETION_COST_ANNOTATION
from fgpga_operator.changes.new_pods.assign import assign
from fgpga_operator.planning.constraints.scheduling import Occupancy
from fgpga_operator.planning.constraints.view import GraphView
from tests.objects import graph, node, pod, spread_evenly, workload
from tests.operator.control.memory_api import deployed, live_pod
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


@pytest.mark.parametrize("first", "abc")
@pytest.mark.parametrize(("low", "high"), [("9", "10"), ("-100", "-5"), ("none", "1")])
def test_a_rollouts_new_pod_goes_to_the_node_of_the_pod_that_stops_next(first, low, high):
    deployment, *old = deployed("web", *"abc")
    for body in old:
        cost = low if body["spec"]["nodeName"] == first else high
        body["metadata"]["annotations"] = {DELETION_COST_ANNOTATION: cost}
    new = live_pod("web", None, "web-new")
    new["metadata"]["labels"]["pod-template-hash"] = "next"
    new["metadata"]["ownerReferences"][0]["name"] = "web-next"
    nodes = (node(zone, zone) for zone in "abc")
    snapshot = snapshot_of(*nodes, deployment, *old, new, graph(("web", "web", 1), mode="Pods"))
    view = GraphView(snapshot, *snapshot.graphs.values())
    (assigned,) = assign(view, {"web": dict.fromkeys("abc", 1)}, impatient=())
    assert assigned.node.name == first
