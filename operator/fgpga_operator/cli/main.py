"""The entry point. It imports nothing slow before the daemons' signal handlers are set.

A container's process 1 ignores SIGTERM unless it has a handler. These handlers exit at once, which
is safe for the agents at any time, and for the operator until it may hold the Lease. From then on
Kopf's handlers replace them, and shut the operator down in order.
"""

import atexit
import os
import signal
import sys
from typing import NoReturn

_DAEMONS = ["operator"], ["probe"], ["conntrack"]


def main() -> None:
    is_daemon = sys.argv[1:2] in _DAEMONS
    if is_daemon:
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda *_: _exit_now(0))

    from fgpga_operator.cli.app import run

    try:
        run()
    except SystemExit as end:
        if is_daemon:
            _exit_now(int(end.code or 0))
        raise


def _exit_now(code: int) -> NoReturn:
    """Python's own exit waits for threads, and one may be compiling or running the solver."""
    try:
        atexit._run_exitfuncs()  # flushes the log, and deletes temporary copies of credentials
        sys.stdout.flush()
    finally:
        os._exit(code)
