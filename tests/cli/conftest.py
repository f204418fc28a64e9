import json

import pytest
import yaml
from typer.testing import CliRunner

from fgpga_operator.cli.app import app


@pytest.fixture(scope="session")
def fgpga():
    def run(*arguments, stdin=None):
        return CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)

    return run


@pytest.fixture
def write(tmp_path):
    def save(name, *documents):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(
            json.dumps(*documents) if name.endswith("json") else yaml.dump_all(documents)
        )
        return path

    return save
