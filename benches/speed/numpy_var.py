"""Full-revaluation VaR and ES in NumPy and SciPy: `numpy_var.py FOLDER POSITIONS historical|monte-carlo THREADS`.

Spots and cash flows are netted by book and revalued by matrix products. Options go through the formula in place, in
chunks that stay in the cache, with each underlying's logarithm taken once. It prints the figures of every book.
"""

import json
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
from book import BOOKS, CURVES, FACTORS, LAST_DAY, PRICES, RATES, TENORS, Array
from scipy.sparse import csr_array
from scipy.special import ndtr

FIRST_RATE = len(FACTORS) - len(RATES)
KNOTS = np.array(list(TENORS.values()))
CELLS_A_CHUNK = 16_000


def read_history(folder: Path) -> tuple[Array, Array]:
    """Today's levels, and the changes by factor and day."""
    table = pyarrow.parquet.read_table(folder / "history.parquet", columns=FACTORS)
    levels = np.array([column.to_numpy() for column in table.columns])
    return levels[:, -1], np.diff(np.vstack([np.log(levels[:FIRST_RATE]), levels[FIRST_RATE:]]))


def draws(changes: Array, paths: int) -> Array:
    """Through the weighted history, which is a root of the EWMA covariance with half as many columns as Cholesky's."""
    weights = 0.94 ** np.arange(changes.shape[1])[::-1]
    root = changes * np.sqrt(weights / weights.sum())
    result: Array = root @ np.random.default_rng(1).standard_normal((root.shape[1], paths))
    return result


def codes(table: pa.Table, column: str, names: list[str]) -> Array:
    return np.asarray(pc.index_in(table[column], pa.array(names)))


def brackets(years: Array) -> tuple[Array, Array]:
    """The node below each time, and the weight of the one above it."""
    place = np.interp(years, KNOTS, np.arange(len(KNOTS)))
    low = np.minimum(place.astype(int), len(KNOTS) - 2)
    return low, place - low


def spot_pnl(spots: pa.Table, today: Array, x: Array) -> Array:
    cells = codes(spots, "book", BOOKS) * len(PRICES) + codes(spots, "factor", PRICES)
    held = np.bincount(cells, spots["quantity"].to_numpy(), len(BOOKS) * len(PRICES)).reshape(len(BOOKS), -1)
    result: Array = (held * today[: len(PRICES)]) @ np.expm1(x[: len(PRICES)])
    return result


def cash_flows(bonds: pa.Table) -> Array:
    """By curve, book and day."""
    maturity = bonds["maturity"].to_numpy().astype("datetime64[D]")
    this_month = LAST_DAY.astype("datetime64[M]")
    month = (maturity.astype("datetime64[M]") - this_month).astype(int)
    day_of_month = (maturity - maturity.astype("datetime64[M]")).astype(int)
    starts = ((this_month + np.arange(month.max() + 2)).astype("datetime64[D]") - LAST_DAY).astype(int)
    counts = month // 6 + 1
    bond = np.repeat(np.arange(len(bonds)), counts)
    back = np.arange(len(bond)) - np.repeat(np.cumsum(counts) - counts, counts)
    months = month[bond] - 6 * back
    days = np.maximum(np.minimum(starts[months] + day_of_month[bond], starts[months + 1] - 1), 0)
    face = bonds["quantity"].to_numpy()
    amounts = (face * bonds["rate_pct"].to_numpy() / 200)[bond] + face[bond] * (back == 0)
    width = days.max() + 1
    rows = codes(bonds, "curve", CURVES) * len(BOOKS) + codes(bonds, "book", BOOKS)
    flows = np.bincount(rows[bond] * width + days, amounts, len(CURVES) * len(BOOKS) * width)
    return flows.reshape(len(CURVES), len(BOOKS), width)


def bond_pnl(bonds: pa.Table, today: Array, x: Array) -> Array:
    flows, pnl = cash_flows(bonds), np.zeros((len(BOOKS), x.shape[1]))
    years = np.arange(flows.shape[2]) / 365
    low, weight = brackets(years)
    exponents = np.zeros((len(years), len(KNOTS)))
    exponents[np.arange(len(years)), low] = -years / 100 * (1 - weight)
    exponents[np.arange(len(years)), low + 1] = -years / 100 * weight
    for curve, held in enumerate(flows):
        nodes = slice(FIRST_RATE + curve * len(KNOTS), FIRST_RATE + (curve + 1) * len(KNOTS))
        values = held * np.exp(exponents @ today[nodes])
        is_sparse = np.count_nonzero(values) < values.size / 10
        values = csr_array(values) if is_sparse else values
        for start in range(0, x.shape[1], 250):
            table = exponents @ x[nodes, start : start + 250]
            pnl[:, start : start + 250] += values @ np.expm1(table, out=table)
    return pnl


def option_pricer(options: pa.Table, today: Array, x: Array) -> Callable[[int], Array]:
    """A function from a book to its options' P&L."""
    book, factor, vol = codes(options, "book", BOOKS), codes(options, "factor", FACTORS), codes(options, "vol", FACTORS)
    years = (options["maturity"].to_numpy().astype("datetime64[D]") - LAST_DAY).astype(float) / 365
    low, weight = brackets(years)
    low += FIRST_RATE + len(KNOTS) * codes(options, "curve", CURVES)
    sign = np.where(pc.equal(options["right"], "call"), 1.0, -1.0)
    strike, carry = options["strike"].to_numpy(), np.exp(-options["yield_pct"].to_numpy() / 100 * years)
    by_low, by_high, by_vol = -years / 100 * (1 - weight), -years / 100 * weight, sign * np.sqrt(years) / 100
    offset, size = np.log(carry / strike), sign * options["quantity"].to_numpy()
    # The last scenario is today.
    logs = np.hstack([x, np.zeros((len(x), 1))]) + np.concatenate([np.log(today[:FIRST_RATE]), today[FIRST_RATE:]])[:, None]
    levels = np.exp(logs[:FIRST_RATE])

    def of_book(which: int) -> Array:
        own, value = np.flatnonzero(book == which), np.zeros(logs.shape[1])
        for i in np.array_split(own, 1 + len(own) * logs.shape[1] // CELLS_A_CHUNK):
            discount = logs[low[i]] * by_low[i, None]
            discount += logs[low[i] + 1] * by_high[i, None]
            spread = levels[vol[i]] * by_vol[i, None]
            first = logs[factor[i]] + offset[i, None]
            first -= discount
            first /= spread
            first += 0.5 * spread
            second = ndtr(np.subtract(first, spread, out=spread), out=spread)
            second *= np.exp(discount, out=discount)
            first = ndtr(first, out=first)
            first *= levels[factor[i]]
            value += (size[i] * carry[i]) @ first - (size[i] * strike[i]) @ second
        result: Array = value[:-1] - value[-1]
        return result

    return of_book


def main(folder: Path, name: str, method: str, threads: int) -> None:
    today, changes = read_history(folder)
    x = np.ascontiguousarray(changes[:, -500:]) if method == "historical" else draws(changes, 10_000)
    table = pyarrow.csv.read_csv(folder / name)
    spots, bonds, options = (table.filter(pc.field("type") == kind) for kind in ("spot", "bond", "option"))
    pnl = spot_pnl(spots, today, x) + bond_pnl(bonds, today, x)
    with ThreadPoolExecutor(threads) as pool:
        pnl += np.array(list(pool.map(option_pricer(options, today, x), range(len(BOOKS)))))
    desks = pnl.reshape(10, 20, -1).sum(axis=1)
    names = [*BOOKS, *(f"/D{i}" for i in range(10)), "/"]
    count = x.shape[1] // 100
    worst = -np.partition(np.vstack([pnl, desks, desks.sum(axis=0)]), count - 1)[:, :count]
    print(json.dumps({name: [row[-1], row.mean()] for name, row in zip(names, worst, strict=True)}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3], int(sys.argv[4]))
