"""Placement with routing, beside simple rules: python -m benchmarks.routing [FOLDER]."""

import argparse
import gzip
import json
from pathlib import Path

import fgpga
from benchmarks import applications

_GENERATED = ("three-each", 40), ("mixed", 12), ("mixed", 40), ("mixed", 150), ("skewed", 160)


def where_safe(problem):
    """No pod moves, and each Service in turn is kept in its zone while no replica is overloaded."""
    parsed, routing = fgpga.parse_problem(problem), {}
    current = {each["name"]: each["current"] for each in problem["components"]}
    caps = {each["name"]: each["maxLoad"] for each in problem["components"]}
    inflow = {}
    for flow in problem["flows"]:
        inflow[flow["to"]] = inflow.get(flow["to"], 0) + flow["weight"]
    for name in sorted(inflow, key=inflow.get, reverse=True):
        loads = fgpga.evaluate(parsed, current, routing | {name: "zone"}).busiest
        if all(load <= caps[each] + 1e-9 for each, load in loads.items()):
            routing[name] = "zone"
    return fgpga.cost(parsed, current), fgpga.cost(parsed, current, routing)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of Kubernetes Lists, as .json.gz")
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--large", action="store_true", help="1,500 services in 60 s, and no more")
    options = parser.parse_args()
    if options.large:
        problem = applications.generate("mixed", 1500)
        cost = fgpga.solve(problem, time_limit=60).cost
        print(f"{cost / where_safe(problem)[1]:.2f} of where safe")
        return
    problems = {f"{kind}-{size}": applications.generate(kind, size) for kind, size in _GENERATED}
    if options.folder:
        paths = sorted(options.folder.glob("*.json.gz"))
        lists = {p.name.split(".")[0]: json.loads(gzip.decompress(p.read_bytes())) for p in paths}
        problems = {name: applications.from_list(listed) for name, listed in lists.items()}
    print(
        "| Application | Pods | Where safe ÷ as it runs | No moves | A tenth move | Any may move |"
    )
    for name, problem in problems.items():
        as_it_runs, safe = where_safe(problem)
        pods = sum(each["replicas"] for each in problem["components"])
        solutions = (
            fgpga.solve(problem | {"maxMoves": moves}, time_limit=options.seconds)
            for moves in (0, pods // 10, pods)
        )
        ratios = safe / as_it_runs, *(solution.cost / safe for solution in solutions)
        print(f"| {name} | {pods:,} |", " | ".join(f"{r:.2f}" for r in ratios), "|", flush=True)


if __name__ == "__main__":
    main()
