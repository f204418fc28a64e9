"""A machine's first run."""

import os
import subprocess
import sys

from fgpga.algorithms import compiling, driver

FIRST_RUN = """
import logging, fgpga
from fgpga.kernels import graph_annealing, replica_annealing
logging.basicConfig(level="INFO")
fgpga.solve(fgpga.generate_paper_problem(30), generations=1)
print(len(graph_annealing.anneal.signatures), len(replica_annealing.anneal.signatures))
"""


def test_helpers_compile_the_very_kernels_that_searches_call():
    driver.load_kernels("tuned")
    driver.load_routing_kernels()
    for name, (kernel, signature) in compiling.large_kernels().items():
        assert signature in kernel.signatures, name


def test_it_compiles_what_the_problem_needs_and_says_so_once(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = sys.executable, "-c", FIRST_RUN
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    first, second = run(), run()
    assert first.stdout.split() == second.stdout.split() == ["1", "0"]
    assert first.stderr.count("compiling the solver") == 1
    assert "compiling" not in second.stderr
