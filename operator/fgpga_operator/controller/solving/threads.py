"""The threads that the solver runs on. They leave the webhook its share of the container's CPU."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fgpga.cores import usable_cores

_Result = TypeVar("_Result")

OVERRUN_SECONDS = 60.0
"""A solver that is this far past its time limit counts as hung."""


def solver_cores() -> int:
    """One is left out: on all of them, a container with a CPU limit would be throttled."""
    return max(usable_cores() - 1, 1)


def start(work: Callable[[], _Result], niceness: int) -> asyncio.Future[_Result]:
    """On a new thread. A hung thread cannot be ended, so a fixed pool could run out of them."""
    thread = ThreadPoolExecutor(1, "solver", _lower_priority, (niceness,))
    try:
        return asyncio.get_running_loop().run_in_executor(thread, work)
    finally:
        thread.shutdown(wait=False)


def _lower_priority(niceness: int) -> None:
    """On Linux a thread has a priority of its own, which the threads that it starts inherit."""
    if sys.platform == "linux":
        os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), min(os.nice(0) + niceness, 19))
