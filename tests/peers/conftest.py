"""Checks of the release binary against independent libraries. `.ci/full` sets RISKSTREAM and REFERENCE."""

import json
import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def riskstream():
    """Runs the command and returns what it prints as JSON."""

    def run(*arguments):
        command = [os.environ["RISKSTREAM"], *map(str, arguments), "--format", "json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def data():
    return Path(os.environ["REFERENCE"]) / "data"


@pytest.fixture
def desk(riskstream, tmp_path):
    """Closes the last day of a desk given as frames, and returns the output folder."""

    def close(config, factors, positions, history):
        for name, frame in [("factors", factors), ("positions", positions), ("history", history)]:
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
        files = "factors = 'factors.csv'\npositions = 'positions.csv'\nhistory = [{ path = 'history.csv' }]\n"
        (tmp_path / "desk.toml").write_text(files + config)
        riskstream("eod", tmp_path / "desk.toml")
        return tmp_path / "out"

    return close
