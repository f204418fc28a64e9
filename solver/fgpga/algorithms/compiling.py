"""Loads kernels before a search's clock starts, and shortens a first run, which compiles them.

Numba compiles on one core. So while this process compiles for one rehearsal, another process does
the rest, and its kernels come back through the cache. If that fails, the only loss is time.
"""

import contextlib
import gc
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import TypeAlias

from numba.core import event

from fgpga.cores import usable_cores
from fgpga.generate import generate_paper_problem
from fgpga.kernels import cache
from fgpga.kernels.clock import now
from fgpga.problem import Problem
from fgpga.problem_file import parse_problem

Rehearsal: TypeAlias = Callable[[Problem], None]
"""Calls, on a tiny sample, the same kernels as some part of a real search."""

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_NOTICES = 3.0
# Numba makes millions of objects that last, and Python would look through them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

_rehearsed: set[Rehearsal] = set()
_lock = threading.RLock()


def load(*rehearsals: Rehearsal) -> None:
    if not (due := [each for each in rehearsals if each not in _rehearsed]):
        return
    sample = parse_problem(generate_paper_problem(40, seed=1))
    with _lock, event.install_listener("numba:compile", compiler := _Compiling(due)):
        while due:
            with compiler.cleanup:
                (rehearsal := due.pop(0))(sample)
                _rehearsed.add(rehearsal)
                if compiler.helper:
                    compiler.helper.wait()


class _Compiling(event.Listener):  # type: ignore[misc]
    """Does nothing while kernels come from the cache."""

    has_said_why = False

    def __init__(self, due: list[Rehearsal]) -> None:
        self._due, self._started, self._noticed = due, now(), now()
        self.cleanup = contextlib.ExitStack()
        self.helper: subprocess.Popen[bytes] | None = None

    def on_start(self, _event: object) -> None:
        if not _Compiling.has_said_why:
            _Compiling.has_said_why = True
            _log.info("compiling the solver for this machine; this happens once")
        if gc.get_threshold()[0] < _OBJECTS_BETWEEN_COLLECTIONS:
            self.cleanup.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        if self._due and not self.helper and usable_cores() > 1 and cache.is_writable():
            with contextlib.suppress(OSError, TypeError):  # an embedded Python has no executable
                self.helper = self.cleanup.enter_context(_start_helper(self._due))
                self.cleanup.callback(self.helper.kill)

    def on_end(self, _event: object) -> None:
        if now() - self._noticed >= _SECONDS_BETWEEN_NOTICES:
            self._noticed = now()
            _log.info("compiling for %.0f s", now() - self._started)


def _start_helper(rehearsals: list[Rehearsal]) -> subprocess.Popen[bytes]:
    command = sys.executable, "-P", "-m", __name__, pickle.dumps(rehearsals).hex()
    environment, null = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    return subprocess.Popen(command, env=environment, stdin=null, stdout=null, stderr=null)


if __name__ == "__main__":
    for each in pickle.loads(bytes.fromhex(sys.argv[1])):
        load(each)
