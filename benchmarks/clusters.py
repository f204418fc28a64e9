"""A test cluster for the length of a benchmark, and a watch on its pods."""

import contextlib
import json
import queue
import shutil
import subprocess
import tempfile
import threading
import time

from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.processes import clean_environment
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


@contextlib.contextmanager
def pod_events(app):
    """Yields each change of a pod from now on, as the moment that it was seen and the pod."""
    path, seen = f"/api/v1/namespaces/{app.namespace}/pods", queue.SimpleQueue()
    version = app.cluster.read(f"{path}?limit=1")["metadata"]["resourceVersion"]
    watch = (
        app.cluster.folder / "bin/kubectl",
        "get",
        f"--raw={path}?watch=1&resourceVersion={version}",
    )
    environment = clean_environment(KUBECONFIG=str(app.cluster.kubeconfig))

    def read(lines):
        for line in lines:
            seen.put((time.monotonic(), line))
        seen.put(None)

    with subprocess.Popen(watch, stdout=subprocess.PIPE, env=environment) as process:
        reader = threading.Thread(target=read, args=(process.stdout,))
        reader.start()
        try:
            time.sleep(1)  # for kubectl to connect
            yield ((at, json.loads(line)["object"]) for at, line in iter(seen.get, None))
        finally:
            process.terminate()
            reader.join()
