import json
import sys

import pytest
from typer.testing import CliRunner

from gpuhk_cli.app import app
from tests.formats.test_readers import TSP


@pytest.fixture
def run(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "cupy", None)
    write(TSP, "five.tsp")

    def invoke(line, status=0, stdin=None):
        result = CliRunner().invoke(app, line.split(), stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in line:
            result.rows = [json.loads(text) for text in result.stdout.splitlines()]
        return result

    return invoke
