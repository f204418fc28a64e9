"""A handle on a test cluster's folder."""

import contextlib
import http.client
import json
import ssl
import subprocess
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

from e2e.harness.processes import HarnessError, Processes, clean_environment

ROOT = Path(__file__).parents[2]
NAMESPACE = "fgpga-system"


def fetch(url, seconds=5):
    """The body of a successful reply, or None."""
    try:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(url, timeout=seconds) as reply:
            return reply.read().decode()
    except OSError:
        return None


class Cluster:
    def __init__(self, folder):
        self.folder = Path(folder).resolve()
        self.kubeconfig = self.folder / "kubeconfig"
        self.processes = Processes(self.folder)

    def run(self, program, *arguments, stdin=None, check=True):
        home = str(self.folder / "home")
        result = subprocess.run(
            [self.folder / "bin" / program, *map(str, arguments)],
            input=stdin,
            capture_output=True,
            text=True,
            env=clean_environment(
                KUBECONFIG=str(self.kubeconfig), KUBECACHEDIR=home, HELM_CACHE_HOME=home
            ),
        )
        if check and result.returncode:
            raise HarnessError(f"{program} {' '.join(map(str, arguments))}: {result.stderr}")
        return result

    def fetch(self, url):
        return fetch(url)

    def kubectl(self, *arguments, **options):
        return self.run("kubectl", *arguments, **options)

    def get(self, *arguments):
        return json.loads(self.kubectl("get", *arguments, "-o", "json").stdout)

    def read(self, path):
        """For polling, where starting kubectl each time would take most of the CPU."""
        with self.connection() as request:
            return request("GET", path)

    @contextlib.contextmanager
    def connection(self):
        """Yields a function that sends a request as the administrator, and returns the reply."""
        config = json.loads(self.kubeconfig.read_text())
        server, user = config["clusters"][0]["cluster"], config["users"][0]["user"]
        trust = ssl.create_default_context(cafile=server["certificate-authority"])
        connection = http.client.HTTPSConnection(urlsplit(server["server"]).netloc, context=trust)
        headers = {"Authorization": f"Bearer {user['token']}", "Content-Type": "application/json"}

        def request(method, path, body=None):
            connection.request(method, path, body and json.dumps(body).encode(), headers)
            reply = connection.getresponse()
            if reply.status >= 300:
                raise HarnessError(f"{method} {path}: {reply.read()}")
            return json.load(reply)

        with contextlib.closing(connection):
            yield request

    def apply(self, *objects, namespace="default", check=True):
        text = json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})
        return self.kubectl("apply", "-n", namespace, "-f", "-", stdin=text, check=check)

    def write_kubeconfig(self, path, server, token):
        cluster = {"server": server, "certificate-authority": str(self.folder / "pki/server.crt")}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "e2e", "cluster": cluster}],
            "users": [{"name": "e2e", "user": {"token": token}}],
            "contexts": [{"name": "e2e", "context": {"cluster": "e2e", "user": "e2e"}}],
            "current-context": "e2e",
        }
        # Whole or not at all, because a running process may read it again.
        draft = path.with_suffix(".new")
        draft.touch(0o600)
        draft.write_text(json.dumps(config, indent=2))
        draft.replace(path)

    @property
    def server(self):
        view = self.kubectl("config", "view", "-o", "jsonpath={.clusters[0].cluster.server}")
        return view.stdout

    @property
    def metrics_url(self):
        return (self.folder / "metrics-url").read_text().strip()
