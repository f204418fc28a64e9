"""The daemons as real processes, stopped at each stage of their start."""

import http.server
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import urllib.error
import urllib.request

import pytest

# Hangs at a stage, after saying so. Without a handler SIGTERM would give the exit code -15.
LAUNCHER = """
import sys, threading
stage = sys.argv.pop(1)

def hang(*_):
    print("hanging", flush=True)
    threading.Event().wait()

class Importer:
    def find_spec(self, name, *_):
        if name == stage:
            hang()

sys.meta_path.insert(0, Importer())
if stage == "compiling":
    from fgpga.algorithms import driver
    driver.load_kernels = hang
from fgpga_operator.cli.main import main
main()
"""


class EmptyCluster(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        if "watch=" not in self.path:
            self.wfile.write(b'{"metadata": {"resourceVersion": "1"}, "items": []}')

    def log_message(self, *_):
        pass


@pytest.fixture
def kubeconfig(tmp_path):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), EmptyCluster) as server:
        threading.Thread(target=server.serve_forever).start()
        cluster = {"server": f"http://127.0.0.1:{server.server_port}"}
        config = {
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test"}}],
            "clusters": [{"name": "test", "cluster": cluster}],
        }
        (tmp_path / "config").write_text(json.dumps(config))
        yield tmp_path / "config"
        server.shutdown()


def status_of(port, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return direct.open(f"http://127.0.0.1:{port}{path}", timeout=60).status
    except urllib.error.HTTPError as error:
        return error.code


@pytest.mark.parametrize(
    ("daemon", "stage"),
    [
        ("operator", "typer"),
        ("operator", "kubernetes"),
        ("operator", "compiling"),
        ("probe", "typer"),
        ("probe", "kubernetes"),
    ],
)
def test_a_daemon_that_is_starting_is_alive_and_obeys_sigterm(daemon, stage, kubeconfig):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = {
        "operator": [f"--port={port}"],
        "probe": [f"--probe-port={port}", "--node=n1", "--probe-selector=a=b"],
    }[daemon]
    command = sys.executable, "-c", LAUNCHER, stage, daemon, "--address=127.0.0.1", *options
    environment = {name: v for name, v in os.environ.items() if not name.lower().endswith("_proxy")}
    environment["KUBECONFIG"] = str(kubeconfig)
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "hanging\n"
            if stage != "typer":  # the port is not known before the options are read
                assert (status_of(port, "/healthz"), status_of(port, "/readyz")) == (200, 503)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
