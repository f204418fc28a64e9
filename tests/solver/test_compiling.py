"""A machine's first run."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from fgpga.algorithms import compiling
from fgpga.kernels import cache, jit
from fgpga.kernels.by_address import by_address

FIRST_RUN = """
import logging, fgpga
from fgpga.kernels.graph import annealing as of_graphs
from fgpga.kernels.sites import annealing as of_sites
logging.basicConfig(level="INFO")
fgpga.solve(fgpga.generate_paper_problem(30), generations=1)
print(len(of_graphs.anneal.signatures), len(of_sites.anneal.signatures))
"""

EVERY_KIND_OF_SOLVE = """
import gc, fgpga, numba
from benchmarks import applications, problems
from fgpga.algorithms import driver

def count():
    return sum(len(o.signatures) for o in gc.get_objects() if type(o) is type(numba.njit(id_)))

def id_(value):
    return value

driver.load_kernels(*fgpga.solving.ALGORITHMS)
print(count())
for problem in (
    problems.zoned(300), problems.qap(4), problems.replicas("node", max_moves=900),
    problems.replicated_teams(100, proxy=True), applications.generate("mixed", 70, hints=True),
):
    for algorithm in fgpga.solving.ALGORITHMS:
        fgpga.solve(problem, algorithm=algorithm, time_limit=0.3)
print(count())
"""


def test_no_solve_needs_a_kernel_beyond_those_that_are_loaded_ahead():
    command = sys.executable, "-c", EVERY_KIND_OF_SOLVE
    ahead, after = subprocess.check_output(command, cwd=Path(__file__).parents[2]).split()
    assert int(after) == int(ahead) > 0


def test_it_compiles_what_the_problem_needs_and_says_so_once(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = sys.executable, "-c", FIRST_RUN
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    first, second = run(), run()
    assert first.stdout.split() == second.stdout.split() == ["1", "0"]
    assert first.stderr.count("compiling the solver") == 1
    assert "compiling" not in second.stderr


def test_the_garbage_collector_is_left_as_it_was_after_compiling():
    usual, seen = gc.get_threshold(), []

    def rehearsal(_sample):
        seen.append(gc.get_threshold())
        numba.njit(lambda: 1)()
        seen.append(gc.get_threshold())

    compiling.load(rehearsal)
    assert seen[0] == gc.get_threshold() == usual < seen[1]


def test_a_helper_is_compiled_once_and_only_into_its_kernel():
    @jit.helper
    def double(number):
        return 2 * number

    @numba.njit
    def caller(small, large):
        return double(small) + double(large) + double(1)

    assert caller(np.int32(2), 3) == 12
    assert double.signatures == [(numba.int64,)]
    (compiled,) = double.overloads.values()
    assert "double" in compiled.library.get_llvm_str()
    assert compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name) == 0


@by_address
class Till(NamedTuple):
    is_open: bool
    coins: np.ndarray


@by_address
class Store(NamedTuple):
    is_full: bool
    price: float
    till: Till


def test_a_named_tuple_is_one_argument_and_is_read_afresh_in_each_call():
    @jit.helper
    def sell(store):
        store.till.coins[store.is_full + 2 * store.till.is_open] += store.price

    @numba.njit
    def sell_twice(store):
        sell(store)
        sell(store)

    coins = np.zeros(4)
    sell_twice(Store(True, 1.5, Till(False, coins)))
    sell_twice(Store(False, 4.0, Till(True, coins)))
    assert coins.tolist() == [0, 3, 8, 0]
    (compiled,) = sell.overloads.values()
    packer = compiled.target_context.get_arg_packer(compiled.signature.args)
    assert len(packer.argument_types) == 1


def test_a_kernel_counts_no_references_and_outlives_a_cache_that_fails(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_FOLDER", tmp_path / "file" / "kernels")
    monkeypatch.setattr(cache, "_digest_of", lambda _: "digest")

    @jit.helper
    def same(values):
        return values

    @jit.kernel
    def first(values):
        return same(values)[0]

    assert first(np.arange(3, 5)) == 3
    assert first.stats.cache_path.startswith(str(tmp_path))
    with pytest.raises(Exception, match="NRT"):
        jit.kernel(lambda size: np.zeros(size).sum())(3)


def test_an_edit_reaches_the_kernels_that_import_it(tmp_path, monkeypatch):
    shutil.copytree(Path(cache.__file__).parents[1], tmp_path / "fgpga")
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "fgpga/kernels/cache.py"))

    def digests():
        kernels = "sites/annealing.py", "graph/annealing.py"
        return [cache._digest_of.__wrapped__(tmp_path / "fgpga/kernels" / name) for name in kernels]

    before = digests()
    with (tmp_path / "fgpga/kernels/sites/spilling.py").open("a") as source:
        source.write("# An edit.")
    assert [old == new for old, new in zip(before, digests(), strict=True)] == [False, True]
