"""Placements on a real control plane, beside other ways: python -m benchmarks.placement."""

import argparse
import contextlib
import random
import statistics
import time
from collections import Counter

from benchmarks import rivals
from benchmarks.clusters import running_cluster
from benchmarks.simulated_agents import noisy_agents
from e2e.application import Application
from e2e.availability import Availability
from e2e.harness.processes import wait_until
from tests.objects import budget, graph, pod, service, workload

SERVICES = {9: 12, 150: 40, 500: 60}
_SPECS = {"None": {"spread": "None"}, "Even, routed": {"spread": "Even", "routing": {}}}
_TRIES = 3
_NOISE = 0.1
_NOISY_ROUNDS = 5


def application(services, rng):
    """Teams of six services, each a call tree, with lighter calls between teams."""
    names = [f"s{k}" for k in range(services)]
    workloads = [
        workload(name, f"{rng.choice([200, 300, 500])}m", replicas=rng.choice([2, 3, 3, 4, 6]))
        for name in names
    ]
    flows = []
    for k, name in enumerate(names[1:], 1):
        team = names[k - k % 6 : k]
        weight = round(rng.lognormvariate(5 if team else 3, 1), 1)
        flows.append((rng.choice(team or names[:k]), name, weight))
    return workloads, flows


@contextlib.contextmanager
def uneven_cluster(nodes, rng):
    """Other tenants hold from none to three quarters of each node."""
    with running_cluster(f"--nodes={nodes}", "--set=probe.intervalSeconds=2") as cluster:
        sizes = (f"{rng.randrange(100, 3001, 100)}m" for _ in range(nodes))
        cluster.apply(*(pod("tenant", f"node-{k}", cpu) for k, cpu in enumerate(sizes, 1)))
        yield cluster


@contextlib.contextmanager
def namespace(cluster):
    app = Application(cluster, f"bench-{time.monotonic_ns()}")
    cluster.kubectl("create", "namespace", app.namespace)
    yield app
    app.kubectl("delete", "cg,deployments,replicasets,pods", "--all", "--force", "--grace-period=0")
    wait_until(lambda: not app.get("pods")["items"], "the pods to go")


def median_cost(cluster, deploy, workloads, flows):
    costs = []
    for _ in range(_TRIES):
        with namespace(cluster) as app:
            deploy(app, workloads, flows)
            costs.append(app.real_cost(flows))
    return statistics.median(costs)


def moved_by_fgpga(cluster, workloads, flows, spec, rng):
    """Starts from the stock scheduler's placement."""
    wanted = {body["metadata"]["name"]: body["spec"]["replicas"] for body in workloads}
    disruption = {
        "maxMoves": sum(wanted.values()),
        "maxConcurrent": 5,
        "cooldown": "0s",
        "drain": "0s",
    }

    def plan_for(weights):
        app.apply(graph(*weights, mode="Pods", disruption=disruption, **spec))
        app.kubectl("wait", "--for=condition=Ready", "cg/shop", "--timeout=20m")
        return app.status()

    with namespace(cluster) as app:
        app.deploy(*workloads)
        app.apply(*(budget(name, minAvailable="100%") for name in wanted), *map(service, wanted))
        with Availability(app) as seen:
            status = plan_for(flows)
        (cost, busiest), real = app.real_figures(flows), app.placement()
        on_plan = sum(
            (Counter(real[n]) & Counter(at)).total() for n, at in status["placement"].items()
        )
        with Availability(app) as noisy, noisy_agents(cluster, _NOISE, rng):
            wait_until(lambda: app.status()["latencyCoveragePercent"], "measured latency")
            for _ in range(_NOISY_ROUNDS):
                plan_for([(a, b, w * rng.uniform(1 - _NOISE, 1 + _NOISE)) for a, b, w in flows])
    return cost, [
        f"{on_plan} of {sum(wanted.values())}",
        f"{cost / status['plannedCost']:.4f}" if cost else "-",
        f"{busiest:.2f}",
        seen.created.total(),
        sum(seen.fewest[name] < count for name, count in wanted.items()),
        noisy.created.total(),
    ]


def table(headers, rows):
    lines = [headers, ["--:"] * len(headers), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=list(SERVICES), choices=SERVICES)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    costs, conduct = [], []
    for nodes in options.nodes:
        rng = random.Random(options.seed)
        workloads, flows = application(SERVICES[nodes], rng)
        row = {}
        for spread, spec in _SPECS.items():
            # A cluster each, because the operator remembers the latency that it has seen.
            with uneven_cluster(nodes, random.Random(options.seed)) as cluster:
                for name, deploy in rivals.WAYS.items() if spread == "None" else ():
                    row[name] = median_cost(cluster, deploy, workloads, flows)
                cost, figures = moved_by_fgpga(cluster, workloads, flows, spec, rng)
            row[f"fgpga, {spread}"] = cost
            conduct.append([nodes, spread, *figures])
            print(row, figures, flush=True)
        costs.append([nodes, *(f"{cost:,.0f}" for cost in row.values())])
    print(table(["Nodes", *row], costs))
    headers = "On plan", "Real ÷ planned", "Busiest", "Moves", "Ever short", "Moves under noise"
    print(table(["Nodes", "Spread", *headers], conduct))


if __name__ == "__main__":
    main()
