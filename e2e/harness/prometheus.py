"""A real Prometheus on loopback, with stored series or with targets to scrape."""

import contextlib
import json
import subprocess
import time
from collections import defaultdict

from e2e.harness.processes import Processes, free_ports

_STEP = 15


def series_name(metric, labels):
    return f"{metric}{{{','.join(f'{k}={json.dumps(v)}' for k, v in labels.items())}}}"


def counter(metric, rate, start=-3600, end=1800, **labels):
    """Grows by `rate` a second between two times, counted from now."""
    return metric, labels, [(at, rate * (at - start)) for at in range(start, end, _STEP)]


class Prometheus:
    def __init__(self, folder, series=(), targets=(), prefix="", web=None, enter=()):
        self._folder, self._processes, self._enter = folder, Processes(folder), enter
        (self.port,), self._starts = free_ports(1), 0
        scheme = "https" if web and "tls_server_config" in web else "http"
        self.url = f"{scheme}://127.0.0.1:{self.port}{prefix}"
        scrape = {
            "job_name": "fgpga",
            "honor_labels": True,
            "static_configs": [{"targets": targets}],
        }
        configuration = {"global": {"scrape_interval": "500ms"}, "scrape_configs": [scrape]}
        folder.mkdir(exist_ok=True)
        (folder / "prometheus.yml").write_text(json.dumps(configuration))
        (folder / "web.yml").write_text(json.dumps(web or {}))
        if series:
            self._store(series)

    def __enter__(self):
        self._processes.start(
            "prometheus",
            *self._enter,
            "prometheus",
            f"--config.file={self._folder / 'prometheus.yml'}",
            f"--web.config.file={self._folder / 'web.yml'}",
            f"--storage.tsdb.path={self._folder / 'data'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            f"--web.external-url={self.url}",
        )
        self._starts += 1
        log = self._processes.log("prometheus")
        self._processes.wait_for(
            "prometheus", lambda: log.read_text().count("Server is ready") >= self._starts
        )
        return self

    def __exit__(self, *_):
        self._processes.stop_all()

    @contextlib.contextmanager
    def down(self):
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()

    def _store(self, series):
        now, families = int(time.time()), defaultdict(list)
        for metric, labels, points in series:
            name = series_name(metric, labels)
            families[metric] += [f"{name} {value} {now + at}\n" for at, value in points]
        path = self._folder / "series.txt"
        path.write_text("".join(line for lines in families.values() for line in lines) + "# EOF\n")
        create = "promtool", "tsdb", "create-blocks-from", "openmetrics", "--quiet"
        subprocess.run([*create, path, self._folder / "data"], check=True)
