import codecs
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.damage import damaged
from tests.objects import container, node, service, workload

CALLEES = [
    workload("db", kind="StatefulSet"),
    service("db", "store"),
    workload("api"),
    service("api"),
]
CONFIG = {
    "kind": "ConfigMap",
    "metadata": {"name": "settings"},
    "data": {"app.yaml": "cache:\n  host: store\n  user: api\n", "API": "http://api/v1"},
}
JAEGER = {"data": [{"parent": "Web", "child": "store", "callCount": 43200}] * 2, "errors": None}
APP_GROUP = {
    "kind": "AppGroup",
    "spec": {
        "workloads": [
            {
                "workload": {"kind": "Deployment", "name": "web", "namespace": "shop"},
                "dependencies": [{"workload": {"kind": "StatefulSet", "name": "db"}}],
            }
        ]
    },
}
EDGES = {("web", "api"): 1234.5, ("api", "db"): 40}


def caller(*, volumes=(), **fields):
    return workload("web", pod={"containers": [container(**fields)], "volumes": list(volumes)})


def env(**variables):
    return caller(env=[{"name": name, "value": value} for name, value in variables.items()])


def flows(result):
    listed = yaml.safe_load(result.stdout)["spec"]["flows"] if result.stdout else []
    return {(flow["from"], flow["to"]): flow["weight"] for flow in listed}


@pytest.mark.parametrize(
    ("web", "callees"),
    [
        (env(A="store:5432", B="api:80,other.example.com:80"), {"db", "api"}),
        (env(URL="postgres://api:api@store/api"), {"db"}),
        (env(DB_HOST="store", DB_USER="api", OTEL_SERVICE_NAME="api"), {"db"}),
        (env(A="api.default.svc.cluster.local", B="dns:///store.default:80"), {"db", "api"}),
        (env(A="db-0.store:5432", B="api.elsewhere.svc:80"), {"db"}),
        (env(A="https://api.example.com/store", B="localhost:80", C="image:1.2"), set()),
        (caller(args=["--api-url", "http://api", "--db=$(STORE_SERVICE_HOST)"]), {"db", "api"}),
        (caller(volumes=[{"name": "v", "configMap": {"name": "settings"}}]), {"db", "api"}),
        (
            caller(
                env=[
                    {
                        "name": "X",
                        "valueFrom": {"configMapKeyRef": {"name": "settings", "key": "API"}},
                    }
                ]
            ),
            {"api"},
        ),
        (caller(envFrom=[{"secretRef": {"name": "settings"}}]), set()),
    ],
)
def test_calls_are_found_in_what_pods_are_told(fgpga, write, web, callees):
    secret = CONFIG | {"kind": "Secret", "stringData": CONFIG["data"]}
    result = fgpga("discover", "-f", write("all.yaml", web, *CALLEES, CONFIG, secret))
    assert flows(result).keys() == {("web", callee) for callee in callees}
    assert callees or (result.exit_code == 2 and "--prometheus" in result.stderr)


def test_the_draft_marks_guesses_warns_of_missing_services_and_can_be_planned(fgpga, write):
    manifests = write("all.yaml", env(A="store:5432", B="ghost:80"), *CALLEES, node("n1"))
    result = fgpga("discover", "-f", manifests)
    assert "default/ghost, which does not exist" in result.stderr
    assert yaml.safe_load(result.stdout)["spec"] == {
        "mode": "Recommend",
        "trafficUnit": "Requests",
        "components": [{"name": "db", "workload": {"kind": "StatefulSet"}}],
        "flows": [{"from": "web", "to": "db", "weight": 1, "guessed": True}],
    }
    assert "guesses" in fgpga("plan", "-f", manifests, "-", stdin=result.stdout).stdout


def test_jaegers_counts_become_rates_between_workloads(fgpga, write):
    reply, manifests = write("reply.json", JAEGER), write("all.yaml", workload("web"), *CALLEES)
    assert flows(fgpga("discover", "-f", reply, manifests)) == {("web", "db"): 1}
    assert flows(fgpga("discover", "-f", reply, "--window=1h")) == {("web", "store"): 24}
    failed = write("failed.json", {"data": None, "errors": [{"msg": "no storage"}]})
    assert "no storage" in fgpga("discover", "-f", failed).stderr


def test_an_app_group_keeps_its_kinds_and_namespace(fgpga, write):
    graph = yaml.safe_load(fgpga("discover", "-f", write("group.yaml", APP_GROUP)).stdout)
    assert graph["metadata"] == {"name": "shop", "namespace": "shop"}
    assert graph["spec"]["components"] == [{"name": "db", "workload": {"kind": "StatefulSet"}}]
    assert graph["spec"]["flows"] == [{"from": "web", "to": "db", "weight": 1, "guessed": True}]


@pytest.mark.parametrize(
    "raw",
    [
        b",web,,api,1234.5\n,api,,db,40",
        b"Traffic, March\n\nweight,Source,Target\r\n1234.5, web, api\r\n\r\n40,api,db\r\n,,\r\n",
        codecs.BOM_UTF8 + b"from;to;weight\nweb;api;1.234,5\napi;db;40\nTotal;;1274,5\n",
        b'sep=,\n"from","to","rps"\n"web","api","1,234.5"\napi,db,4e1\n',
        "from\tto\tweight\nweb\tapi\t1 234,5\napi\tdb\t40\n".encode("utf-16"),
    ],
    ids=range(5),
)
def test_edge_lists_as_spreadsheets_save_them(fgpga, raw):
    assert flows(fgpga("discover", "-f", "-", stdin=raw)) == EDGES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("web;api;1,234\n", "line 1: 1,234 could be"),
        ("from,to,weight\nweb,api,1,5\n", "line 2: has more than 3 columns"),
        ("web,api,1\napi,db,nan\n", "line 2: expected a number"),
        ("web,api,-1\n", "line 1: expected a number"),
        ("web,,1\n", "line 1: expected two names"),
        ("from,to,bytes,requests\nweb,api,1,2\n", "several columns"),
    ],
)
def test_a_doubtful_edge_list_is_refused_with_its_line(fgpga, text, message):
    result = fgpga("discover", "-f", "-", stdin=text)
    assert (result.exit_code, message in result.stderr) == (2, True)


@settings(max_examples=200)
@given(objects=damaged([env(A="store:1"), *CALLEES, CONFIG, JAEGER, APP_GROUP]))
def test_no_damage_causes_a_crash(fgpga, objects):
    assert fgpga("discover", "-f", "-", stdin=yaml.dump_all(objects)).exit_code in (0, 2)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*',;\t"\n\r .-', "from", "to", "web", "1", "234", "e", "sep="])))
def test_no_text_crashes_the_edge_list_reader(fgpga, pieces):
    result = fgpga("discover", "-f", "-", stdin="".join(pieces))
    assert result.exit_code == 2 or json.dumps(yaml.safe_load(result.stdout))
