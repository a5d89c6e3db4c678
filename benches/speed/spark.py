"""Times shards alone and on two Spark executors, for the table in docs/scale.md."""

import os
import shutil
import sys
from pathlib import Path

from timing import Run, agree, middle, run, write_desk

JOB = Path(__file__).resolve().parents[2] / "deploy/spark/riskstream_spark.py"


def submit(binary: Path, *arguments: str) -> Run:
    home = next(Path(sys.prefix).glob("lib/*/site-packages/pyspark"))
    os.environ.update(SPARK_HOME=str(home), SPARK_SCALA_VERSION="2.13", PYSPARK_PYTHON=sys.executable)
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="127.0.0.1", PYTHONWARNINGS="ignore")
    Path("log4j2.properties").write_text("rootLogger.level = off")
    cluster = ["--master=local-cluster[2,1,1024]", "--conf=spark.ui.enabled=false"]
    cluster += ["--driver-java-options=-Dlog4j2.configurationFile=log4j2.properties"]
    shutil.rmtree("out", ignore_errors=True)
    return run(home / "bin/spark-submit", *cluster, JOB, *arguments, "--binary", binary, "--format", "json")


def print_tables(binary: Path) -> None:
    def once(desk: str, *arguments: str) -> Run:
        shutil.rmtree("out", ignore_errors=True)
        return run(binary, arguments[0], desk, *arguments[1:], "--format", "json")

    print("\n| Job | Time and memory |\n| --- | --- |")
    desk = write_desk("big", 10_000_000, ["historical"], "positions")
    shard = ["eod", "--output", "parts", "--threads", "1", "--shard"]
    print(f"| One of 10 shards, on one core | {middle([once(desk, *shard, f'{i}/10') for i in range(1, 11)])} |")
    print(f"| Their merge | {middle([once(desk, 'merge', 'parts') for _ in range(3)])} |")
    print(f"| One shard's second pass | {middle([once(desk, *shard, f'{i}/10', '--second-pass') for i in range(1, 11)])} |")
    print(f"| The merge of both passes | {middle([once(desk, 'merge', 'parts') for _ in range(3)])} |", flush=True)

    print("\n| Job | One process | Two executors |\n| --- | --- | --- |")
    for job, size in [("eod", 10_000), ("eod", 10_000_000), ("backtest", 100_000)]:
        desk = write_desk("spark", size, ["historical"])
        alone, spread = once(desk, job), submit(binary, job, desk, "--shards", "2")
        rows, figure = ("risk", "var") if job == "eod" else ("summary", "quantile_loss")
        pairs = zip(alone.answer[rows], spread.answer[rows], strict=True)
        agree(f"{job} on Spark, largest relative gap", max(abs(a[figure] / b[figure] - 1) for a, b in pairs), 1e-9)
        print(f"| `{job}`, {size:,} positions | {alone.seconds:.1f} s | {spread.seconds:.1f} s |", flush=True)
