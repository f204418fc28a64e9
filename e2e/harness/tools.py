"""The programs that a test cluster runs, built or fetched once and cached."""

import contextlib
import fcntl
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

from e2e.harness.cluster import ROOT
from e2e.harness.processes import HarnessError

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fgpga")
_KUBERNETES = "kube-apiserver kube-controller-manager kube-scheduler kube-proxy kubelet kubectl"


@contextlib.contextmanager
def locked(name):
    """Several clusters may be starting at once."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def built(*module):
    """The programs of a Go module in e2e/tools, by name. The default is the control plane."""
    result = subprocess.run([ROOT / "e2e/tools/build", *module], stdout=subprocess.PIPE, text=True)
    if result.returncode:
        raise HarnessError(f"{' '.join(module) or 'the control plane'} could not be built")
    return {path.name: path for path in Path(result.stdout.strip()).iterdir()}


def control_plane(version=None):
    """With a version such as 1.31 or 1.31.4, Kubernetes itself is conda-forge's build of it."""
    pinned = re.search(r"k8s.io/kubernetes v(\S+)", (ROOT / "e2e/tools/go.mod").read_text())[1]
    if version is None or f"{pinned}.".startswith(f"{version}."):
        return built()
    folder = _from_conda_forge(version)
    return built() | {name: folder / "bin" / name for name in _KUBERNETES.split()}


def _from_conda_forge(version):
    folder = CACHE / f"kubernetes-{version}"
    complete = folder / ".complete"
    with locked(folder.name):
        if not complete.exists():
            if not shutil.which("micromamba"):
                raise HarnessError(f"Kubernetes {version} is fetched with micromamba; install it")
            shutil.rmtree(folder, ignore_errors=True)
            create = "micromamba create --yes --quiet --override-channels --channel conda-forge"
            packages = [f"kubernetes-{part}={version}" for part in ("server", "node", "client")]
            if subprocess.run([*create.split(), "--prefix", folder, *packages]).returncode:
                raise HarnessError(f"micromamba could not fetch Kubernetes {version}")
            complete.touch()
    return folder


def source(module, dependency):
    """The folder of a dependency of one of e2e/tools' modules."""
    download = "go", "mod", "download", "-json", dependency
    found = subprocess.check_output(download, cwd=ROOT / "e2e/tools" / module)
    return Path(json.loads(found)["Dir"])
