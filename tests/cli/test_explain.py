"""`fgpga explain`, and what-if plans."""

import json
import subprocess
import sys

import pytest

from tests.objects import apart_from, graph, node, pod, workload

DB = workload("db"), pod("db", "a1")
NODES = [node("a2", "a"), node("b1", "b")]
SPEC = graph(("web", "db", 100), components=[{"name": "db", "movable": False}])


def answer(fgpga, write, *objects, name="web", home=None, web=None, spec=SPEC):
    everything = node("a1", **(home or {})), *NODES, *DB, workload("web", pod=web), pod("web", "a2")
    path = write("all.yaml", *everything, *objects, spec)
    assert name in fgpga("explain", name, "-f", path).stdout
    return json.loads(fgpga("explain", name, "-f", path, "-ojson").stdout)


@pytest.mark.parametrize(
    ("others", "options", "rule"),
    [
        ([], {"home": {"unschedulable": True}}, "cordoned"),
        ([pod("other", "a1", "2")], {}, "0.6 cpu free within maxNodeUtilization (90%)"),
        ([], {"web": apart_from("db")}, "anti-affinity"),
    ],
)
def test_it_names_the_rule_that_blocks_a_better_node(fgpga, write, others, options, rule):
    found = answer(fgpga, write, *others, **options)
    better, next_best = found["nodes"]
    assert (better["node"], better["costChange"], rule in better["blockedBy"]) == ("a1", -20, True)
    assert next_best == {"node": "b1", "from": "a2", "costChange": 80, "blockedBy": None}
    assert [(p["peer"], p["weight"], p["currentCost"]) for p in found["peers"]] == [("db", 100, 20)]


def test_it_says_why_a_pod_moves_stays_or_is_pinned(fgpga, write):
    assert "shares a node with db" in answer(fgpga, write)["why"]
    assert "movable: false" in answer(fgpga, write, name="db")["why"]
    no_moves = SPEC | {"spec": SPEC["spec"] | {"disruption": {"maxMoves": 0}}}
    assert "maxMoves (0)" in answer(fgpga, write, spec=no_moves)["why"]
    assert "did you mean 'catalog'" in fgpga("explain", "catalogue", "--example").stderr


@pytest.mark.parametrize(
    ("options", "placement", "moves"),
    [
        (["--without-node=a2"], {"db": {"a1": 1}, "web": {"a1": 1}}, 1),
        (["--without-zone=a"], {"db": {"b1": 1}, "web": {"b1": 1}}, 2),
        (["--replicas=web=2"], {"db": {"a1": 1}, "web": {"a1": 1, "b1": 1}}, 1),
        (["--replicas=web=0"], {"db": {"a1": 1}}, 0),
    ],
)
def test_what_if_is_compared_with_the_real_cluster(fgpga, write, options, placement, moves):
    path = write("all.yaml", node("a1"), *NODES, *DB, workload("web"), pod("web", "a2"), SPEC)
    (plan,) = json.loads(fgpga("plan", "-f", path, *options, "-ojson").stdout)["graphs"]
    assert (plan["currentCost"], plan["placement"], len(plan["moves"])) == (20, placement, moves)
    for output in "text", "html":
        assert "against 20 now" in fgpga("plan", "-f", path, *options, "-o", output).stdout


@pytest.mark.parametrize(
    ("option", "code", "message"),
    [
        ("--without-zone=zone-d", 2, "did you mean"),
        ("--replicas=catalog", 2, "COMPONENT=N"),
        ("--replicas=catalog=500", 1, "room for"),
    ],
)
def test_a_what_if_that_cannot_be_says_why(fgpga, option, code, message):
    result = fgpga("plan", "--example", option)
    assert (result.exit_code, message in result.stderr) == (code, True)


def test_help_loads_no_numba():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-c",
        "from fgpga_operator.cli.main import main; main()",
    ]
    result = subprocess.run([*command, "plan", "--help"], capture_output=True, text=True)
    assert "--example" in result.stdout
    assert "numba" not in result.stderr
