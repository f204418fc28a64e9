"""Runs the manual's commands as they are written."""

import re
import subprocess
import sys

from e2e.harness.cluster import ROOT
from e2e.harness.processes import clean_environment


def quick_start(heading):
    """The shell blocks of one section."""
    page = (ROOT / "docs/quick-start.md").read_text()
    section = page.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.S)


def shell(cluster, script, **variables):
    path = f"{cluster.folder / 'bin'}:{sys.prefix}/bin:/usr/bin:/bin"
    home = str(cluster.folder / "home")
    settings = {"KUBECONFIG": str(cluster.kubeconfig), "PATH": path, "HELM_CACHE_HOME": home}
    command = "bash", "-eo", "pipefail", "-c", script
    environment = clean_environment(**settings, **variables)
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
