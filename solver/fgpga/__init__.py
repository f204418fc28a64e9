"""Places components on machines so that traffic times link cost is small.

`solve` is the entry point; docs/solver.md describes it and the problem format.
"""

from fgpga.errors import InfeasibleError, ProblemError
from fgpga.generate import generate_paper_problem
from fgpga.parameters import PaperParameters
from fgpga.pricing.evaluation import Evaluation, cost, evaluate
from fgpga.problem import Placement, Problem
from fgpga.problem_file import parse_problem, read_problem
from fgpga.solving import Solution, solve

__all__ = [
    "Evaluation",
    "InfeasibleError",
    "PaperParameters",
    "Placement",
    "Problem",
    "ProblemError",
    "Solution",
    "cost",
    "evaluate",
    "generate_paper_problem",
    "parse_problem",
    "read_problem",
    "solve",
]
