"""What `fgpga doctor` makes of proxies and add-ons."""

from dataclasses import replace

import pytest

from fgpga_operator.cli.checkup import surroundings
from fgpga_operator.model.measured import Latency
from tests.objects import graph, node
from tests.operator.snapshots import snapshot_of


@pytest.mark.parametrize(
    ("honoured", "grade", "text"),
    [
        ({"a": "node", "b": "node"}, "ok", "all 2"),
        ({"a": "node", "b": "any"}, "FAIL", "on b ignore trafficDistribution"),
        ({"a": "zone", "b": "node"}, "note", "on a ignore PreferSameNode"),
        ({"a": "node"}, "note", "assumed to work on b"),
    ],
)
def test_routing(honoured, grade, text):
    snapshot = snapshot_of(node("a"), node("b", "b"), graph(("x", "y", 1), routing={}))
    finding = surroundings.routing(replace(snapshot, latency=Latency(honoured=honoured)))
    assert (finding.grade, text in finding.text) == (grade, True)


@pytest.mark.parametrize(
    ("mode", "cilium", "text"),
    [
        ("Pods", None, "no known conflict"),
        ("Workloads", None, "Karpenter before 1.5"),
        ("Pods", {}, "new identity"),
        ("Pods", {"labels": r"!fgpga\.dev/"}, "no known conflict"),
    ],
)
def test_add_ons(mode, cilium, text):
    karpenters = node("a", labels={"karpenter.sh/nodepool": "default"})
    snapshot = snapshot_of(karpenters, graph(("x", "y", 1), mode=mode))
    assert text in surroundings.add_ons(snapshot, cilium).text
