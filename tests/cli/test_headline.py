"""The plan's first line says what its figure rests on, and its tables keep names whole."""

import pytest
from rich.console import Console

from fgpga_operator.report import terminal
from fgpga_operator.report.output import preview
from tests.objects import graph, node
from tests.operator.snapshots import fixed, plan_of, running, snapshot_of

NODES = node("n1"), node("n2", "b")
PODS = *running("web", "n1"), *running("db", "n2")


def shown(*objects, width=200):
    snapshot, console = snapshot_of(*objects), Console(width=width)
    result = preview(snapshot, *snapshot.graphs.values(), plan_of(*objects))
    with console.capture() as captured:
        console.print(terminal.render(snapshot, result))
    return captured.get()


def test_guessed_and_partial_flows():
    shop = graph(("web", "db", 1))
    assert shown(*NODES, *PODS, shop).splitlines()[0].strip().endswith("by 100%")
    shop["spec"]["flows"][0]["guessed"] = True
    headline = shown(*NODES, *PODS, *running("mail", "n1"), shop).splitlines()[0]
    assert "(on guessed weights; for part of the application: no flow names mail)" in headline


def test_a_swap_of_full_nodes_is_not_promised():
    big = *running("x", "n2", cpu="3"), *running("y", "n1", cpu="3")
    small = *running("p", "n1", cpu="100m"), *running("q", "n2", cpu="100m")
    shop = graph(("x", "p", 9), ("y", "q", 9), components=fixed("p", "q"))
    assert "2 of its moves cannot be made safely" in shown(*NODES, *big, *small, shop)


def test_one_reason_is_printed_once():
    text = shown(*NODES, *PODS, graph(("web", "db", 1), components=fixed("web", "db")))
    assert text.count("marked movable: false") == 1


@pytest.mark.parametrize("width", [80, 100, 140])
def test_long_names_stay_whole(width):
    here, there = (
        f"gke-production-europe-west4-default-pool-1a2b3c4d-{end}" for end in ("x9zq", "k2mp")
    )
    objects = node(here), node(there, "b"), *running("web", here), *running("db", there)
    text = shown(*objects, graph(("web", "db", 1), components=fixed("db")), width=width)
    assert (text.count(here), text.count(there)) == (2, 2)
    assert max(map(len, text.splitlines())) <= width
