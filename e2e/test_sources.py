"""Each preset against a real Prometheus, through the command."""

import asyncio
import contextlib
import http.server
import json
import socket
import subprocess
import threading
from urllib.parse import parse_qs

import pytest
import yaml
from typer.testing import CliRunner

from e2e import sources
from e2e.harness.prometheus import Prometheus, counter
from fgpga_operator.cli.app import app as command
from fgpga_operator.inputs import prometheus
from tests.objects import graph, node, pod, service, workload

# A bcrypt hash of "hunter2".
PASSWORD_HASH = "$2b$04$aq2DPxGK7NSkn8r4gtlwsuAwm4zx5CqMZSm9GKz7KxiTh7s314/Ge"
WORKLOADS = [
    workload("web"),
    workload("api"),
    workload("db", kind="StatefulSet"),
    service("api", "api-service"),
]


def fgpga(*arguments, objects=WORKLOADS):
    words = [*map(str, arguments), "-f", "-"]
    return CliRunner().invoke(command, words, yaml.dump_all(objects), catch_exceptions=False)


def flows_of(result):
    assert result.exit_code == 0, result.stderr
    return {
        (f["from"], f["to"]): f["weight"] for f in yaml.safe_load(result.stdout)["spec"]["flows"]
    }


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    makers = {name: case[2] for name, case in sources.CASES.items()} | sources.OTHER_CASES
    series = [row for namespace, make in makers.items() for row in make(namespace)]
    series += [
        *sources.goldpinger(),
        *(
            counter("calls", n, a="web", b="api", ns="custom", site=s)
            for s, n in (("x", 7), ("y", 9))
        ),
    ]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), series, prefix="/select/0") as running:
        yield running.url


@pytest.mark.parametrize("case", sources.CASES)
def test_every_source_gives_the_same_weights_wherever_the_pods_are(url, case):
    preset, unit, _ = sources.CASES[case]
    result = fgpga("discover", "--prometheus", url, "-n", case, "--preset", preset, "--unit", unit)
    assert flows_of(result) == pytest.approx({("web", "api"): 100, ("api", "db"): 40}, rel=0.01)
    assert ("stripe" in result.stderr) == (case == "service-graph")
    assert "% of the traffic" not in result.stderr


def test_discover_finds_the_source_by_itself_and_needs_no_cluster(url, monkeypatch, tmp_path):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "none"))
    result = CliRunner().invoke(command, ["discover", "--prometheus", url, "-n", "obi-apart"])
    assert flows_of(result) == {("web", "api"): 100, ("api", "db"): 40}
    assert yaml.safe_load(result.stdout)["spec"]["trafficUnit"] == "Bytes"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("-n", "no-nodes", "--preset", "Beyla"), "k8s.src.node.name"),
        (("-n", "stopped", "--preset", "Istio"), "no recent samples"),
        (("-n", "istio-ambient", "--preset", "Istio", "--unit", "Requests"), "trafficUnit: Bytes"),
        (("-n", "empty"), "No preset found traffic"),
        (("-n", "caretta", "--prometheus-label", 'cluster=a"} or up{'), "No preset found traffic"),
        (("-n", 'a"}'), "--namespace"),
    ],
)
def test_without_usable_series_it_says_what_to_do(url, options, message):
    result = fgpga("discover", "--prometheus", url, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def planned(url, namespace, *objects, options=(), flows=(), **spec):
    body = graph(*flows, **spec)
    nodes = [node(f"n{k}", "a", cpu="2500m") for k in range(1, 5)]
    for k, each in enumerate(nodes, 1):
        each["status"]["addresses"] = [{"address": f"127.0.1.{k}"}]
    everything = [*nodes, *WORKLOADS, *objects, body]
    result = fgpga(
        "plan", "--prometheus", url, "-n", namespace, "-ojson", *options, objects=everything
    )
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["graphs"][0]


def test_peers_outside_the_graph_pull_on_it_and_other_tenants_traffic_stays_unseen(url):
    gateway = pod("gateway", "n3", "100m")
    owner = {"kind": "DaemonSet", "name": "gateway", "controller": True}
    gateway["metadata"] |= {"namespace": "edge", "ownerReferences": [owner]}

    plan = planned(url, "outsiders", gateway, trafficSource={"preset": "Istio"})

    assert plan["placement"] == {name: {"n3": 1} for name in ("api", "web", "gateway.edge")}
    assert plan["pinned"] == {"gateway.edge": "it is outside the graph"}
    assert plan["conditions"][-1]["message"] == (
        "2 flows are measured. About 13% of the traffic matches no workload. "
        'These match no workload: outsiders/gone"}.'
    )


@pytest.mark.parametrize(
    ("namespace", "preset", "percent", "advice"),
    [
        ("hubble-nameless", "Hubble", 95, "source_pod"),
        ("hubble-servers", "Hubble", 95, "source_pod"),
        ("hubble-short", "Hubble", 75, "source_pod"),
        ("linkerd-nameless", "Linkerd", 50, "the scrape"),
    ],
)
def test_ends_without_a_name_make_the_traffic_partial(url, namespace, preset, percent, advice):
    share = f"{percent}% of the traffic matches no workload"
    draft = fgpga("discover", "--prometheus", url, "-n", namespace, "--preset", preset)
    assert share in draft.stderr
    assert f"# Partial: {share}" in draft.stdout

    pods = pod("web", "n1"), pod("api", "n2")
    objects = node("n1"), node("n2"), *WORKLOADS, *pods, graph(trafficSource={"preset": preset})
    result = fgpga("plan", "--prometheus", url, "-n", namespace, "-ojson", objects=objects)
    (plan,) = json.loads(result.stdout)["graphs"]
    (current,) = (c for c in plan["conditions"] if c["type"] == "TrafficCurrent")
    assert (current["status"], current["reason"], plan["moves"]) == ("False", "PartialTraffic", [])
    assert current["message"].count(share) == result.stderr.count(share) == 1
    assert advice in current["message"]


@pytest.mark.parametrize(("guessed", "cost"), [(False, 1.0), (True, 1.4)])
def test_a_custom_query_and_a_declared_flow_that_overrides_it(url, guessed, cost):
    query = 'sum by (a, b) (rate(calls{ns="$namespace", site="x"}[$window]))'
    source = {"query": query, "labels": {"from": "a", "to": "b"}}
    body = graph(("web", "api", 5), trafficSource=source)
    body["spec"]["flows"][0]["guessed"] = guessed
    objects = node("n1"), node("n2"), pod("web", "n1"), pod("api", "n2"), *WORKLOADS, body
    result = fgpga("plan", "--prometheus", url, "-n", "custom", "-ojson", objects=objects)
    assert json.loads(result.stdout)["graphs"][0]["currentCost"] == pytest.approx(cost)


@pytest.mark.parametrize(("peer", "cost"), [("n2", 1), ("n3", 4)])
def test_goldpinger_stands_in_for_the_probe(url, peer, cost):
    pods = pod("web", "n1", "2"), pod("api", peer, "2")
    plan = planned(url, "default", *pods, flows=[("web", "api", 1)], options=["--goldpinger"])
    assert (plan["currentCost"], plan["plannedCost"]) == pytest.approx((cost, 1))


def test_basic_and_tls_credentials(tmp_path):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=x -keyout tls.key -out tls.crt"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    certificate, key = str(tmp_path / "tls.crt"), str(tmp_path / "tls.key")
    (tmp_path / "ca.crt").write_text((tmp_path / "tls.crt").read_text())
    (tmp_path / "username").write_text("fgpga\n")
    tls = {"cert_file": certificate, "key_file": key, "client_ca_file": certificate}
    web = {
        "tls_server_config": tls | {"client_auth_type": "RequireAndVerifyClientCert"},
        "basic_auth_users": {"fgpga": PASSWORD_HASH},
    }
    with Prometheus(tmp_path / "server", sources.caretta("default"), web=web) as server:
        discover = "discover", "--prometheus", server.url, "--preset=Caretta"
        assert "TLS" in fgpga(*discover).stderr
        (tmp_path / "password").write_text("wrong-one")
        refused = fgpga(*discover, "--prometheus-credentials", tmp_path).stderr
        assert "refused the credentials" in refused
        assert "wrong-one" not in refused
        (tmp_path / "password").write_text("hunter2")
        assert flows_of(fgpga(*discover, "--prometheus-credentials", tmp_path))


@contextlib.contextmanager
def gateway(reply, status=lambda _: 200):
    """What only Thanos, Mimir or a proxy would send, and Prometheus cannot be made to."""
    seen = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            seen.append(self.headers)
            form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(status(form))
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(reply(form) if callable(reply) else reply)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (b'{"status": "success", "warnings": ["store 1 is down"]}', "only part"),
        (b'{"status": "success", "isPartial": true}', "only part"),
        (b"<html>Sign in</html>", "not Prometheus's"),
        (b" " * (33 << 20), "over 32 MiB"),
    ],
    ids=range(4),
)
def test_a_token_and_tenant_are_sent_and_a_doubtful_reply_is_not_used(tmp_path, reply, message):
    (tmp_path / "token").write_text("t0ken\n")
    options = "--prometheus-credentials", tmp_path, "--prometheus-tenant=team-a"
    with gateway(reply) as (url, seen):
        assert message in fgpga("discover", "--prometheus", url, *options).stderr
    assert (seen[0]["Authorization"], seen[0]["X-Scope-OrgID"]) == ("Bearer t0ken", "team-a")


def test_a_server_that_refuses_unknown_parameters_is_asked_without_them_from_then_on():
    def reply(form):
        if unknown := form.keys() - {"query"}:
            error = {"code": 400, "status": "INVALID_ARGUMENT", "message": f"unknown: {unknown}"}
            return json.dumps({"error": error}).encode()
        data = {"resultType": "vector", "result": [{"metric": {}, "value": [0, "3"]}]}
        return json.dumps({"status": "success", "data": data}).encode()

    with gateway(reply, lambda form: 400 if len(form) > 1 else 200) as (url, seen):
        client = prometheus.Prometheus(url)
        assert [asyncio.run(client.query("up"))[0].value for _ in range(2)] == [3, 3]
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("status", "reply", "message"),
    [
        (403, b"", "linkerd-viz"),
        (429, b'{"error": {"status": "RESOURCE_EXHAUSTED"}}', "query: RESOURCE_EXHAUSTED"),
    ],
)
def test_a_refusal_names_its_cause(status, reply, message):
    with gateway(reply, lambda _: status) as (url, _):
        assert message in fgpga("discover", "--prometheus", url).stderr


def test_a_prometheus_that_never_answers_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = prometheus.Prometheus(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout=0.2)
        with pytest.raises(prometheus.PrometheusError, match="did not answer"):
            asyncio.run(client.query("up"))
