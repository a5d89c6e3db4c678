"""The Spark job on a real cluster of two executors on loopback. `.ci/full` sets RISKSTREAM."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyspark
import pytest

ROOT = Path(__file__).resolve().parents[2]

# It stands in for the binary. Shard 2 fails once, after leaving half a file, and each attempt notes where it ran.
WRAPPER = """#!/bin/sh
echo "$PWD $*" >> {folder}/attempts
case "$*" in *"--shard 2/"*)
    if mkdir {folder}/failed 2>/dev/null; then
        shard=$({binary} "$@") && truncate --size 100 $shard
        exit 1
    fi
esac
exec {binary} "$@"
"""


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(ROOT / "config/bank", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("out"))
    (tmp_path / "flaky").write_text(WRAPPER.format(folder=tmp_path, binary=os.environ["RISKSTREAM"]))
    (tmp_path / "flaky").chmod(0o755)
    return tmp_path


def submit(folder, job, *arguments):
    # The workers write inside SPARK_HOME, so the cluster gets one of its own.
    home = folder / "spark"
    home.mkdir()
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).parent / name)
    settings = {"SPARK_HOME": home, "SPARK_SCALA_VERSION": "2.13", "SPARK_LOCAL_IP": "127.0.0.1"}
    settings |= {"SPARK_LOCAL_HOSTNAME": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    spark = ["ui.enabled=false", "speculation=true", "scheduler.minRegisteredResourcesRatio=1", "cores.max=2"]
    command = [home / "bin/spark-submit", "--master", "local-cluster[2,1,1024]", *(f"--conf=spark.{key}" for key in spark)]
    command += [ROOT / "deploy/spark/riskstream_spark.py", job, "riskstream.toml", "--binary", "./flaky", "--shards", "4"]
    return subprocess.run(
        [*command, *arguments],
        cwd=folder,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )


def alone(folder, job, *arguments):
    command = [os.environ["RISKSTREAM"], job, "riskstream.toml", "--output", "alone", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def assert_same(folder, table, of_column=False):
    """Equal to 1e-9. A figure that is a difference is judged against the largest in its column."""
    merged, single = (pd.read_parquet(folder / name / table) for name in ("out", "alone"))
    numbers = list(single.select_dtypes(float))
    keys = [column for column in single if column not in numbers]
    merged, single = (frame.sort_values(keys, ignore_index=True, kind="stable") for frame in (merged, single))
    assert len(single) > 0
    pd.testing.assert_frame_equal(merged[keys], single[keys])
    for column in numbers:
        scale = np.nan_to_num(single[column].abs().max()) if of_column else 0
        np.testing.assert_allclose(merged[column], single[column], rtol=1e-9, atol=1e-9 * scale, err_msg=f"{table} {column}")


def assert_retried_on_two_executors(folder):
    attempts = [line for line in (folder / "attempts").read_text().splitlines() if "--shard" in line]
    assert sum(line.endswith("--shard 2/4") and "--second-pass" not in line for line in attempts) >= 2
    assert len({line.split()[0] for line in attempts}) == 2
    assert (folder / "failed").exists() and not list(folder.glob("shards-*"))


def test_eod_survives_a_failed_task_and_equals_one_process(folder):
    done, single = submit(folder, "eod", "--by-position", "--fail-on", "breach"), alone(folder, "eod", "--fail-on", "breach")
    assert done.returncode == single.returncode and done.returncode in (0, 3), done.stderr
    assert "Risk at the close of" in done.stdout
    assert_retried_on_two_executors(folder)
    for table in ("risk", "stress", "limits", "positions"):
        assert_same(folder, table)
    assert_same(folder, "contributions", of_column=True)


def test_backtest_survives_a_failed_task_and_equals_one_process(folder):
    start = pd.read_csv(folder / "simulated-history.csv")["date"].iloc[-45]
    done, single = submit(folder, "backtest", "--", "--from", start), alone(folder, "backtest", "--from", start)
    assert (done.returncode, single.returncode) == (0, 0), done.stderr + single.stderr
    assert_retried_on_two_executors(folder)
    for table in ("days", "summary", "regulatory"):
        assert_same(folder, f"backtest/{table}.parquet")


def test_bad_input_ends_the_job_with_its_message_and_writes_no_table(folder):
    (folder / "failed").mkdir()
    with (folder / "positions.csv").open("a") as positions:
        positions.write("slip,Rates,csah,1,USD\n")
    done = submit(folder, "eod")
    assert done.returncode == 2 and 'unknown type "csah"' in done.stdout, done.stdout
    assert not (folder / "out").exists()
