"""The committed files match their sources, and the package works outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest
import yaml

from e2e.harness.cluster import ROOT
from fgpga_operator.api import crd, reference


def run(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def test_generated_files_are_current():
    hint = "run `make generate`"
    assert (ROOT / "manifests/crd.yaml").read_text() == crd.render(), hint
    assert (ROOT / "charts/fgpga/templates/crd.yaml").read_text() == crd.render(), hint
    assert (ROOT / "docs/crd.md").read_text() == reference.render(), hint
    dashboard = run(sys.executable, ROOT / "monitoring/dashboard.py")
    assert (ROOT / "charts/fgpga/files/dashboard.json").read_text() == dashboard, hint
    assert (ROOT / "manifests/install.yaml").read_text() == run(ROOT / "manifests/render"), hint


def test_the_chart_lints_and_checks_its_values():
    helm, chart = f"{run(ROOT / 'e2e/tools/build').strip()}/helm", ROOT / "charts/fgpga"
    run(helm, "lint", "--strict", chart)
    assert "kind: DaemonSet" not in run(helm, "template", chart, "--set=probe.enabled=false")
    on_kind = run(
        helm, "template", chart, "-f", ROOT / "kind/fgpga.yaml", "--set=webhook.certManager=true"
    )
    objects = {body["kind"]: body for body in yaml.safe_load_all(on_kind) if body}
    assert objects.keys() >= {"ServiceMonitor", "Certificate"}
    assert objects["PrometheusRule"]["spec"] == yaml.safe_load(
        (chart / "files/alerts.yaml").read_text()
    )
    misspelt = subprocess.run(
        [helm, "template", chart, "--set=probe.enable=false"], capture_output=True
    )
    assert b"enable" in misspelt.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_example_runs_from_an_installed_package(tmp_path, source):
    copy, target = tmp_path / "copy", tmp_path / "installed"
    for name in run(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT
    ).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for words in ("init", "-q"), ("add", "."), (*identity, "commit", "-qm", "test"):
            run("git", *words, cwd=copy)
        requirement = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "venv", target)
    run(target / "bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", requirement)
    shutil.rmtree(copy)

    output = run(target / "bin/fgpga", "plan", "--example", "-o", "json", cwd=tmp_path)

    assert "<svg" in run(target / "bin/fgpga", "plan", "--example", "-o", "html", cwd=tmp_path)
    (plan,) = json.loads(output)["graphs"]
    assert plan["plannedCost"] < plan["currentCost"]
