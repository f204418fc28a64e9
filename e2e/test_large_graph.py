"""A graph of 5,000 components fits etcd, status included."""

import json

from fgpga_operator.planning.planner import plan_in_turn
from fgpga_operator.report.output import preview
from tests.objects import graph, node, pod, workload
from tests.operator.snapshots import snapshot_of

SIZE = 5000


def test_spec_and_status_are_stored_whole(app):
    names = [f"team-{k // 50}-service-{k}" for k in range(SIZE)]
    hosts = [f"ip-10-0-{k // 250}-{k % 250}.eu-central-1.compute.internal" for k in range(500)]
    flows = [(names[k - step], names[k], 123.4) for k in range(SIZE) for step in (1, 7)]
    spec = graph(*flows, solver={"timeLimit": "100ms"})
    scratch = {"volumes": [{"name": "tmp", "emptyDir": {}}]}
    snapshot = snapshot_of(
        *(node(name, "abc"[k % 3]) for k, name in enumerate(hosts)),
        *(workload(name, "100m", pod=scratch if k % 2 else None) for k, name in enumerate(names)),
        *(pod(name, hosts[k % 500], "100m") for k, name in enumerate(names)),
        spec,
    )
    (planned,) = plan_in_turn(snapshot, list(snapshot.graphs.values()))
    status = preview(snapshot, *planned).status.model_dump(mode="json", exclude_none=True)

    # Server-side, because the other way also stores the spec in an annotation.
    app.kubectl("apply", "--server-side", "-f", "-", stdin=json.dumps(spec))
    app.wait_for_reason("WorkloadNotFound")
    with_status = json.dumps(app.get("cg", "shop") | {"status": status})
    stored = app.kubectl("replace", "--subresource=status", "-f", "-", "-ojson", stdin=with_status)

    assert len(json.loads(stored.stdout)["status"]["placement"]) == SIZE
