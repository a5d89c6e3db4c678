"""Runs each benchmark beside its peer, checks that their answers agree, and prints the tables. See `run`."""

import argparse
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import spark
from timing import Run, agree, middle, run, write_desk

from node import Node

HERE = Path(__file__).resolve().parent
SIZES = [10_000, 100_000, 1_000_000, 10_000_000]
BOOKS = ["/", *(f"/D{i}" for i in range(10)), *(f"/D{i // 20}/B{i:03}" for i in range(200))]

# The job, the peer's figure, ours, their ratio, the target, and whether it is met.
Row = tuple[str, str, str, str, str, bool | None]


@contextmanager
def kafka() -> Iterator[None]:
    """A new Apache Kafka broker, for the jobs that are run meanwhile."""
    with tempfile.TemporaryDirectory() as folder, Node(Path(folder), jvm=["-Xmx1g"]) as node:
        os.environ["BROKERS"] = node.address
        yield


def write_live_desk() -> str:
    methods = ["historical", "delta-normal"]
    limits = (f"{{ name = '{m}{b}', book = '{b}', measure = '{m}', amount = 1e12 }}" for b in BOOKS for m in methods)
    return write_desk("live", 100_000, methods, more=f"limit = [{', '.join(limits)}]")


@dataclass
class Bench:
    binary: Path
    probes: Path

    def eod(self, positions: int | str, method: str = "historical", contributions: str = "books", out: str = "out") -> Run:
        shutil.rmtree(out, ignore_errors=True)
        desk = write_desk("eod", positions, [method], contributions)
        return run(self.binary, "eod", desk, "--output", out, "--format", "json")

    def numpy(self, positions: int, method: str, threads: int) -> Run:
        return run(sys.executable, HERE / "numpy_var.py", ".", f"positions-{positions}.csv", method, str(threads))

    def pair(self, job: str) -> tuple[Any, Any]:
        ours = run(self.probes, job).answer
        return ours, run(sys.executable, HERE / "peers.py", ".", job, given=ours).answer

    def close(self) -> Iterator[Row]:
        jobs: list[Callable[[], Run]] = [
            lambda: self.eod(1_000_000),
            lambda: self.eod(1_000_000, contributions="positions"),
            lambda: self.numpy(1_000_000, "historical", 1),
            lambda: self.numpy(1_000_000, "historical", 2),
        ]
        rounds = [[job() for job in jobs] for _ in range(5)]
        ours, split, peer, threaded = (middle(list(runs)) for runs in zip(*rounds, strict=True))
        rows = ours.answer["risk"] + split.answer["risk"]
        gaps = (abs(row[name] / peer.answer[row["book"]][i] - 1) for row in rows for i, name in enumerate(["var", "es"]))
        agree("eod, largest relative gap in any book's VaR or ES", max(gaps), 1e-9)
        ratio, cost = peer.seconds / ours.seconds, split.seconds / ours.seconds
        is_met = ratio >= 10 and ours.megabytes < 1000
        yield "`eod`, 1,000,000 positions", f"NumPy: {peer}", str(ours), f"{ratio:.1f}", "10, under 1 GB", is_met
        yield "", f"With options on two threads: {threaded}", "", f"{threaded.seconds / ours.seconds:.1f}", "", None
        yield "The same with position contributions", "The row above", str(split), f"{cost:.1f} as long", "4", cost <= 4

    def options(self) -> Iterator[Row]:
        self.eod("sample", out="out-sample")
        ours, peer = self.pair("options")
        agree("options, largest error over spot", peer["error"], 1e-10)
        ratio, figure = peer["seconds"] / ours["seconds"], f"{ours['seconds'] * 1e9:.2f} ns, error {peer['error']:.0e}"
        yield (
            "An option's price",
            f"QuantLib: {peer['seconds'] * 1e6:.2f} µs",
            figure,
            f"{ratio:,.0f}",
            "1,000",
            ratio >= 1e3,
        )
        bare = peer["formula_seconds"]
        yield "", f"Its bare `blackFormula`: {bare * 1e6:.2f} µs", "", f"{bare / ours['seconds']:,.0f}", "", None

    def garch(self) -> Iterator[Row]:
        ours, peer = self.pair("garch")
        ratio, figure = peer["seconds"] / ours["seconds"], f"{ours['seconds'] * 1e6:.0f} µs"
        figure += f"; likelihood better in {peer['better']}, worse in {peer['worse']}"
        print(f"GARCH, least gain in log-likelihood: {peer['least_gain']:.2g}", file=sys.stderr)
        is_met = ratio >= 50 and peer["worse"] == 0
        yield "A GARCH(1,1) fit, of 2,000", f"arch: {peer['seconds'] * 1e3:.1f} ms", figure, f"{ratio:.0f}", "50", is_met

    def monte_carlo(self) -> Iterator[Row]:
        ours = middle([self.eod(100_000, "monte-carlo") for _ in range(3)])
        peer, threaded = (self.numpy(100_000, "monte-carlo", threads) for threads in (1, 2))
        # The draws differ, so the gap has the variance of two estimates.
        gaps = (abs(row["es"] - peer.answer[row["book"]][1]) / row["es_standard_error"] for row in ours.answer["risk"])
        agree("Monte Carlo, largest gap in any book's ES, in standard errors", max(gaps) / 2**0.5, 4)
        ratio = peer.seconds / ours.seconds
        yield "Monte Carlo, 100,000 positions", f"NumPy: {peer}", str(ours), f"{ratio:.1f}", "5", ratio >= 5
        yield "", f"With options on two threads: {threaded}", "", f"{threaded.seconds / ours.seconds:.1f}", "", None

    def covariance(self) -> Iterator[Row]:
        ours, peer = self.pair("covariance")
        agree("covariance, relative gap in a VaR", peer["error"], 1e-12)
        ratio, (theirs, figure) = peer["seconds"] / ours["seconds"], (f"{x['seconds'] * 1e3:.2f} ms" for x in (peer, ours))
        yield "A covariance update", f"`dsyrk`: {theirs}", figure, f"{ratio:.1f}", "1", ratio >= 1

    def ticks(self) -> Iterator[Row]:
        write_desk("ingest", "sample", ["delta-normal"], more="http.listen = '127.0.0.1:0'")
        rate = run(self.probes, "decode").answer["rate"] / 1e6
        yield "Decoding and applying ticks, one core", "", f"{rate:.1f} million a second", "", "3 million", rate >= 3
        with kafka():
            rates = run(self.probes, "ingest").answer
        bare, ours = (f"{rates[name] / 1e6:.2f} million a second" for name in ("bare", "rate"))
        ratio = rates["rate"] / rates["bare"]
        yield "Ingest from a broker", f"Bare rdkafka: {bare}", ours, f"{ratio:.2f}", "0.8", ratio >= 0.8

    def live(self) -> Iterator[Row]:
        desk = write_live_desk()
        for factors, ticking, most in [(2000, "every factor ticking", 100), (92, "5% of prices ticking", 20)]:
            with kafka():
                found = run(self.probes, "live", desk, str(factors)).answer
            agree(f"{ticking}, in {found['rounds']:.0f} rounds; gap from 50,000 a second", abs(found["rate"] - 5e4), 1000)
            p50, p99, asked50, asked99 = (1e3 * found[name] for name in ("p50", "p99", "what_if_p50", "what_if_p99"))
            figure = f"p99 within {p99:g} ms, median within {p50:g}"
            yield f"Tick to limit, {ticking}", "", figure, "", f"{most} ms", p99 <= most
            yield "`what-if` meanwhile", "", f"p99 {asked99:.1f} ms, median {asked50:.1f}", "", "5 ms", asked99 < 5

    def positions(self) -> Iterator[Row]:
        with kafka():
            found = run(self.probes, "positions", write_live_desk(), "positions-100000.csv").answer
        agree("position messages; gap from 5,000 a second", abs(found["rate"] - 5000), 50)
        first, last = (found[name] for name in ("first", "last"))
        ratio = last["median"] / first["median"]

        def figure(times: dict[str, float]) -> str:
            return f"median {1e3 * times['median']:.0f} ms, at most {1e3 * times['most']:.0f}"

        yield "A million position messages, the first thousand", "", figure(first), "", "", None
        is_met = last["median"] < 0.03 and ratio <= 2
        yield "The last thousand", "The row above", figure(last), f"{ratio:.2f} as long", "30 ms, and 2", is_met
        sizes = f"{found['open']:.0f} MB, and {found['closed']:.0f} once closed; memory {found['memory']:.0f} MB"
        yield "Their checkpoint", "", sizes, "", "It shrinks", found["closed"] < found["open"]

    def memory(self) -> Iterator[Row]:
        with kafka():
            peaks = run(self.probes, "memory").answer
        yield "Peak memory in each tenth of 50 million ticks", "", f"{min(peaks):.0f} to {max(peaks):.0f} MB", "", "", None

    def scale(self) -> None:
        print("\n| Positions | By book | By position |\n| --- | --- | --- |")
        for size in SIZES:
            cells = (middle([self.eod(size, contributions=depth) for _ in range(3)]) for depth in ("books", "positions"))
            print(f"| {size:,} | {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    jobs = [
        "close",
        "options",
        "garch",
        "monte_carlo",
        "covariance",
        "ticks",
        "live",
        "positions",
        "memory",
        "scale",
        "spark",
    ]
    parser = argparse.ArgumentParser(prog="benches/speed/run")
    parser.add_argument("build", help=argparse.SUPPRESS)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(jobs)}; default: all but spark")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(jobs):
        parser.error(f"there is no job {unknown.pop()}")
    made = [json.loads(line) for line in Path(arguments.build).read_text().splitlines()]
    programs = {item["target"]["name"]: Path(item["executable"]) for item in made if item.get("executable")}
    bench, chosen = Bench(programs["riskstream"], programs["speed"]), arguments.jobs or jobs[:-1]
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        run(sys.executable, HERE / "book.py", ".", *map(str, SIZES if {"scale", "spark"} & set(chosen) else SIZES[1:3]))
        print("| Job | Peer | riskstream | Ratio | Target | Met |\n| --- | --- | --- | --- | --- | --- |")
        for job in (job for job in chosen if job not in ("scale", "spark")):
            for *cells, is_met in getattr(bench, job)():
                print(f"| {' | '.join(cells)} | {'' if is_met is None else 'yes' if is_met else 'no'} |", flush=True)
        if "scale" in chosen:
            bench.scale()
        if "spark" in chosen:
            spark.print_tables(bench.binary)


if __name__ == "__main__":
    main()
