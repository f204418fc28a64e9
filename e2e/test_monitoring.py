"""The dashboard's queries and the alerts, against a real Prometheus."""

import json
import re
import subprocess
from urllib.parse import urlencode, urlsplit

import pytest
import yaml

from e2e.application import anchored
from e2e.harness.cluster import ROOT, fetch
from e2e.harness.processes import wait_until
from e2e.harness.prometheus import Prometheus

FILES = ROOT / "charts/fgpga/files"
GRAPH = '{namespace="shop", graph="shop"}'
# For each alert: series that set it off, and series that must not.
ALERTS = {
    "FgpgaDown": ({"fgpga_leader": "0x200"}, {"fgpga_leader": "1x200"}),
    "FgpgaPodsHeldAtGate": (
        {"fgpga_oldest_gate_seconds": "0+60x200"},
        {
            "fgpga_oldest_gate_seconds": "2x200",
            "fgpga_gated_pods": "3x200",
            "fgpga_leader": "1x200",
        },
    ),
    "FgpgaPodsHeldAtGate, with every replica dead": (
        {"fgpga_gated_pods": "0x168 2 stale"},
        {"fgpga_gated_pods": "0x169 stale"},
    ),
    "FgpgaMovesFailing": (
        {f"fgpga_failed_moves_total{GRAPH}": "0x150 1x10 3x40"},
        {f"fgpga_failed_moves_total{GRAPH}": "5x150 6x50"},
    ),
    "FgpgaTrafficStale": (
        {f"fgpga_traffic_current{GRAPH}": "0x200"},
        {f"fgpga_traffic_current{GRAPH}": "1x170 0x30"},
    ),
    "FgpgaLatencyStale": (
        {"fgpga_latency_nodes_heard_ratio": "0.5x200"},
        {"fgpga_latency_nodes_heard_ratio": "0.95x200"},
    ),
    "FgpgaCostAbovePlan": (
        costly := {
            f'fgpga_cut_size{GRAPH[:-1]}, placement="{when}"}}': f"{cost}x200"
            for when, cost in (("current", 200), ("planned", 100))
        },
        costly | {f'fgpga_graph_reason{GRAPH[:-1]}, reason="RecommendOnly"}}': "1x200"},
    ),
}


def test_every_alert_has_a_case():
    (group,) = yaml.safe_load((FILES / "alerts.yaml").read_text())["groups"]
    assert {rule["alert"] for rule in group["rules"]} == {name.split(",")[0] for name in ALERTS}


@pytest.mark.parametrize("case", ALERTS)
def test_an_alert_fires_when_it_should_and_only_then(tmp_path, case):
    firing = f'count(ALERTS{{alertname="{case.split(",")[0]}", alertstate="firing"}}) or vector(0)'
    tests = [
        {
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [
                {
                    "expr": firing,
                    "eval_time": "180m",
                    "exp_samples": [{"labels": "{}", "value": count}],
                }
            ],
        }
        for series, count in zip(ALERTS[case], (1, 0), strict=True)
    ]
    path = tmp_path / "test.yaml"
    path.write_text(yaml.dump({"rule_files": [str(FILES / "alerts.yaml")], "tests": tests}))
    subprocess.run(["promtool", "test", "rules", path], check=True)


def test_every_panel_has_data_and_series_do_not_name_nodes_or_pods(app, tmp_path):
    board = json.loads(
        app.cluster.get("-n", "fgpga-system", "cm/fgpga-dashboard")["data"]["fgpga.json"]
    )
    queries = [target["expr"] for panel in board["panels"] for target in panel["targets"]]
    variables = {
        "$namespace": app.namespace,
        "$graph": ".+",
        "$__rate_interval": "1m",
        "$__range": "1m",
        "$__interval": "1s",
    }
    app.deploy_at(db="node-1", web="node-2")

    with Prometheus(tmp_path, targets=[urlsplit(app.cluster.metrics_url).netloc]) as prometheus:

        def ask(query):
            filled = re.sub(r"\$\w+", lambda name: variables[name[0]], query)
            reply = fetch(f"{prometheus.url}/api/v1/query?{urlencode({'query': filled})}")
            assert reply, f"Prometheus refused {filled}"
            return [float(row["value"][1]) for row in json.loads(reply)["data"]["result"]]

        app.apply(anchored(("web", "db", 1e6), trafficUnit="Bytes", mode="Recommend"))
        wait_until(lambda: ask(queries[0]), "the first figures")
        app.patch("cg/shop", {"spec": {"mode": "Pods"}})
        app.wait_ready()

        for query in queries:
            wait_until(lambda query=query: ask(query), f"data for {query}", seconds=30)
        wait_until(lambda: ask(queries[0]) == [1], "the saving to show")
        for variable in board["templating"]["list"][1:]:
            assert ask(re.fullmatch(r"label_values\((.*), \w+\)", variable["query"])[1])

    text = fetch(app.cluster.metrics_url)
    assert not re.search("node-[0-9]|web-", text)
    subprocess.run(["promtool", "check", "metrics"], input=text, text=True, check=True)
    documented = (ROOT / "docs/metrics.md").read_text()
    assert [n for n in re.findall(r"# TYPE (fgpga_\w+)", text) if f"`{n}`" not in documented] == []
