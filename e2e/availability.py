"""Follows every change to a namespace's pods, to tell how few were ever Ready and serving."""

import json
import subprocess
import tempfile
from collections import Counter

from e2e.application import DRAINED, ORPHAN, labels_of
from e2e.harness.processes import clean_environment, wait_until


class Availability:
    """After the block: `fewest` Ready pods and `most_orphans` at any moment, and `created`."""

    def __init__(self, app):
        self._app = app
        self._path = f"/api/v1/namespaces/{app.namespace}/pods"

    def __enter__(self):
        self._start = json.loads(self._app.kubectl("get", f"--raw={self._path}").stdout)
        version, cluster = self._start["metadata"]["resourceVersion"], self._app.cluster
        self._log = tempfile.NamedTemporaryFile("r")
        watch = f"--raw={self._path}?watch=1&resourceVersion={version}&timeoutSeconds=86400"
        with open(self._log.name, "w") as log:  # noqa: PTH123
            self._watch = subprocess.Popen(
                [cluster.folder / "bin/kubectl", "get", watch],
                stdout=log,
                env=clean_environment(KUBECONFIG=str(cluster.kubeconfig)),
            )
        return self

    def __exit__(self, failure, *_, settle=True):
        """Without `settle`, pods may still be changing."""
        try:
            if failure is None and not settle:
                self._has_caught_up()
            elif failure is None:
                wait_until(self._has_caught_up, "the watch to catch up")
        finally:
            self._watch.kill()
            self._watch.wait()
            self._log.close()

    def _has_caught_up(self):
        now = {p["metadata"]["uid"] for p in self._app.get("pods")["items"] if _is_ready(p)}
        assert self._watch.poll() is None, "the watch ended early"
        pods = {pod["metadata"]["uid"]: pod for pod in self._start["items"]}
        ready = Counter(_app_of(pod) for pod in pods.values() if _is_ready(pod))
        self.fewest, self.created, self.most_orphans = dict(ready), Counter(), 0
        orphans = set()
        self._log.seek(0)
        for line in self._log.read().split("\n")[:-1]:
            event = json.loads(line)
            pod, gone = event["object"], event["type"] == "DELETED"
            uid, name = pod["metadata"]["uid"], _app_of(pod)
            ready[name] += (_is_ready(pod) and not gone) - _is_ready(pods.pop(uid, None))
            pods |= {} if gone else {uid: pod}
            self.fewest[name] = min(self.fewest.get(name, 0), ready[name])
            self.created[name] += event["type"] == "ADDED"
            orphans.discard(uid)
            if ORPHAN in pod["metadata"]["labels"] and _is_ready(pod) and not gone:
                orphans.add(uid)
            self.most_orphans = max(self.most_orphans, len(orphans))
        return now == {uid for uid, pod in pods.items() if _is_ready(pod)}


def _app_of(pod):
    return labels_of(pod).get("app")


def _is_ready(pod):
    if pod is None or "deletionTimestamp" in pod["metadata"]:
        return False
    if DRAINED in pod["metadata"].get("annotations", {}):
        return False
    conditions = pod["status"].get("conditions", ())
    return any((c["type"], c["status"]) == ("Ready", "True") for c in conditions)
