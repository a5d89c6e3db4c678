"""The peers of the smaller benchmarks: `peers.py FOLDER JOB`. Each checks riskstream's answers, and prints JSON."""

import json
import math
import statistics
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import QuantLib as ql
from arch import arch_model
from book import CURVES, FACTORS, LAST_DAY, PRICES, Array
from numpy_var import FIRST_RATE, KNOTS, read_history
from scipy.linalg.blas import dsyrk
from scipy.signal import lfilter
from scipy.stats import norm


def options(folder: Path, _: Any) -> dict[str, float]:
    """Reprices each option in each scenario by moving its quotes, as QuantLib intends."""
    today, changes = read_history(folder)
    x = np.hstack([changes[:, -500:], np.zeros((len(changes), 1))])
    levels = np.vstack([today[:FIRST_RATE, None] * np.exp(x[:FIRST_RATE]), today[FIRST_RATE:, None] + x[FIRST_RATE:]])
    vectors = pyarrow.parquet.read_table(folder / "out-sample/pnl_vectors").to_pandas().groupby("book")["pnl"]
    date, days = ql.DateParser.parseISO(str(LAST_DAY)), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = date
    spot, vol, rate, income = quotes = [ql.SimpleQuote(0) for _ in range(4)]
    incomes, rates = (ql.YieldTermStructureHandle(ql.FlatForward(date, ql.QuoteHandle(q), days)) for q in (income, rate))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(date, ql.NullCalendar(), ql.QuoteHandle(vol), days))
    engine = ql.AnalyticEuropeanEngine(ql.BlackScholesMertonProcess(ql.QuoteHandle(spot), incomes, rates, vols))
    seconds, formula_seconds, error, rows = 0.0, 0.0, 0.0, pyarrow.csv.read_csv(folder / "positions-sample.csv").to_pylist()
    for row in rows:
        right, maturity = ql.Option.Call if row["right"] == "call" else ql.Option.Put, ql.Date.from_date(row["maturity"])
        option = ql.VanillaOption(ql.PlainVanillaPayoff(right, row["strike"]), ql.EuropeanExercise(maturity))
        option.setPricingEngine(engine)
        years, first = days.yearFraction(date, maturity), FIRST_RATE + len(KNOTS) * CURVES.index(row["curve"])
        zeros = np.array([np.interp(years, KNOTS, nodes) for nodes in levels[first : first + len(KNOTS)].T]) / 100
        spots, sigmas = levels[FACTORS.index(row["factor"])], levels[FACTORS.index(row["vol"])] / 100
        quotes[3].setValue(row["yield_pct"] / 100)
        market, prices, started = np.array([spots, sigmas, zeros]).T.tolist(), [], time.perf_counter()
        for level, sigma, zero in market:
            spot.setValue(level)
            vol.setValue(sigma)
            rate.setValue(zero)
            prices.append(option.NPV())
        seconds += time.perf_counter() - started

        # The bare formula, with its arguments made beforehand.
        forwards = spots * np.exp((zeros - income.value()) * years)
        arguments = np.array([forwards, sigmas * math.sqrt(years), np.exp(-zeros * years)]).T.tolist()
        strike, started = row["strike"], time.perf_counter()
        _ = [ql.blackFormula(right, strike, forward, spread, discount) for forward, spread, discount in arguments]
        formula_seconds += time.perf_counter() - started
        ours = vectors.get_group("/" + row["book"]).to_numpy()
        error = max(error, np.abs(np.array(prices[:-1]) - prices[-1] - ours).max() / spots[-1])
    count = len(rows) * x.shape[1]
    return {"seconds": seconds / count, "formula_seconds": formula_seconds / count, "error": error}


def log_likelihood(x: Array, omega: float, alpha: float, beta: float) -> float:
    """Started, as riskstream does, from the mean square."""
    start = np.mean(x**2)
    variances = lfilter([1], [1, -beta], omega + alpha * np.concatenate([[start], x[:-1] ** 2]), zi=[beta * start])[0]
    return float(-0.5 * np.sum(np.log(2 * np.pi * variances) + x**2 / variances))


def garch(folder: Path, ours: Any) -> dict[str, float]:
    """Fits every series, scaled to unit variance as arch advises, and from the same starting variance."""
    seconds, gains = 0.0, []
    for x, (omega, alpha, beta) in zip(read_history(folder)[1], ours["fits"], strict=True):
        scale, started = math.sqrt(np.mean(x**2)), time.perf_counter()
        fit = arch_model(x / scale, mean="zero", rescale=False).fit(disp="off", backcast=1.0, show_warning=False)
        seconds += time.perf_counter() - started
        gains.append(log_likelihood(x / scale, omega / scale**2, alpha, beta) - log_likelihood(x / scale, *fit.params))
    worse, better = sum(gain < -1e-6 for gain in gains), sum(gain > 1e-3 for gain in gains)
    return {"seconds": seconds / len(gains), "least_gain": min(gains), "worse": worse, "better": better}


def covariance(folder: Path, ours: Any) -> dict[str, float]:
    """Updates one triangle in place."""
    today, changes = read_history(folder)
    moments, times = np.zeros((len(changes), len(changes)), order="F"), []
    for x in np.ascontiguousarray(changes.T):
        started = time.perf_counter()
        moments = dsyrk(0.06, x[:, None], beta=0.94, c=moments, overwrite_c=True)
        times.append(time.perf_counter() - started)
    a, b = 0, len(PRICES) - 1
    variance = today[a] ** 2 * moments[a, a] + 2 * today[a] * today[b] * moments[a, b] + today[b] ** 2 * moments[b, b]
    return {"seconds": statistics.median(times), "error": abs(norm.ppf(0.99) * math.sqrt(variance) / ours["var"] - 1)}


if __name__ == "__main__":
    job = {"options": options, "garch": garch, "covariance": covariance}[sys.argv[2]]
    print(json.dumps(job(Path(sys.argv[1]), json.load(sys.stdin)), default=float))
