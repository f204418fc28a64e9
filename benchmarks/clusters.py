"""A test cluster for the length of a benchmark."""

import contextlib
import shutil
import subprocess
import tempfile

from e2e.harness.cluster import ROOT, Cluster


@contextlib.contextmanager
def running_cluster(*options, enter=()):
    """After a failure, its folder stays for the logs."""
    folder, command = tempfile.mkdtemp(prefix="fgpga-"), ROOT / "e2e/cluster"
    try:
        subprocess.run([*enter, command, "up", folder, *options], check=True)
        yield Cluster(folder, enter)
    finally:
        subprocess.run([command, "down", folder], check=True)
    shutil.rmtree(folder)
