"""Repeats the FGPGA paper's experiments: python -m benchmarks.paper [FOLDER]."""

import argparse
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fgpga
from benchmarks.plots import new_plot, plot_history, save
from benchmarks.problems import GENERATED
from fgpga.cores import usable_cores

ALGORITHMS = "paper", "annealing", "tuned"


def one_run(problem, seed):
    """The paper's algorithm runs its published generations, and the others get its time."""
    paper = fgpga.solve(problem, algorithm="paper", seed=seed)
    limits = {"time_limit": paper.seconds, "seed": seed, "threads": 1}
    return paper, *(fgpga.solve(problem, algorithm=name, **limits) for name in ALGORITHMS[1:])


def table_2(runs):
    columns = [f"{name}, {figure}" for name in ALGORITHMS for figure in ("best", "mean")]
    print(f"| Components | Seconds | {' | '.join(columns)} |\n|{'--:|' * (2 + len(columns))}")
    with ProcessPoolExecutor(usable_cores()) as pool:
        for size in range(100, 1001, 100):
            results = list(pool.map(one_run, [GENERATED[f"paper-{size}"]()] * runs, range(runs)))
            cells = [f"{statistics.mean(result[0].seconds for result in results):.1f}"]
            for solutions in zip(*results, strict=True):
                costs = [solution.cost for solution in solutions]
                cells += f"{min(costs):,.0f}", f"{statistics.mean(costs):,.0f}"
            print(f"| {size} | {' | '.join(cells)} |", flush=True)


def figures_6_and_7(path):
    figure, (convergence, ablation) = new_plot(2)
    for name, solution in zip(ALGORITHMS, one_run(GENERATED["paper-100"](), 0), strict=True):
        plot_history(convergence, solution, name)
    convergence.set(title="Fig. 6: convergence, 100 components", xlabel="seconds")

    for label, parameters in {
        "greedy, every gene (Algorithm 2)": {},
        "greedy, one gene": {"greedy_sweeps_all_genes": False},
        "random mutation only": {"greedy_mutation_rate": 0},
    }.items():
        chosen = fgpga.PaperParameters(**parameters)
        solution = fgpga.solve(GENERATED["paper-500"](), algorithm="paper", parameters=chosen)
        plot_history(ablation, solution, label, by_generation=True)
    ablation.set(title="Fig. 7: greedy mutation, 500 components", xlabel="generation + 1")
    save(figure, path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="docs", help="for the plot")
    parser.add_argument("--runs", type=int, default=10, help="of each algorithm at each size")
    options = parser.parse_args()
    figures_6_and_7(options.folder / "paper-figures.png")
    table_2(options.runs)


if __name__ == "__main__":
    main()
