"""Compares the tuned solver with its peers and targets: python -m benchmarks.solver [FOLDER]."""

import argparse
import fnmatch
import gc
import json
import runpy
import statistics
from functools import partial
from pathlib import Path
from typing import NamedTuple

import fgpga
from benchmarks import peers
from benchmarks.problems import GENERATED
from fgpga.text import decode

_BASELINE_SECONDS = 20


class Row(NamedTuple):
    problem: str
    limit: float
    seconds: float
    cost: float
    rival: str
    rival_cost: float
    target: float | None
    """The highest ratio that meets the target, where each problem has one."""

    @property
    def ratio(self):
        return (
            self.cost / self.rival_cost
            if self.rival_cost
            else 1.0
            if not self.cost
            else float("inf")
        )

    def __str__(self):
        met = "" if self.target is None else "met" if self.ratio <= self.target else "MISSED"
        target = "" if self.target is None else f"{self.target:.4g}"
        cells = f"{self.limit:.2f}", f"{self.seconds:.2f}", f"{self.cost:.8g}", self.rival
        cells += f"{self.rival_cost:.8g}", f"{self.ratio:.4f}", target, met
        return f"| {self.problem} | {' | '.join(cells)} |"


class Bench:
    """One problem. `known` holds its published or reached cost, if the folder has them."""

    def __init__(self, name, document, known, scorer):
        self.name, self.document, self.known, self._scorer = name, document, known, scorer
        self.problem = fgpga.parse_problem(document)

    def tuned(self, limit, seed=0):
        """Returns the start of a row."""
        gc.collect()  # a full collection outlasts the shortest limits
        solution = fgpga.solve(self.problem, time_limit=limit, seed=seed)
        cost, broken = (
            self._scorer(self.document, solution.placement) if self._scorer else (solution.cost, ())
        )
        if broken:
            raise SystemExit(f"{self.name}: an infeasible answer: {broken}")
        return partial(Row, self.name, limit, solution.seconds, cost)

    def reference(self):
        for name in "published", "reached":
            if name in self.known:
                return name, self.known[name]
        if self.name.startswith("qap-grid"):
            return "optimum", sum(flow["weight"] for flow in self.document["flows"])
        baseline = fgpga.solve(self.problem, algorithm="annealing", time_limit=_BASELINE_SECONDS)
        return f"annealing, {_BASELINE_SECONDS} s", baseline.cost


def paper_rows(bench):
    instance = peers.Instance(bench.document)
    if peer := peers.mapping(instance):
        row = bench.tuned(max(peer.seconds, 0.05))
        yield row("Mt-KaHyPar", peer.cost, 1 - 1e-9)
        if scotch := peers.scotch(instance):
            yield row("Scotch", scotch.cost, None)
    yield bench.tuned(5)(*bench.reference(), 1.02)


def zoned_rows(bench):
    instance = peers.Instance(bench.document)
    if peer := peers.two_level(instance):
        if len(instance.demand) >= 1500:
            yield bench.tuned(peer.seconds)("two-level Mt-KaHyPar", peer.cost, 1)
        row = bench.tuned(max(10 * peer.seconds, 1))
        yield row("two-level Mt-KaHyPar", peer.cost, 0.92)
        if scotch := peers.scotch(instance):
            yield row("Scotch", scotch.cost, None)


def gqap_rows(bench):
    yield bench.tuned(2)(*bench.reference(), 1 + 1e-9)


def qap_rows(bench):
    yield bench.tuned(10)(*bench.reference(), None)


def replica_rows(bench):
    if bench.name != "m3-node":
        yield bench.tuned(10)(*bench.reference(), 0.98)
        return
    name, cost = bench.reference()
    rows = [bench.tuned(10, seed)(name, cost, 0.130 / cost) for seed in range(5)]
    yield rows[0]
    worst = max(rows, key=lambda row: row.cost)
    yield worst._replace(problem="m3-node, worst of 5", target=0.140 / cost)


def summaries(rows):
    if ratios := [r.ratio for r in rows if r.problem.startswith("paper") and r.limit == 5]:
        yield f"paper-*, 5 s: geometric mean {statistics.geometric_mean(ratios):.4f} (target 0.98)"
    if ratios := [r.ratio for r in rows if r.problem.startswith("qap")]:
        yield f"qap-*: on average {100 * (statistics.mean(ratios) - 1):.3f}% above (target 0.1%)"
    if rows:
        worst = max(rows, key=lambda row: (row.seconds - row.limit) / max(0.1 * row.limit, 0.02))
        yield f"Worst overrun: {worst.seconds:.3f} s of {worst.limit:.3f} s ({worst.problem})"


def load_problems(folder):
    if folder is None:
        return GENERATED, {}
    files = {path.name.partition(".")[0]: path for path in folder.glob("*.json*")}
    known = json.loads(files.pop("reference").read_text()) if "reference" in files else {}
    names = sorted(files, key=lambda name: (name.partition("-")[0], len(name), name))
    return {n: lambda path=files[n]: json.loads(decode(path.read_bytes())) for n in names}, known


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of problem files; default: generate")
    parser.add_argument("--only", default="*", help="a pattern of problem names, such as 'paper-*'")
    parser.add_argument(
        "--scorer", help="a Python file whose score(problem, placement) prices and checks answers"
    )
    options = parser.parse_args()
    scorer = options.scorer and runpy.run_path(options.scorer)["score"]
    problems, known = load_problems(options.folder)
    if not (names := fnmatch.filter(problems, options.only)):
        parser.error("no problem matches")

    kinds = {"paper": paper_rows, "zoned": zoned_rows, "gqap": gqap_rows, "qap": qap_rows}
    print("| Problem | Limit, s | Took, s | Cost | Against | Its cost | Ratio | Target | |")
    print("|---|--:|--:|--:|---|--:|--:|--:|---|")
    rows = []
    for name in names:
        bench = Bench(name, problems[name](), known.get(name, {}), scorer)
        for row in kinds.get(name.partition("-")[0], replica_rows)(bench):
            print(row, flush=True)
            rows.append(row)
    print("", *summaries(rows), sep="\n")


if __name__ == "__main__":
    main()
