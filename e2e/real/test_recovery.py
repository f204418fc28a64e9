"""Moves go on without anyone's help, and what stopped them is named."""

from e2e.harness.processes import wait_until
from e2e.real.shop import CALLS, drawn_to


def failures_by_doctor(app):
    result = app.cluster.run("fgpga", "doctor", "-n", app.namespace, check=False)
    assert "firewall" not in result.stdout
    return result.stdout


def test_moves_resume_after_the_leaders_node_is_lost(app):
    cluster = app.cluster
    lost = cluster.leader()["spec"]["nodeName"]
    taken = {pod["spec"]["nodeName"] for pod in cluster.chart_pods("operator")}
    assert len(taken) == 2
    source, target, *_ = sorted(cluster.layout["zones"].keys() - taken)
    app.deploy(*app.anchors(target))
    app.deploy_on([source], *app.services(replicas={}))
    app.apply(drawn_to(target))
    wait_until(app.moves_under_way, "the first move")

    with cluster.node_lost(lost):
        before = app.uids()
        begun = {move["component"] for move in app.moves_under_way()}
        waiting = [name for name in CALLS if name not in begun and app.nodes_of(name) == {source}]
        assert waiting

        def one_has_moved():
            return any(app.nodes_of(n) == {target} and not app.uids(n) & before for n in waiting)

        wait_until(one_has_moved, "a move that the new leader began", seconds=120)
        wait_until(lambda: lost not in ready_nodes(app), "the node to count as lost", seconds=90)
        assert lost in failures_by_doctor(app)
        app.wait_ready()
        assert app.nodes_of(*CALLS) == {target}
        assert app.get("cg", "shop")["metadata"]["generation"] == 1

    wait_until(lambda: not cluster.run("fgpga", "doctor", check=False).returncode, "health", 180)


def ready_nodes(app):
    return {
        node["metadata"]["name"]
        for node in app.get("nodes")["items"]
        if any((c["type"], c["status"]) == ("Ready", "True") for c in node["status"]["conditions"])
    }


NEEDS = {
    "environment": {"container": {"envFrom": [{"configMapRef": {"name": "prices"}}]}},
    "volume": {
        "container": {"volumeMounts": [{"name": "prices", "mountPath": "/prices"}]},
        "pod": {"volumes": [{"name": "prices", "configMap": {"name": "prices"}}]},
    },
}


def test_replacements_that_cannot_start_say_why_and_hold_up_no_other(app):
    app.kubectl("create", "configmap", "prices")
    app.deploy(*app.anchors("node-2"))
    needy = (body for name, need in NEEDS.items() for body in app.service(name, **need))
    app.deploy_on(["node-1"], *needy, *app.service("db"))
    app.kubectl("delete", "configmap", "prices")
    original = set().union(*map(app.uids, NEEDS))
    graph = drawn_to("node-2", [*NEEDS, "db"], disruption={"maxConcurrent": len(NEEDS)})
    # They move first, and what is left to save without them is below minImprovement.
    for flow in graph["spec"]["flows"][: len(NEEDS)]:
        flow["weight"] = 1000

    app.apply(graph)
    wait_until(lambda: app.nodes_of("db") == {"node-2"}, "db to move", seconds=120)
    app.wait_for_reason("MoveFailed")

    reason = 'configmap "prices" not found'
    events = app.get("events", "--field-selector=reason=MoveFailed")["items"]
    told = [event["message"] for event in events if reason in event["message"]]
    assert {name for name in NEEDS for text in told if f"Moving {name}" in text} == NEEDS.keys()
    assert reason in " ".join(failures_by_doctor(app).split())
    assert original <= app.uids()
