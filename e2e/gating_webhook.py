"""A webhook on loopback that gates the pods of the application `api`, as a job queue would."""

import base64
import contextlib
import json
import ssl
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from e2e.harness.processes import wait_until
from fgpga_operator.controller.webhook.certificates import Credentials, renewed
from tests.objects import pod

GATE = {"name": "example.com/queue"}


class _Gater(BaseHTTPRequestHandler):
    def do_POST(self):
        review = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        request = review.pop("request")
        gates = [*request["object"]["spec"].get("schedulingGates", ()), GATE]
        patch = json.dumps([{"op": "add", "path": "/spec/schedulingGates", "value": gates}])
        answer = {"patchType": "JSONPatch", "patch": base64.b64encode(patch.encode()).decode()}
        body = json.dumps(review | {"response": {"uid": request["uid"], "allowed": True, **answer}})
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def gating_webhook(app, name, folder):
    credentials = renewed(Credentials(b"", b"", b""), "127.0.0.1", datetime.now(UTC))
    (folder / "tls.pem").write_bytes(credentials.certificate + credentials.key)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(folder / "tls.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), _Gater) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        client = {"url": f"https://127.0.0.1:{server.server_port}"}
        client["caBundle"] = base64.b64encode(credentials.bundle).decode()
        with registered(app, name, client, {"app": "api"}):
            yield
        server.shutdown()


@contextlib.contextmanager
def registered(app, name, client, labels):
    """A webhook that gates the namespace's pods with these labels."""
    rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"]}
    hook = {
        "name": "queue.example.com",
        "admissionReviewVersions": ["v1"],
        "sideEffects": "None",
        "rules": [rule | {"resources": ["pods"]}],
        "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": app.namespace}},
        "objectSelector": {"matchLabels": labels},
        "clientConfig": client,
    }
    kind = {"apiVersion": "admissionregistration.k8s.io/v1", "kind": "MutatingWebhookConfiguration"}
    app.apply(kind | {"metadata": {"name": name}, "webhooks": [hook]})
    trial = pod("trial", None, name="trial") | {"metadata": {"name": "trial", "labels": labels}}

    def gates():
        create = "create", "--dry-run=server", "-ojson", "-f-"
        return (
            "schedulingGates" in app.kubectl(*create, stdin=json.dumps(trial), check=False).stdout
        )

    try:
        wait_until(gates, name)
        yield
    finally:
        app.kubectl("delete", "mutatingwebhookconfiguration", name)
