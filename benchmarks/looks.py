"""The CPU that the periodic look at every graph takes, without a cluster.

python -m benchmarks.looks. The tenants are those of benchmarks.live_scale, at rest.
"""

import argparse
import cProfile
import random
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

from benchmarks.tenants import REPLICAS, SERVICES
from fgpga_operator.changes.deletion_costs.decide import missing_deletion_costs
from fgpga_operator.controller.decision import decide_in
from fgpga_operator.controller.solving.digests import digests_of
from fgpga_operator.planning import planner
from fgpga_operator.planning.constraints.view import GraphView
from fgpga_operator.planning.proposal import Proposal
from fgpga_operator.planning.routing.answers import ANSWERS
from tests.objects import graph, node, owned_by, pod, service, workload
from tests.operator.snapshots import snapshot_of

_NODES_PER_GRAPH = 10
_SAMPLE = 5
_ROUNDS = 30


def tenant(nodes, number):
    rng, names = random.Random(number), [f"s{k}" for k in range(SERVICES)]
    flows = [(rng.choice(names[:k]), b, rng.randint(1, 500)) for k, b in enumerate(names) if k]
    options = {"spread": "Even", "routing": {}, "disruption": {"minImprovement": 100}}
    shop, bodies, placement = graph(*flows, **options), [], {}
    for name in names:
        first = rng.randrange(nodes - REPLICAS)
        placement[name] = {f"n{k}": 1 for k in range(first, first + REPLICAS)}
        pods = (pod(name, on, "100m") for on in placement[name])
        revision = {"pod-template-hash": "5d8"}
        bodies += [owned_by(each, "ReplicaSet", f"{name}-5d8", **revision) for each in pods]
        bodies += [service(name), workload(name, "100m", REPLICAS)]
    shop["status"] = {"placement": placement, "observedGeneration": 1}
    for body in (*bodies, shop):
        body["metadata"]["namespace"] = f"t{number}"
        yield body


def look(snapshot, key):
    """As a pass that finds the last search's result still good."""
    ANSWERS.forget()  # as the other graphs' looks would have made it
    view = GraphView(snapshot, snapshot.graphs[key])
    found = Proposal(view.current, view.routes.current)
    missing_deletion_costs(view)
    planner.needs_amendment(view), planner.needs_search(view), digests_of(view)
    planner.holds(view, found)
    return decide_in(view, found).status


@cache
def at_rest(nodes):
    """With the keys of a few graphs whose status is as a look would leave it."""
    snapshot = snapshot_of(
        *(node(f"n{k}", "abc"[k % 3], cpu="8") for k in range(nodes)),
        *(body for k in range(nodes // _NODES_PER_GRAPH) for body in tenant(nodes, k)),
    )
    keys = list(snapshot.graphs)[:_SAMPLE]
    for key in keys * 2:
        snapshot = snapshot.with_graph(replace(snapshot.graphs[key], status=look(snapshot, key)))
    look(snapshot, keys[0])
    return snapshot, keys


def seconds_for_a_look(nodes):
    snapshot, keys = at_rest(nodes)
    started = time.thread_time()
    for key in keys:
        look(snapshot, key)
    return (time.thread_time() - started) / len(keys)


def mean_seconds(sizes):
    """The sizes take turns, since the machine's speed drifts. Each has a heap of its own."""
    workers = {nodes: ProcessPoolExecutor(1) for nodes in sizes}
    means = dict.fromkeys(sizes, 0.0)
    for _ in range(_ROUNDS):
        for nodes, worker in workers.items():
            means[nodes] += worker.submit(seconds_for_a_look, nodes).result() / _ROUNDS
    return means


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--profile", action="store_true", help="the last size")
    arguments = parser.parse_args()
    print("| Nodes | Graphs | CPU ms for one look | CPU s for all |\n|--:|--:|--:|--:|")
    for nodes, each in mean_seconds(arguments.nodes).items():
        graphs = nodes // _NODES_PER_GRAPH
        print(f"| {nodes} | {graphs} | {1000 * each:.0f} | {graphs * each:.2f} |")
    if arguments.profile:
        at_rest(arguments.nodes[-1])
        with cProfile.Profile() as profile:
            seconds_for_a_look(arguments.nodes[-1])
        profile.print_stats("cumulative")


if __name__ == "__main__":
    main()
