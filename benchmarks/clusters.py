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
    environment = clean_environment(KUBECONFIG=str(app.cluster.kubeconfig))
    watches, over = [], threading.Event()

    def follow(version):
        # The API server ends a watch that falls behind, as one may on a saturated machine.
        while not over.is_set():
            url = f"--raw={path}?watch=1&timeoutSeconds=30&resourceVersion={version}"
            command = app.cluster.folder / "bin/kubectl", "get", url
            with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as watch:
                watches.append(watch)
                for line in filter(lambda line: line.endswith(b"\n"), watch.stdout):
                    pod = json.loads(line)["object"]
                    version = pod["metadata"]["resourceVersion"]
                    seen.put((time.monotonic(), pod))

    first = app.cluster.read(f"{path}?limit=1")["metadata"]["resourceVersion"]
    reader = threading.Thread(target=follow, args=(first,))
    reader.start()
    try:
        time.sleep(1)  # for kubectl to connect
        yield iter(lambda: seen.get(timeout=60), None)
    finally:
        over.set()
        watches[-1].terminate()
        reader.join()
