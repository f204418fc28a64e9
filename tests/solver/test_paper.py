"""The paper's operators, loop and generator, one by one."""

import math
import statistics
from collections import Counter

import numpy as np
import pytest

import fgpga
from fgpga.algorithms.evolution import Population, evolve, find_twins
from fgpga.algorithms.run import Run
from fgpga.algorithms.starts import Packer
from fgpga.kernels.paper import crossover, mutate_greedily, mutate_randomly, tournament
from fgpga.kernels.rng import new_stream
from tests.solver import reference


@pytest.fixture(params=["paper", 1, 3, 4])
def run(request):
    if request.param == "paper":
        return Run(fgpga.parse_problem(fgpga.generate_paper_problem(150)))
    problem = reference.random_problem(request.param, machines=8, components=14, room=2.5)
    return Run(fgpga.parse_problem(problem))


def test_a_tournament_of_five_favours_the_fittest_as_chance_predicts():
    stream, costs = new_stream(0), np.arange(20.0)
    wins = Counter(tournament(costs, stream, 5) for _ in range(20_000))
    assert wins[0] / 20_000 == pytest.approx(1 - (19 / 20) ** 5, abs=0.01)


def test_crossover_gives_the_fitter_feasible_child_of_one_cut(run):
    annealer, packer, stream = run.annealer, Packer(run), new_stream(0)
    for _ in range(20):
        a, b = parents = np.array([packer.at_random(), packer.at_random()])
        layout, prices = annealer.lay_out(b), np.empty(parents.shape)
        found = crossover(annealer.network, layout, stream, (parents, prices), run.deadline)
        winners = []
        for cut in range(1, len(a)):
            priced = [(run.offer(c), c) for c in (np.r_[a[:cut], b[cut:]], np.r_[b[:cut], a[cut:]])]
            least = min(cost for cost, _ in priced)
            winners += [child for cost, child in priced if cost <= least + 1e-6 < math.inf]
        assert found == bool(winners)
        assert any((layout.genes == winner).all() for winner in winners or [a])
        assert layout.tally[0]["cost"] == pytest.approx(run.offer(layout.genes))


def test_greedy_mutation_gives_a_gene_its_cheapest_feasible_machine(run):
    layout = run.annealer.lay_out(Packer(run).at_random())
    genes, machines = np.arange(len(layout.genes)), range(len(run.problem.machines))
    for gene in genes.tolist():
        least = min(run.offer(np.where(genes == gene, k, layout.genes)) for k in machines)
        mutate_greedily(run.annealer.network, layout, gene, gene + 1, run.deadline)
        assert layout.tally[0]["cost"] == pytest.approx(least)


def test_random_mutation_moves_one_gene_and_stays_feasible(run):
    layout = run.annealer.lay_out(genes := Packer(run).at_random())
    mutate_randomly(run.annealer.network, layout, new_stream(0), run.deadline)
    assert (layout.genes != genes).sum() == 1
    assert layout.tally[0]["cost"] == pytest.approx(run.offer(layout.genes))


def test_twins_share_95_per_cent_of_their_genes_and_the_fitter_survives():
    genes = np.zeros((4, 100), dtype=np.int32)
    genes[1, :5], genes[2, :6], genes[3, :8] = 1, 2, 2
    assert find_twins(genes, 0.95).tolist() == [False, True, False, True]


class Spoilers:
    """Operators that only ever make things worse, and note what the loop asks of them."""

    def __init__(self, run):
        self.run, self.renewals, self.fittest_seen = run, [], set()

    def renew(self, population, chosen):
        self.renewals.append((self.run.generation, int(chosen.sum()), bool(chosen[0])))

    def breed(self, population):
        self.fittest_seen.add(population.costs[0])
        return Population(population.genes, population.costs + 1)


def test_the_loop_keeps_the_elite_removes_twins_and_restarts_on_schedule():
    run = Run(fgpga.parse_problem(fgpga.generate_paper_problem(200)))
    cost, operators = run.offer(Packer(run).at_random()), Spoilers(run)
    evolve(run, operators, fgpga.PaperParameters(), 120)
    assert operators.fittest_seen == {cost}
    start, restart, twins = 20, 10, 19
    assert operators.renewals == [
        (0, start, True),
        (50, restart, False),
        (100, twins, False),
        (100, restart, False),
    ]


def test_greedy_mutation_converges_sooner_as_in_the_papers_figure_7():
    def cost(**parameters):
        problem, chosen = fgpga.generate_paper_problem(300), fgpga.PaperParameters(**parameters)
        return fgpga.solve(problem, algorithm="paper", generations=30, parameters=chosen).cost

    assert cost() < cost(greedy_sweeps_all_genes=False) < cost(greedy_mutation_rate=0)


def test_annealing_cools_to_well_below_a_random_placement():
    solution = fgpga.solve(fgpga.generate_paper_problem(300), algorithm="annealing", generations=50)
    assert solution.cost < solution.history[0][2] / 2


def test_the_generator_follows_section_5_1():
    problem = fgpga.generate_paper_problem(1000, seed=3)
    demands = [component["demand"][0] for component in problem["components"]]
    capacities = [machine["capacity"][0] for machine in problem["machines"]]
    ends = [frozenset((flow["from"], flow["to"])) for flow in problem["flows"]]
    assert statistics.mean(demands) == pytest.approx(10, rel=0.1)
    assert statistics.mean(f["weight"] for f in problem["flows"]) == pytest.approx(200, rel=0.1)
    assert set(capacities) <= set(range(100, 801, 100))
    assert sum(capacities[:-1]) < 1.5 * sum(demands) <= sum(capacities)
    assert len(set(ends)) == 2000 and all(len(pair) == 2 for pair in ends)
    # A uniform random graph of mean degree 4 has no vertex near this.
    assert max(Counter(end for pair in ends for end in pair).values()) > 20
    link = np.array(problem["linkCost"])
    assert (link[:, :, None] + link[None] >= link[:, None, :]).all()
    assert problem == fgpga.generate_paper_problem(1000, seed=3)
