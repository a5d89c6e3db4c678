"""Times whole processes. Nothing large may be imported beside this, as a child's peak memory is at least its parent's."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class Run:
    seconds: float
    megabytes: float
    answer: Any

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def run(*command: str | Path, given: Any = None) -> Run:
    with tempfile.TemporaryFile("w+") as source:
        json.dump(given, source)
        source.seek(0)
        started = time.perf_counter()
        child = subprocess.Popen(command, stdin=source, stdout=subprocess.PIPE, text=True)
        text = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        sys.exit(f"{command} failed")
    return Run(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, json.loads(text or "null"))


def middle(runs: list[Run]) -> Run:
    return Run(statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs), runs[0].answer)


def agree(what: str, gap: float, most: float) -> None:
    print(f"{what}: {gap:.2g}, where {most:g} is allowed", file=sys.stderr)
    if not gap <= most:
        sys.exit("the answers do not agree")


def write_desk(name: str, positions: int | str, methods: list[str], contributions: str = "books", more: str = "") -> str:
    measures = (f"{{ name = '{m}', method = '{m}', confidence = 0.99, contributions = '{contributions}' }}" for m in methods)
    lines = ["base_currency = 'USD'", "factors = 'factors.csv'", f"positions = 'positions-{positions}.csv'"]
    lines += [f"measure = [{', '.join(measures)}]", *(f"curve.C{i}.quotes = 'zero'" for i in range(5)), more]
    lines += [] if name == "ingest" else ["history = [{ path = 'history.parquet' }]"]
    Path(f"{name}.toml").write_text("\n".join(lines))
    return f"{name}.toml"
