"""When a reading replaces the traffic that plans are made from."""

import random
from dataclasses import replace
from datetime import timedelta

from fgpga_operator.model.measured import Reading
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.planning.adopted_traffic import with_reading
from tests.objects import graph, workload
from tests.operator.snapshots import snapshot_of


def edges(rates):
    web = WorkloadKey("Deployment", "default", "web")
    return {(web, web._replace(name=name)): rate for name, rate in rates.items()}


class Meter:
    def __init__(self, **source):
        spec = graph(trafficSource={"preset": "Istio", **source})
        self.snapshot = snapshot_of(*map(workload, ("web", "db", "cache")), spec)
        (self.graph,) = self.snapshot.graphs.values()

    def read(self, minutes=1, recent=None, lost=0.0, names=(), **rates):
        reading = Reading(self.graph.spec.traffic_basis, edges(rates), edges(recent or rates))
        reading = reading._replace(unmatched=tuple(names), unmatched_share=lost)
        later = self.snapshot.taken_at + timedelta(minutes=minutes)
        self.snapshot = replace(self.snapshot, taken_at=later, readings={self.graph.key: reading})
        self.graph = with_reading(self.snapshot, self.graph)
        return self.graph.measured.state, {callee: w for _, callee, w in self.graph.flows}


def test_noise_changes_nothing_in_status():
    meter, rng = Meter(), random.Random(0)
    meter.read(db=100, cache=50)
    first = meter.graph.status
    for _ in range(200):
        meter.read(db=rng.uniform(90, 110), cache=rng.uniform(45, 55))
    assert meter.graph.status == first


def test_noise_in_what_is_unmatched_changes_nothing_in_status_even_at_the_limit():
    meter, rng, names = Meter(), random.Random(0), [f"job-{k}" for k in range(30)]
    meter.read(db=100, lost=0.24, names=names)
    first = meter.graph.status
    assert (first.traffic.state, first.traffic.unmatched_percent) == ("Measured", 24)
    for _ in range(200):
        meter.read(db=100, lost=rng.uniform(0.2, 0.28), names=rng.sample(names, 30))
        assert meter.graph.status == first


def test_much_unmatched_traffic_is_partial_for_as_long_as_it_lasts():
    meter = Meter()
    meter.read(db=60, cache=40)
    for _ in range(3):
        assert meter.read(minutes=600, db=90, lost=0.4) == (
            "PartialTraffic",
            {"db": 60, "cache": 40},
        )
    assert meter.read(db=60, cache=40)[0] == "Measured"
    assert meter.graph.measured.unmatched_percent == 0


def test_a_slow_decline_into_the_night_keeps_the_days_weights_but_not_for_ever():
    meter = Meter()
    for level in 100, 80, 60, 45, 30, 10:
        meter.read(minutes=60, db=level, cache=level / 10)
    assert meter.read(minutes=600, db=1, cache=9) == ("Lull", {"db": 60, "cache": 6})
    assert meter.read(minutes=7 * 24 * 60, db=1, cache=9) == ("Measured", {"db": 1, "cache": 9})


def test_a_blend_of_old_and_new_traffic_is_waited_out_for_at_most_a_window():
    meter = Meter()
    meter.read(db=100, cache=10)
    shifting = {"db": 55, "cache": 55, "recent": {"db": 10, "cache": 100}}
    assert meter.read(**shifting) == ("Shifting", {"db": 100, "cache": 10})
    assert meter.read(minutes=30, **shifting) == ("Measured", {"db": 55, "cache": 55})


def test_series_that_vanish_are_distrusted_for_an_hour():
    meter = Meter()
    meter.read(db=60, cache=40)
    assert meter.read(db=60) == ("PartialTraffic", {"db": 60, "cache": 40})
    assert not meter.graph.measured.is_current
    assert meter.read(minutes=60, db=60) == ("Measured", {"db": 60})


def test_with_scope_listed_measured_workloads_are_not_claimed():
    meter = Meter(scope="Listed")
    meter.read(db=1)
    assert (len(meter.graph.participants), len(meter.graph.components)) == (2, 0)
