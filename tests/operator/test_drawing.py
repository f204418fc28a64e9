"""The report's picture."""

from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.report.page.drawing import Drawing
from tests.objects import graph, node, service
from tests.operator.snapshots import plan_of, running, snapshot_of


def test_calls_that_routing_keeps_in_their_zone_are_not_drawn_across_zones():
    pods = *running("web", "n1", "n2"), *running("api", "n1", "n2")
    shop = graph(("web", "api", 100), spread="Even", routing={})
    objects = node("n1"), node("n2", "b"), *pods, service("api"), shop
    snapshot, plan = snapshot_of(*objects), plan_of(*objects)
    view = GraphView(snapshot, *snapshot.graphs.values())
    now, planned = (Drawing(view, plan, after).links for after in (False, True))
    assert [link.reach for link in now] == ["zone", "zone"]
    assert planned == []
