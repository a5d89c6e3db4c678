"""Runs riskstream's `eod` or `backtest` as Spark tasks, and merges their shards.

    spark-submit --master MASTER riskstream_spark.py eod /shared/desk/riskstream.toml --shards 8 -- --date 2024-12-31

The desk's files and the work folder must have the same paths on the driver and on every executor. The binary is
shipped. A shard appears whole or not at all, and is the same each time, so a task may be retried or run twice at once.
"""

import argparse
import shutil
import subprocess
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path

from pyspark import SparkConf, SparkContext, SparkFiles

BAD_INPUT, FAIL_ON = 2, 3


@dataclass(frozen=True)
class Pass:
    """One command, to be run for each shard."""

    program: str
    arguments: list[str]
    shards: int

    def __call__(self, number: int) -> tuple[int, str]:
        """Returns the exit code and the log. It raises, so that Spark tries again, unless that could not help."""
        command = [SparkFiles.get(self.program), *self.arguments, "--shard", f"{number}/{self.shards}"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode not in (0, BAD_INPUT):
            raise RuntimeError(f"shard {number}/{self.shards} ended with code {done.returncode}:\n{done.stderr}")
        return done.returncode, done.stderr

    def run(self, spark: SparkContext) -> int:
        """Returns the worst exit code."""
        outcomes = spark.parallelize(range(1, self.shards + 1), self.shards).map(self).collect()
        # Shards give much the same warnings, so the log of the worst stands for all.
        code, log = max(outcomes, key=lambda outcome: outcome[0])
        sys.stderr.write(log)
        return code


def options(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(epilog="Flags after -- go to each shard: --date, --from, --to or --positions.")
    parser.add_argument("job", choices=["eod", "backtest"])
    parser.add_argument("config", type=Path, help="the desk's TOML file")
    parser.add_argument("--shards", type=int, required=True, help="how many tasks to make")
    parser.add_argument("--binary", default="riskstream", help="it runs on driver and executors; default: from the path")
    parser.add_argument("--work", type=Path, help="a shared folder for the shards; default: the desk's")
    parser.add_argument(
        "--by-position", action="store_true", help="for eod: add the pass that gives positions' contributions"
    )
    for flag in ("--output", "--format", "--fail-on", "--pnl", "--textfile"):
        parser.add_argument(
            flag, dest="merge", action="append", type=f"{flag}={{}}".format, metavar="X", help="as for merge"
        )
    end = arguments.index("--") if "--" in arguments else len(arguments)
    chosen = parser.parse_args(arguments[:end], argparse.Namespace(merge=[], flags=arguments[end + 1 :]))
    if not (binary := shutil.which(chosen.binary)):
        parser.error(f"{chosen.binary} is not a program; name the riskstream binary with --binary")
    if chosen.shards < 1:
        parser.error("--shards must be at least 1")
    if chosen.by_position and chosen.job != "eod":
        parser.error("--by-position is for eod")
    chosen.binary, chosen.config = Path(binary).absolute(), chosen.config.absolute()
    return chosen


def run_shards(chosen: argparse.Namespace, work: Path) -> int:
    with SparkContext(conf=SparkConf().setIfMissing("spark.app.name", f"riskstream {chosen.job}")) as spark:
        spark.addFile(str(chosen.binary))
        threads = spark.getConf().get("spark.task.cpus") or "1"
        arguments = [chosen.job, str(chosen.config), *chosen.flags, "--output", str(work), "--threads", threads]
        code = Pass(chosen.binary.name, arguments, chosen.shards).run(spark)
        if code == 0 and chosen.by_position:
            return Pass(chosen.binary.name, [*arguments, "--second-pass"], chosen.shards).run(spark)
        return code


def main() -> int:
    chosen = options(sys.argv[1:])
    # With a new folder for each run, no shard of an earlier one can be taken for this one's.
    work = (chosen.work or chosen.config.parent).absolute() / f"shards-{uuid.uuid4().hex[:12]}"
    try:
        merge = [chosen.binary, "merge", chosen.config, work, *chosen.merge]
        code = run_shards(chosen, work) or subprocess.run(merge, check=False).returncode
        if code in (0, FAIL_ON):
            shutil.rmtree(work, ignore_errors=True)
        return code
    finally:
        if work.exists():
            print(f"The shards that were finished are in {work}.", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
