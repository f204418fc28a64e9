import random
from dataclasses import replace

import pytest

from fgpga_operator.inputs.records.kinds import to_record
from fgpga_operator.inputs.usage import Peaks, per_replica
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.planning.planner import plan_in_turn
from tests.objects import graph, node, pod, pod_metrics
from tests.operator.snapshots import fixed, running, snapshot_of

WEB, DAY = WorkloadKey("Deployment", "default", "web"), 86400
WITH_WEB = snapshot_of(*running("web", "n1"))


def plan_with(cpu, web_on="n2"):
    nodes = node("n1"), node("n2", "b"), node("n3")
    shop = graph(("web", "db", 100), components=fixed("db"))
    snapshot = snapshot_of(*nodes, *running("db", "n1"), *running("web", web_on), shop)
    snapshot = replace(snapshot, usage={WEB: {"cpu": cpu}})
    ((_, plan),) = plan_in_turn(snapshot, list(snapshot.graphs.values()))
    return plan


@pytest.mark.parametrize(
    ("cpu", "target", "outgrown"), [(0.1, "n1", ()), (2.5, "n1", ("web",)), (3, "n3", ("web",))]
)
def test_a_pod_is_as_large_as_its_request_or_its_usage(cpu, target, outgrown):
    plan = plan_with(cpu)
    assert (plan.placement["web"], plan.outgrown) == ({target: 1}, outgrown)


@pytest.mark.parametrize(("used", "target"), [("100m", "n1"), ("2", "n3")])
def test_another_pod_counts_with_its_usage(used, target):
    nodes, shop = (node("n1"), node("n2", "b"), node("n3")), graph(("web", "db", 100))
    shop["spec"]["components"] = fixed("db")
    apps = *running("db", "n1"), *running("web", "n2"), pod("batch", "n1", "100m", name="batch")
    snapshot = snapshot_of(*nodes, *apps, shop)
    usage = per_replica(snapshot, [to_record("PodMetrics", pod_metrics("batch", used))])
    ((_, plan),) = plan_in_turn(replace(snapshot, usage=usage), list(snapshot.graphs.values()))
    assert plan.placement["web"] == {target: 1}


def test_usage_alone_moves_no_pod():
    assert plan_with(30, web_on="n1").moves == ()


def test_usage_is_the_mean_of_ready_warm_pods_with_all_their_containers():
    web, *pods = running("web", *["n1"] * 5)
    pods[2]["status"]["conditions"] = [{"type": "Ready", "status": "False"}]
    pods[3]["metadata"]["creationTimestamp"] = "2099-12-31T23:59:00Z"
    samples = [
        pod_metrics("web-0", "500000000n", "500m"),
        pod_metrics("web-1", "2"),
        *(pod_metrics(name, "100") for name in ("web-2", "web-3", "stranger")),
    ]
    records = (to_record("PodMetrics", body) for body in samples)
    usage = per_replica(snapshot_of(node("n1"), web, *pods), records)
    assert usage[WEB] == {"cpu": 1.5, "memory": 1.5 * 2**20}


def test_a_peak_outlasts_the_night_and_fades_in_days():
    peaks = Peaks()
    figures = []
    for day, reading in (0, {WEB: {"cpu": 2}}), (0.4, {WEB: {"cpu": 0.1}}), (4, {}):
        peaks.update(reading, day * DAY, WITH_WEB)
        figures.append(peaks.usage[WEB]["cpu"])
    assert figures == pytest.approx([2, 2, 0.5])
    peaks.update({}, 5 * DAY, snapshot_of())
    assert peaks.usage == {}


def test_noise_leaves_the_figure_as_it_is():
    peaks, rng, figures = Peaks(), random.Random(0), set()
    for minute in range(3000):
        peaks.update({WEB: {"cpu": rng.uniform(0.95, 1.05)}}, 60 * minute, WITH_WEB)
        figures.add(peaks.usage[WEB]["cpu"])
    assert len(figures) == 1
