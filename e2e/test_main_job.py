"""Apply a ComponentGraph, and pods move together."""

import json
import subprocess
import time

import pytest

from e2e.application import is_settled
from e2e.harness.cluster import fetch
from e2e.harness.processes import clean_environment, wait_until
from tests.objects import graph, workload

TEAMS = {
    "shop": ("web", "cart", "prices", "stock"),
    "search": ("query", "index", "rank", "spell"),
    "pay": ("checkout", "fraud", "ledger", "mail"),
}
STATEFUL = "index", "ledger"
COMPONENTS = [{"name": name, "workload": {"kind": "StatefulSet"}} for name in STATEFUL]
FLOWS = [
    *((team[0], member, 300) for team in TEAMS.values() for member in team[1:]),
    ("web", "query", 40),
    ("web", "checkout", 20),
]


def deploy_teams(app):
    """9.6 CPUs in all: too large for any two nodes."""
    names = [name for team in TEAMS.values() for name in team]
    app.deploy(
        *(workload(n, "800m", kind="StatefulSet" if n in STATEFUL else "Deployment") for n in names)
    )


@pytest.fixture
def workload_changes(app, tmp_path):
    """Gives every version of the Deployments and StatefulSets so far.

    They are watched all along, because the API server soon forgets old versions.
    """
    cluster, logs, watches = app.cluster, [], []
    for kind in "deployments", "statefulsets":
        path = f"/apis/apps/v1/namespaces/{app.namespace}/{kind}?watch=1&timeoutSeconds=3600"
        command = cluster.folder / "bin/kubectl", "get", f"--raw={path}"
        logs.append(tmp_path / kind)
        with logs[-1].open("w") as log:
            environment = clean_environment(KUBECONFIG=str(cluster.kubeconfig))
            watches.append(subprocess.Popen(command, stdout=log, env=environment))

    def changes():
        lines = (line for log in logs for line in log.read_text().split("\n")[:-1])
        events = (json.loads(line)["object"] for line in lines)
        return sorted(events, key=lambda event: int(event["metadata"]["resourceVersion"]))

    yield changes
    for watch in watches:
        watch.kill()
        watch.wait()


def most_rollouts_at_once(changes):
    rolling, most = set(), 0
    for change in changes:
        name = change["metadata"]["name"]
        if is_settled(change):
            rolling.discard(name)
        elif change["metadata"]["generation"] > 1:
            rolling.add(name)
        most = max(most, len(rolling))
    return most


def test_a_graph_halves_the_cost_settles_and_leaves_no_trace(app, workload_changes):
    deploy_teams(app)
    original, before = app.templates(), app.real_cost(FLOWS)

    app.apply(graph(*FLOWS, components=COMPONENTS, mode="Workloads"))
    status = app.wait_ready()

    after = app.real_cost(FLOWS)
    assert after <= before / 2
    assert status["currentCost"] == pytest.approx(after)
    assert status["placement"] == app.placement()
    assert app.metric("fgpga_cut_size", graph="shop", placement="current") == [pytest.approx(after)]
    assert app.metric("fgpga_cut_size", graph="shop", placement="planned") == [pytest.approx(after)]
    assert app.metric("fgpga_cross_node_traffic", placement="current") == [60]
    assert app.metric("fgpga_solve_duration_seconds_count")[0] >= 1
    moved = sum(generation > 1 for generation in app.generations().values())
    assert app.metric("fgpga_moves_total")[0] >= moved > 0
    assert set(app.metric("fgpga_errors_total")) == {0}
    assert {"PlanFound", "RollingOut", "OnPlan"} <= app.event_reasons().keys()
    header, row = (line.split() for line in app.kubectl("get", "cg").stdout.splitlines())
    assert dict(zip(header, row, strict=True)).items() >= {
        ("MODE", "Workloads"),
        ("MOVES", "0"),
        ("READY", "True"),
    }
    lint = subprocess.run(
        ["promtool", "check", "metrics"], input=fetch(app.cluster.metrics_url), text=True
    )
    assert lint.returncode == 0

    settled = app.generations()
    app.wait_for_passes(3)
    assert app.generations() == settled
    version = app.get("cg", "shop")["metadata"]["resourceVersion"]
    time.sleep(5)  # two periodic passes
    assert app.get("cg", "shop")["metadata"]["resourceVersion"] == version

    app.kubectl("delete", "cg", "shop", "--timeout=120s")
    app.wait_for_rollouts()
    assert app.templates() == original
    assert most_rollouts_at_once(workload_changes()) == 1
    wait_until(lambda: app.namespace not in fetch(app.cluster.metrics_url), "the series to go")


def test_recommend_only_reports_and_fgpga_plan_agrees(app, tmp_path):
    deploy_teams(app)
    generations, placement = app.generations(), app.placement()

    app.apply(graph(*FLOWS, components=COMPONENTS))
    status = app.wait_ready()

    assert status["currentCost"] == pytest.approx(app.real_cost(FLOWS))
    assert status["plannedCost"] <= status["currentCost"] / 2
    app.wait_for_passes()
    assert (app.generations(), app.placement()) == (generations, placement)
    assert "finalizers" not in app.get("cg", "shop")["metadata"]

    dump = tmp_path / "dump.yaml"
    dump.write_text(app.kubectl("get", "nodes,pods,deploy,sts,cg", "-A", "-o", "yaml").stdout)
    for source in ("-n", app.namespace, "shop"), ("-f", dump):
        (plan,) = json.loads(app.cluster.run("fgpga", "plan", *source, "-o", "json").stdout)[
            "graphs"
        ]
        for field in "currentCost", "plannedCost", "placement":
            assert plan[field] == status[field]
        assert len(plan["moves"]) == status["movesLeft"]


def test_replicas_gather_but_stay_spread_over_zones(app):
    flows = [("web", "api", 500), ("api", "cache", 500)]
    app.deploy(*(workload(name, "500m", replicas=2) for name in ("web", "api", "cache")))
    before = app.real_cost(flows)

    app.apply(graph(*flows, mode="Workloads", disruption={"minImprovement": 1}))
    status = app.wait_ready()

    # Two replicas in two zones: at best, half of the calls stay on their node.
    assert status["plannedCost"] == pytest.approx(500)
    assert app.real_cost(flows) == pytest.approx(status["currentCost"])
    assert status["currentCost"] < before
    assert all(sorted(counts.values()) == [1, 1] for counts in app.placement().values())
