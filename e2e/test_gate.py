"""The webhook fails open, and no pod is left at the gate."""

import base64
import contextlib
import json
import signal
import ssl
import urllib.request
from datetime import UTC, datetime, timedelta

from e2e.application import Application, anchored
from e2e.availability import Availability
from e2e.harness import install
from e2e.harness.cluster import NAMESPACE
from e2e.harness.processes import free_ports, wait_until
from fgpga_operator.controller.webhook.certificates import Credentials, renewed
from tests.objects import pod, preference, preferring

FLOW = ("web", "db", 100)
WEBHOOK = "mutatingwebhookconfiguration/fgpga-webhook"
GATE = [{"name": "fgpga.dev/placement"}]


def owned_pod(name="web"):
    body = pod(name, None, name=f"{name}-abc-1")
    owner = {"apiVersion": "apps/v1", "kind": "ReplicaSet", "name": f"{name}-abc", "uid": "u"}
    body["metadata"]["labels"]["pod-template-hash"] = "abc"
    body["metadata"]["ownerReferences"] = [owner | {"controller": True}]
    return body


def would_be_gated(app):
    create = "create", "-f", "-", "--dry-run=server", "-o", "json", "--request-timeout=8s"
    return "schedulingGates" in app.kubectl(*create, stdin=json.dumps(owned_pod())).stdout


def steered(app):
    app.deploy_at(db="node-1", web="node-1")
    app.apply(anchored(FLOW, spread="None"))
    app.wait_ready()


@contextlib.contextmanager
def frozen(cluster, name):
    cluster.processes.send(name, signal.SIGSTOP)
    try:
        yield
    finally:
        cluster.processes.send(name, signal.SIGCONT)


@contextlib.contextmanager
def restored_webhook(app):
    saved = app.get(WEBHOOK)
    del saved["metadata"]["resourceVersion"], saved["metadata"]["uid"]
    try:
        yield saved
    finally:
        app.kubectl("replace", "--force", "-f", "-", stdin=json.dumps(saved))
        wait_until(lambda: would_be_gated(app), "the webhook to work again")


def change_webhook(app, saved, **fields):
    webhooks = [{"name": saved["webhooks"][0]["name"], **fields}]
    app.kubectl("patch", WEBHOOK, "-p", json.dumps({"webhooks": webhooks}))


def test_without_its_registration_the_operator_moves_nothing(app):
    app.deploy_at(db="node-1", web="node-2")
    uids = app.uids()
    with restored_webhook(app):
        app.kubectl("delete", WEBHOOK)
        app.apply(anchored(FLOW))
        app.wait_for_reason("WebhookUnavailable")
        assert app.uids() == uids
    assert app.wait_ready()["currentCost"] == 0


def test_no_move_begins_while_the_webhook_is_not_reached_and_they_resume_by_themselves(app):
    app.deploy_at(db="node-1", web="node-2", api="node-3")
    with restored_webhook(app) as saved:
        dead = f"https://127.0.0.1:{free_ports(1)[0]}/gate"
        change_webhook(app, saved, clientConfig={"url": dead})
        app.apply(anchored(FLOW, ("api", "db", 50)))
        assert "no answer" in app.wait_for_reason("WebhookUnavailable")["message"]
        app.wait_for_passes(2)
        assert (app.status()["movesLeft"], len(app.pods()), app.orphans()) == (2, 3, [])

    assert app.wait_ready()["currentCost"] == 0


def test_moves_pause_after_one_ungated_replacement(app):
    app.deploy_at(db="node-1", web="node-2", api="node-3")
    with restored_webhook(app) as saved:
        no_pods = {"matchExpressions": [{"key": "app", "operator": "DoesNotExist"}]}
        change_webhook(app, saved, objectSelector=no_pods)
        with Availability(app) as seen:
            app.apply(anchored(FLOW, ("api", "db", 50)))
            assert "did not pass the gate" in app.wait_for_reason("WebhookUnavailable")["message"]
        assert (seen.created["api"], set(seen.fewest.values())) == (0, {1})

    assert app.wait_ready()["currentCost"] == 0


def test_admission_answers_from_memory_while_the_api_server_does_not(app):
    steered(app)
    client = app.get(WEBHOOK)["webhooks"][0]["clientConfig"]
    trust = ssl.create_default_context(cadata=base64.b64decode(client["caBundle"]).decode())
    trust.verify_flags &= ~ssl.VERIFY_X509_STRICT
    https = urllib.request.HTTPSHandler(context=trust)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), https)
    request = {"uid": "1", "operation": "CREATE", "namespace": app.namespace, "object": owned_pod()}

    with frozen(app.cluster, "kube-apiserver"):
        for _ in range(50):
            reply = opener.open(client["url"], json.dumps({"request": request}).encode(), 10)
            assert "patch" in json.load(reply)["response"]


def test_with_the_operator_down_pods_are_created_and_avoid_a_cordoned_node(app, operator_down):
    steered(app)
    with operator_down():
        app.kubectl("cordon", "node-1")
        app.kubectl("delete", "pods", "-l", "app=web")
        standby = install.chart_pods(app.cluster, "operator")[1]["metadata"]["name"]
        app.kubectl("delete", "pod", "-n", NAMESPACE, standby)
        app.wait_for_rollouts()
        app.kubectl("rollout", "status", "-n", NAMESPACE, "deployment/fgpga-operator")
        assert "node-1" not in app.placement()["web"]


def test_a_pod_sent_to_a_node_that_is_then_lost_is_scheduled_elsewhere(app):
    sent = pod("web", None, affinity=preferring(preference("lost")))
    app.apply(sent | {"spec": sent["spec"] | {"schedulingGates": [{"name": "test"}]}})
    nomination = json.dumps({"status": {"nominatedNodeName": "lost"}})
    target = f"pod/{sent['metadata']['name']}"
    app.kubectl("patch", target, "--subresource=status", "--type=merge", "-p", nomination)
    app.patch(target, {"spec": {"schedulingGates": None}})
    app.kubectl("wait", "--for=condition=Ready", target)


def test_a_webhook_that_never_replies_delays_a_pod_by_seconds_only(app):
    steered(app)
    assert would_be_gated(app)
    with frozen(app.cluster, "operator"):
        assert not would_be_gated(app)


def test_gates_left_by_a_dead_operator_are_lifted_by_the_next_or_by_release(app, operator_down):
    with operator_down():
        app.apply(pod("first", None, schedulingGates=GATE))
        assert "Lifted the gate" in app.cluster.run("fgpga", "release").stdout
        assert app.gated() == []
        app.apply(pod("second", None, schedulingGates=[*GATE, {"name": "theirs"}]))
    wait_until(
        lambda: (
            app.pods("second")["second-on-none"]["spec"]["schedulingGates"] == [{"name": "theirs"}]
        ),
        "our gate alone to be lifted",
    )


def test_an_expired_certificate_is_replaced(app, operator_down):
    steered(app)
    old = renewed(Credentials(b"", b"", b""), "127.0.0.1", datetime.now(UTC) - timedelta(days=400))
    encoded = [base64.b64encode(part).decode() for part in old]
    data = dict(zip(("tls.crt", "tls.key", "ca.crt"), encoded, strict=True))
    secrets = Application(app.cluster, NAMESPACE)
    before = app.get(WEBHOOK)["webhooks"][0]["clientConfig"]["caBundle"]

    secrets.patch("secret/fgpga-webhook", {"data": data})

    wait_until(
        lambda: app.get(WEBHOOK)["webhooks"][0]["clientConfig"]["caBundle"] != before, "renewal"
    )
    wait_until(lambda: would_be_gated(app), "the new certificate to be served")
    assert secrets.get("secret/fgpga-webhook")["data"]["tls.crt"] != data["tls.crt"]
