"""A test cluster for the length of a benchmark."""

import contextlib
import shutil
import subprocess
import tempfile

from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.real.cluster import RealCluster


@contextlib.contextmanager
def running_cluster(*options):
    """After a failure, its folder stays for the logs."""
    folder, command = tempfile.mkdtemp(prefix="fgpga-"), ROOT / "e2e/cluster"
    try:
        subprocess.run([command, "up", folder, *options], check=True)
        yield (RealCluster if "--real" in options else Cluster)(folder)
    finally:
        subprocess.run([command, "down", folder], check=True)
    shutil.rmtree(folder)
