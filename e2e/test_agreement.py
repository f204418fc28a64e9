"""Planning and the real scheduler agree on what fits."""

import itertools
import json
import random
from collections import Counter

import pytest

from e2e.application import Application, anchored, stateful
from e2e.availability import Availability
from e2e.harness.processes import wait_until
from fgpga_operator.planning.constraints.scheduling import Occupancy
from fgpga_operator.planning.plan import Plan
from tests.constrained import constrain_nodes, constrained_workloads, random_flows
from tests.objects import (
    HOSTNAME,
    ZONE,
    bound_volume,
    claim_template,
    container,
    graph,
    pod,
    workload,
)
from tests.operator.snapshots import plan_of, snapshot_of

SIDECAR = container("200m", "sidecar", restartPolicy="Always")
INIT = container("900m", "init")
SIZES = {
    "a sidecar runs beside later init containers": ({"initContainers": [SIDECAR, INIT]}, 1100),
    "a sidecar does not run beside earlier ones": ({"initContainers": [INIT, SIDECAR]}, 900),
    "runtime class overhead counts": ({"runtimeClassName": "sandbox"}, 750),
    "pod-level requests replace the containers'": ({"resources": {"requests": {"cpu": "2"}}}, 2000),
    "a limit without a request is the request": (
        {"containers": [container(resources={"limits": {"cpu": "700m"}})]},
        700,
    ),
}
SANDBOX = {
    "apiVersion": "node.k8s.io/v1",
    "kind": "RuntimeClass",
    "metadata": {"name": "sandbox"},
    "handler": "sandbox",
    "overhead": {"podFixed": {"cpu": "250m"}},
}


@pytest.fixture(scope="module")
def cluster(start_cluster):
    empty_nodes = "--set=probe.enabled=false", "--set=operator.resources.requests.cpu=0"
    with start_cluster("--nodes=9", "--zones=3", *empty_nodes) as started:
        for name, change in constrain_nodes().items():
            Application(started, "default").patch(f"node/{name}", change)
            status = json.dumps({"status": change.get("status", {})})
            started.kubectl("patch", "node", name, "--subresource=status", "-p", status)
        yield started


def everything(app):
    return app.cluster.get("nodes,pods,runtimeclasses", "-A")["items"]


def in_namespace(app, *objects):
    return [o | {"metadata": o["metadata"] | {"namespace": app.namespace}} for o in objects]


def pod_of(body, name, gated=True):
    template = body["spec"]["template"]
    gates = {"schedulingGates": [{"name": "test"}]} if gated else {}
    metadata = template["metadata"] | {"name": name}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": metadata,
        "spec": template["spec"] | gates,
    }


def schedule(app, name, node=None):
    """Lets a gated pod go, nominated for a node. Returns where it landed, or None."""
    if node:
        nomination = json.dumps({"status": {"nominatedNodeName": node}})
        app.kubectl("patch", "pod", name, "--subresource=status", "--type=merge", "-p", nomination)
    app.patch(f"pod/{name}", {"spec": {"schedulingGates": None}})

    def decided():
        body = app.get("pods", name)
        refused = any(
            c.get("reason") == "Unschedulable" for c in body["status"].get("conditions", ())
        )
        return body if refused or "nodeName" in body["spec"] else None

    return wait_until(decided, "the scheduler", pause=0.02)["spec"].get("nodeName")


@pytest.mark.parametrize("case", SIZES)
def test_a_pod_is_planned_exactly_where_its_effective_request_fits(app, case):
    spec, millicores = SIZES[case]
    web = workload("web", "500m", pod={"nodeSelector": {HOSTNAME: "node-1"}} | spec)
    only_web = graph(("web", "web", 1), maxNodeUtilization=100)
    for room in millicores - 1, millicores:
        app.kubectl("delete", "pods", "--all", "--force")
        app.apply(SANDBOX, pod("filler", "node-1", f"{4000 - room}m"))
        plan = plan_of(*everything(app), *in_namespace(app, web, only_web))
        app.apply(pod_of(web, "web"))
        assert isinstance(plan, Plan) == bool(schedule(app, "web")) == (room == millicores)


def test_finished_pods_take_no_room(app):
    job = {
        "parallelism": 30,
        "completions": 30,
        "template": {
            "spec": {
                "nodeName": "node-1",
                "restartPolicy": "Never",
                "containers": [container("130m")],
            }
        },
    }
    app.apply({"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "done"}, "spec": job})
    app.kubectl("wait", "--for=condition=Complete", "job/done", "--timeout=60s")
    app.apply(workload("db", pod={"nodeName": "node-1"}), anchored(("web", "db", 100)))
    app.kubectl("rollout", "status", "deployment/db")

    app.apply(workload("web", "2"))

    wait_until(lambda: app.status().get("currentCost") == 0, "web to join db")
    app.wait_ready()


def test_pods_stay_where_their_volumes_can_be_mounted(app):
    volumes = [
        *bound_volume("data-zonal-0", ZONE, "zone-a", prefix=app.namespace),
        *bound_volume("data-zonal-1", ZONE, "zone-b", prefix=app.namespace),
        *bound_volume("data-local-0", HOSTNAME, "node-2", prefix=app.namespace),
        *bound_volume("data-local-1", HOSTNAME, "node-5", prefix=app.namespace),
    ]
    app.apply(*volumes, workload("db", pod={"nodeName": "node-4"}))
    app.kubectl("wait", "pvc", "--all", "--for=jsonpath={.status.phase}=Bound")
    options = {"replicas": 2, "kind": "StatefulSet", "volumeClaimTemplates": [claim_template()]}
    app.kubectl("cordon", "node-4")
    app.deploy(workload("zonal", **options), workload("local", **options))
    app.kubectl("uncordon", "node-4")
    flows = ("zonal", "db", 100), ("local", "db", 1)

    app.apply(anchored(*flows, components=stateful("zonal", "local"), spread="None"))
    wait_until(lambda: "node-4" in app.placement().get("zonal", ()), "the move")
    status = app.wait_ready()

    assert status["placement"] == app.placement()
    assert app.pods()["zonal-0"]["spec"]["nodeName"] == "node-4"
    assert "tied to particular nodes" in status["pinned"]["local"]
    assert app.moves() == 1


@pytest.mark.parametrize("seed", range(3))
def test_the_filters_refuse_what_the_scheduler_refuses_and_no_more(app, seed):
    rng = random.Random(seed)
    workloads = constrained_workloads(rng, 8)
    pods = [pod_of(rng.choice(workloads), f"pod-{k}") for k in range(24)]
    app.apply(*pods)
    verdicts = Counter()
    for body in pods:
        name, snapshot = body["metadata"]["name"], snapshot_of(*everything(app))
        (record,) = (p for p in snapshot.pods if p.name == name)
        node = rng.choice(list(snapshot.nodes.values()))
        reason = Occupancy(snapshot).judge(record)(node)

        landed = schedule(app, name, node.name)

        assert (landed == node.name) == (reason is None), (reason, body, node)
        verdicts[reason] += 1
        if landed is None:
            app.kubectl("delete", "pod", name, "--force")
    assert len(verdicts) >= 3


@pytest.mark.parametrize("seed", range(6))
def test_the_scheduler_accepts_every_planned_node(app, seed):
    rng = random.Random(seed)
    foreign = constrained_workloads(rng, 3, prefix="other", peers=["w0", "w1"])
    app.apply(*(pod_of(body, f"other-{k}") for k, body in enumerate(foreign)))
    for k in range(len(foreign)):
        if not schedule(app, f"other-{k}"):
            app.kubectl("delete", "pod", f"other-{k}", "--force")
    for _ in range(20):  # some mixtures of rules cannot be met
        workloads = constrained_workloads(rng, 7)
        spec = graph(*random_flows(rng, workloads), solver={"timeLimit": "300ms"})
        plan = plan_of(*everything(app), *in_namespace(app, *workloads, spec))
        if isinstance(plan, Plan):
            break

    # Affinity only ever names an earlier workload, and a spread must be filled evenly.
    for body in workloads:
        name, turns = body["metadata"]["name"], Counter()
        order = []
        for node in Counter(plan.placement[name]).elements():
            zone = int(node.rpartition("-")[2]) % 3
            order.append((turns[node], turns[zone], node))
            turns.update([node, zone])
        by_zone = ZONE in json.dumps(
            body["spec"]["template"]["spec"].get("topologySpreadConstraints")
        )
        order.sort(key=lambda entry: entry[1] if by_zone else entry[0])
        app.apply(*(pod_of(body, f"{name}-{k}") for k in range(len(order))))
        for k, (*_, node) in enumerate(order):
            assert schedule(app, f"{name}-{k}", node) == node, (body, plan.placement)


@pytest.mark.parametrize("seed", range(3))
def test_moves_of_constrained_workloads_all_succeed(app, seed):
    rng = random.Random(seed)
    for attempt in itertools.count():
        workloads = constrained_workloads(rng, 6)
        flows = random_flows(rng, workloads)
        options = {"spread": "None", "disruption": {"maxConcurrent": 3, "minImprovement": 1}}
        spec = graph(*flows, mode="Pods", solver={"timeLimit": "300ms"}, **options)
        if isinstance(plan_of(*everything(app), *in_namespace(app, *workloads, spec)), Plan):
            break
        assert attempt < 20
    app.apply(*workloads)
    for body in workloads:
        name = f"deployment/{body['metadata']['name']}"
        # One pod at a time, the scheduler can paint itself into a corner.
        if app.kubectl("rollout", "status", name, "--timeout=3s", check=False).returncode:
            ready = app.get(name)["status"].get("readyReplicas", 0)
            app.kubectl("scale", name, f"--replicas={ready}")
    app.wait_for_rollouts()
    wanted = {name: w["spec"]["replicas"] for name, w in app.workloads().items()}

    with Availability(app) as seen:
        app.apply(spec)
        app.wait_ready()

    assert app.moves() == seen.created.total() > 0
    assert app.metric("fgpga_failed_moves_total") == [0]
    assert Counter(seen.fewest) == Counter(wanted)
