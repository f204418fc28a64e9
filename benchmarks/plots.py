"""Plots of cost as a search goes on."""

from matplotlib.figure import Figure


def new_plot(panels):
    figure = Figure(figsize=(5.5 * panels, 4), layout="constrained")
    return figure, figure.subplots(1, panels)


def plot_history(axes, solution, label, by_generation=False):
    xs = [
        generation + 1 if by_generation else seconds for seconds, generation, _ in solution.history
    ]
    costs = [cost for *_, cost in solution.history]
    end = solution.generations + 1 if by_generation else solution.seconds
    axes.step([*xs, end], [*costs, costs[-1]], where="post", label=label)


def save(figure, path):
    for axes in figure.axes:
        axes.set(xscale="log", yscale="log", ylabel="cost")
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=80)
