"""What a new user does, from the image. `make versions` runs it on older Kubernetes too."""

import itertools

from e2e.harness.cluster import NAMESPACE
from e2e.harness.processes import wait_until
from e2e.real.shop import CALLS, REPLICAS, drawn_to
from tests.objects import budget

REQUESTS, MOVES = 10_000, 18


def test_the_chart_runs_from_its_image_and_doctor_finds_nothing(cluster):
    wait_until(lambda: not cluster.run("fgpga", "doctor", check=False).returncode, "doctor", 120)

    leader = cluster.leader()["metadata"]["name"]
    assert "This replica leads" in cluster.kubectl("logs", "-n", NAMESPACE, leader).stdout
    # The image holds its kernels, because it could not keep any that it compiled.
    planned = cluster.kubectl("exec", "-n", NAMESPACE, leader, "--", "fgpga", "plan", "--example")
    assert "compiling" not in planned.stderr


def test_no_request_fails_while_pods_move(app):
    """No pod has a preStop hook. web and cart are alone, and cart and db may never be fewer."""
    budgets = [budget(name, minAvailable="100%") for name in ("cart", "db")]
    app.deploy(*app.anchors("node-1", "node-2"), *app.services(), *budgets)
    targets = itertools.cycle(["node-1", "node-2"])

    with app.load("node-3", rate=150, yields=True) as load:
        while app.moves() < MOVES or load.answered() < REQUESTS:
            target = next(targets)
            app.apply(drawn_to(target, disruption={"maxConcurrent": len(CALLS)}))
            app.wait_ready()
            app.wait_for_rollouts()
            assert app.nodes_of(*CALLS) == {target}

    assert load.failures == []
    assert len(load.outcomes) >= REQUESTS
    assert len(load.served_by_pod()) >= MOVES + sum(REPLICAS.values())
    assert not app.status().get("requestsAtRisk")
    assert not any(app.metric("fgpga_failed_moves_total"))
    assert sum(app.metric("fgpga_landings_total", result="on_plan")) == app.moves()
