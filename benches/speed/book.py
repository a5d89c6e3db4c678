"""Writes the benchmarks' desk from a seed: `book.py FOLDER POSITIONS...`.

It has 1,850 prices, 100 vols and five zero curves of ten tenors, with 1,000 daily changes. Each positions file is
60% spot, 20% bonds and 20% options, all with their own terms, and spread at random over 200 books on 10 desks.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

SEED = 7
CHANGES = 1000
LAST_DAY = np.datetime64("2024-10-01")
TENORS = {"1M": 1 / 12, "3M": 0.25, "6M": 0.5, "1Y": 1, "2Y": 2, "3Y": 3, "5Y": 5, "10Y": 10, "20Y": 20, "30Y": 30}
PRICES = [f"S{i:04}" for i in range(1850)]
VOLS = [f"V{i:02}" for i in range(100)]
CURVES = [f"C{i}" for i in range(5)]
RATES = [f"{curve}_{tenor}" for curve in CURVES for tenor in TENORS]
FACTORS = PRICES + VOLS + RATES
BOOKS = [f"/D{i // 20}/B{i:03}" for i in range(200)]

Array = np.ndarray[Any, Any]


def history() -> Array:
    """Levels by day and factor. Each change is GARCH(1,1), and shares a part with the others of its kind."""
    random, count = np.random.default_rng(SEED), len(FACTORS)
    kinds = np.concatenate([np.zeros(len(PRICES), int), np.ones(len(VOLS), int), 2 + np.arange(len(RATES)) // len(TENORS)])
    loading = np.where(kinds < 2, 0.5, 0.9)
    shocks = loading * random.standard_normal((CHANGES, 7))[:, kinds]
    shocks += np.sqrt(1 - loading**2) * random.standard_normal((CHANGES, count))
    alpha = random.uniform(0.03, 0.12, count)
    beta = random.uniform(0.93, 0.99, count) - alpha
    variance = np.ones(count)
    for day in shocks:
        day *= np.sqrt(variance)
        variance = 1 - alpha - beta + alpha * day**2 + beta * variance
    sizes = np.select([kinds == 0, kinds == 1], [random.uniform(0.008, 0.025, count), 0.02], 0.04)
    path = np.vstack([np.zeros(count), np.cumsum(shocks * sizes, axis=0)])
    path -= path[-1]
    last = np.select([kinds == 0, kinds == 1], [random.uniform(10, 500, count), random.uniform(15, 45, count)], 0)
    slope = 3 + 0.1 * kinds + 0.1 * (np.arange(count) % len(TENORS))
    levels: Array = np.where(kinds < 2, last * np.exp(path), slope + path)
    return levels.round(6)


def positions(count: int, levels: Array) -> pa.Table:
    random = np.random.default_rng([SEED, count])
    kind = np.array([0, 0, 0, 1, 2])[random.permutation(count) % 5]
    is_bond, is_option = kind == 1, kind == 2
    factor = random.integers(len(PRICES), size=count)
    days = np.where(is_bond, random.integers(30, 30 * 365, count), random.integers(7, 730, count))

    def pick(names: list[str], index: Array, where: Array | None = None) -> pa.Array:
        return pa.array(names).take(pa.array(index, mask=None if where is None else ~where))

    return pa.table(
        {
            "id": pc.binary_join_element_wise("T", pc.utf8_lpad(pa.array(np.arange(count)).cast("string"), 8, "0"), ""),
            "book": pick(BOOKS, random.integers(len(BOOKS), size=count)),
            "type": pick(["spot", "bond", "option"], kind),
            "quantity": random.integers(1, 5000, count) * random.choice([-1, 1, 1], count) * np.where(is_bond, 100, 1),
            "currency": pick(["USD"], np.zeros(count, int)),
            "factor": pick(PRICES, factor, ~is_bond),
            "curve": pick(CURVES, random.integers(len(CURVES), size=count), kind > 0),
            "maturity": pa.array(LAST_DAY + days, mask=kind == 0),
            "rate_pct": pa.array(random.integers(5, 700, count) / 100, mask=~is_bond),
            "right": pick(["call", "put"], random.integers(2, size=count), is_option),
            "strike": pa.array(np.round(levels[factor] * random.uniform(0.7, 1.3, count), 2), mask=~is_option),
            "vol": pick(VOLS, factor % len(VOLS), is_option),
            "yield_pct": pa.array(random.integers(0, 400, count) / 100, mask=~is_option),
        }
    )


def write_csv(table: pa.Table, path: Path) -> None:
    with path.open("wb") as file:
        file.write((",".join(table.column_names) + "\n").encode())
        pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))


def main(folder: Path, counts: list[int]) -> None:
    levels = history()
    days = np.busday_offset(LAST_DAY, np.arange(-CHANGES, 1))
    table = pa.table({"date": days} | dict(zip(FACTORS, levels.T, strict=True)))
    pyarrow.parquet.write_table(table, folder / "history.parquet")
    write_csv(table, folder / "history.csv")
    rows = [f"{name},price,,," for name in PRICES] + [f"{name},vol,,,percent" for name in VOLS]
    rows += [f"{curve}_{tenor},rate,{curve},{tenor},percent" for curve in CURVES for tenor in TENORS]
    (folder / "factors.csv").write_text("\n".join(["factor,kind,curve,tenor,unit", *rows, ""]))
    for count in counts:
        write_csv(positions(count, levels[-1]), folder / f"positions-{count}.csv")

    # Options alone, and a few of them again with a book each, so that their prices can be compared.
    options = positions(500_000, levels[-1]).filter(pc.field("type") == "option")
    write_csv(options, folder / "positions-options.csv")
    sample = options.slice(0, 400)
    sample = sample.set_column(1, "book", sample["id"]).set_column(3, "quantity", pa.array(np.ones(len(sample))))
    write_csv(sample, folder / "positions-sample.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]), [int(count) for count in sys.argv[2:]])
