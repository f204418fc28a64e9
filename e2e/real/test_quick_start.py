"""The quick start, word for word."""

import re

import pytest

from e2e.harness.real import chart
from e2e.manual import quick_start, shell
from e2e.real.settings import SETTINGS
from e2e.real.shop import Shop
from tests.objects import spread_evenly

CALLS = {"web": [["api"]], "api": [["db"]], "db": []}


@pytest.fixture
def shop(cluster):
    """An application in a cluster without fgpga."""
    cluster.kubectl("create", "namespace", "shop")
    app = Shop(cluster, "shop")
    for name, steps in CALLS.items():
        app.apply(*app.service(name, steps, replicas=3, pod=spread_evenly(name)))
    chart.uninstall(cluster)
    app.wait_for_rollouts()
    yield app
    cluster.kubectl("delete", "namespace", "shop", "--wait=false")
    chart.deploy(cluster, SETTINGS)


def test_from_install_to_a_measured_saving(cluster, shop):
    image, _, tag = cluster.layout["images"]["fgpga"].rpartition(":")
    install, recommend, switch, look = quick_start("From install to a measured saving")

    with shop.load("node-3", rate=20) as load:
        shell(cluster, install, IMAGE=image, TAG=tag)
        assert re.search(r"routing 2 Services cuts the cost by", shell(cluster, recommend))
        assert shop.routing() == {}
        shell(cluster, switch)
        assert "Measured before" in shell(cluster, look)

    result = shop.status()["result"]
    assert result["now"]["crossZonePercent"] < 5 < 50 < result["before"]["crossZonePercent"]
    assert load.failures == []
