"""Ranks candidates for the default measure on real series, each held long and short, at 99%.

    python benches/compare_measures.py BINARY --data FOLDER --from 2013-01-01
    python benches/compare_measures.py BINARY --prices stocks.csv --from 2003-01-01

Each series has a backtest of its own, so no other market's holidays enter it.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

TAIL = 0.01
SMOOTH = "quantile = 'harrell-davis', min_window = 500"
CANDIDATES = {
    "RiskMetrics": "method = 'delta-normal'",
    "Historical, 500 days": "method = 'historical', window = 500",
    "Filtered on EWMA": "method = 'filtered-historical', min_window = 500",
    "Filtered on GJR": f"method = 'filtered-historical', volatility = 'gjr', {SMOOTH}",
    "EVT tail on adaptive": "method = 'evt', volatility = 'adaptive', min_window = 500",
    "Filtered on adaptive": f"method = 'filtered-historical', volatility = 'adaptive', {SMOOTH}",
}
AVERAGED = ["Filtered on GJR", "Filtered on adaptive"]
CURRENCIES = ["JPY", "GBP", "CHF", "AUD", "CAD", "SEK", "NOK", "NZD", "ZAR", "KRW", "PLN", "SGD"]


def reference_series(folder: Path) -> Iterator[tuple[str, pd.Series]]:
    """Each series with its group."""

    def read(name: str, date_format: str = "%Y-%m-%d") -> pd.DataFrame:
        return pd.read_csv(folder / name, index_col=0, parse_dates=True, date_format=date_format).sort_index()

    yield "S&P 500", read("sp500.csv").SP500
    yield "VIX", read("vix.csv").CLOSE
    for name in ["wti.csv", "brent.csv"]:
        yield "Oil", read(name).Price.loc[lambda price: price > 0]
    euro = read("ecb_fx.csv")
    yield "FX", euro.USD
    for code in CURRENCIES:
        yield "FX", euro.USD / euro[code]
    yields = read("us_treasury_par.csv", "%m/%d/%y")
    for years in [2, 5, 10]:
        yield "Rates", np.exp(-years * yields[f"{years} Yr"] / 100)


def backtest(binary: str, prices: pd.Series, span: list[str]) -> Iterator[pd.DataFrame]:
    """For each side, the P&L and every candidate's VaR as shares of the price."""
    measures = ",\n".join(f"{{ name = '{name}', confidence = {1 - TAIL}, {keys} }}" for name, keys in CANDIDATES.items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prices.rename("A").rename_axis("date").to_csv(folder / "history.csv")
        (folder / "factors.csv").write_text("factor,kind\nA,price\n")
        (folder / "positions.csv").write_text("id,book,type,quantity,currency,factor\nl,L,spot,1,USD,A\ns,S,spot,-1,USD,A\n")
        (folder / "desk.toml").write_text(
            "base_currency = 'USD'\nfactors = 'factors.csv'\npositions = 'positions.csv'\n"
            f"history = [{{ path = 'history.csv' }}]\nmeasure = [{measures}]\n"
        )
        subprocess.run([binary, "backtest", folder / "desk.toml", *span], check=True, stdout=subprocess.DEVNULL)
        days = pd.read_parquet(folder / "out/backtest/days.parquet")
    for book in ["/L", "/S"]:
        rows = days[days.book == book]
        table = rows.pivot(index="forecast_date", columns="measure", values="var")
        table["Mean of GJR and adaptive"] = table[AVERAGED].mean(axis=1)
        table["pnl"] = rows.groupby("forecast_date").pnl.first()
        yield table.div(prices.reindex(pd.to_datetime(table.index), method="ffill").to_numpy(), axis=0)


def log_likelihood(hits: np.ndarray, rate: float | None = None) -> float:
    rate = hits.sum() / max(len(hits), 1) if rate is None else rate
    return float(special.xlogy(hits.sum(), rate) + special.xlogy((~hits).sum(), 1 - rate))


def has_coverage(hits: np.ndarray) -> bool:
    """Christoffersen's test of conditional coverage, at 5%."""
    before, after = hits[:-1], hits[1:]
    rate = log_likelihood(hits) - log_likelihood(hits, TAIL)
    independence = log_likelihood(after[before]) + log_likelihood(after[~before]) - log_likelihood(after)
    return bool(stats.chi2.sf(2 * (rate + independence), 2) > 0.05)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--data", type=Path, help="the folder of reference series")
    source.add_argument("--prices", type=Path, help="a CSV of dates and a column per price")
    parser.add_argument("--from", dest="first", required=True)
    options = parser.parse_args()
    if options.data:
        series = list(reference_series(options.data))
    else:
        series = [("Prices", prices) for _, prices in pd.read_csv(options.prices, index_col=0, parse_dates=True).items()]
    results = []
    for group, prices in series:
        for table in backtest(options.binary, prices.dropna(), ["--from", options.first]):
            excess = table.drop(columns="pnl").add(table.pnl, axis=0)
            loss = ((TAIL - (excess < 0)) * excess).mean()
            for name in excess:
                results.append((name, group, loss[name] / loss["RiskMetrics"], has_coverage((excess[name] < 0).to_numpy())))
    frame = pd.DataFrame(results, columns=["measure", "group", "loss", "covered"])
    summary = frame.pivot_table(index="measure", columns="group", values="loss")
    summary["All"] = frame.groupby("measure").loss.mean()
    summary[f"Coverage, of {2 * len(series)}"] = frame.groupby("measure").covered.sum()
    print(summary.sort_values("All", ascending=False).round(3).to_string())


if __name__ == "__main__":
    main()
