"""ARIMA and smoothing against statsmodels, distributions against SciPy, and the frontier against skfolio."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from skfolio.datasets import load_sp500_dataset, load_sp500_index
from skfolio.optimization import MeanRisk, ObjectiveFunction
from statsmodels.tsa.holtwinters import Holt
from statsmodels.tsa.statespace.sarimax import SARIMAX


def monthly(data, name, column, path):
    series = pd.read_csv(data / name, index_col=0, parse_dates=True)[column].resample("MS").mean()
    series.to_csv(path)
    return series.to_numpy()


@pytest.mark.parametrize(
    ("name", "column", "order", "seasonal", "power"),
    [
        ("brent.csv", "Price", (0, 1, 1), (0, 1, 1, 12), 0),
        ("brent.csv", "Price", (2, 1, 0), (1, 0, 0, 12), 0.5),
        ("vix.csv", "CLOSE", (1, 0, 1), (0, 0, 1, 12), None),
    ],
)
def test_seasonal_arima(riskstream, data, tmp_path, name, column, order, seasonal, power):
    values = monthly(data, name, column, tmp_path / "m.csv")
    flags = ["--order", ",".join(map(str, order)), "--seasonal", ",".join(map(str, seasonal))]
    ours = riskstream(
        "fit", tmp_path / "m.csv", "--model", "arima", *flags, *([] if power is None else ["--box-cox", power])
    )
    params = [value for key, value in ours["params"].items() if key[-1].isdigit()] + [ours["params"]["deviation"] ** 2]
    levels = (values if power is None else special.boxcox(values, power)) - ours["params"].get("mean", 0)
    model = SARIMAX(levels, order=order, seasonal_order=seasonal, simple_differencing=True)
    theirs = model.fit(method="nm", maxiter=5000, xtol=1e-7, ftol=1e-11, disp=False, cov_type="approx")
    stretch = 0 if power is None else (power - 1) * np.log(values[-model.nobs :]).sum()
    assert ours["log_likelihood"] - stretch == pytest.approx(model.loglike(np.array(params)), abs=1e-4)
    assert ours["log_likelihood"] - stretch > theirs.llf - 2e-3
    assert params[:-1] == pytest.approx(theirs.params[:-1], abs=5e-3)
    assert next(iter(ours["std_errors"].values())) == pytest.approx(theirs.bse[0], rel=0.02)
    forecast = SARIMAX(levels, order=order, seasonal_order=seasonal).filter(params).get_forecast(10)
    for key, expected, within in [
        ("forecast", forecast.predicted_mean, 1e-4),
        ("forecast_high", forecast.conf_int()[:, 1], 0.02),
    ]:
        expected = expected + ours["params"]["mean"] if power is None else special.inv_boxcox(expected, power)
        assert ours[key] == pytest.approx(expected, rel=within)


def test_smoothers_are_ranked_on_their_holdout(riskstream, data, tmp_path):
    values = monthly(data, "vix.csv", "CLOSE", tmp_path / "m.csv")
    fits = riskstream("fit", tmp_path / "m.csv", "--model", "smoothing", "--holdout", 12)
    assert len(fits) == 4 and [fit["rmse"] for fit in fits] == sorted(fit["rmse"] for fit in fits)
    [ours] = [fit for fit in fits if fit["model"] == "holt"]
    model = Holt(values[:-12], initialization_method="known", initial_level=values[0], initial_trend=0)
    theirs = model.fit(ours["params"]["alpha"], ours["params"]["beta"], optimized=False)
    errors = values[-12:] - theirs.forecast(12)
    assert [ours["rmse"], ours["mape"]] == pytest.approx([np.sqrt(np.mean(errors**2)), np.mean(abs(errors / values[-12:]))])
    assert theirs.sse <= model.fit().sse * (1 + 1e-6)


def test_distributions(riskstream, data):
    changes = np.diff(np.log(pd.read_csv(data / "sp500.csv").SP500))
    fits = riskstream("fit", data / "sp500.csv", "--model", "distributions")
    assert [(fit["model"], fit["rank_by_chi_square"]) for fit in fits] == [("t", 1), ("logistic", 2), ("normal", 3)]
    for fit, family in zip(fits, [stats.t, stats.logistic, stats.norm], strict=True):
        location, scale, *shape = fit["params"].values()
        ours = family(*shape, location, scale)
        assert fit["log_likelihood"] == pytest.approx(ours.logpdf(changes).sum())
        assert fit["log_likelihood"] > family.logpdf(changes, *family.fit(changes)).sum() - 1e-6
        assert fit["kolmogorov_smirnov"] == pytest.approx(stats.kstest(changes, ours.cdf).statistic)
        counts, _ = np.histogram(ours.cdf(changes), int(np.ceil(2 * len(changes) ** 0.4)), (0, 1))
        assert [fit["chi_square"], fit["chi_square_p"]] == pytest.approx(stats.chisquare(counts, ddof=len(fit["params"])))


@pytest.mark.parametrize(("low", "high"), [(0, 1), (0, 0.15), (None, None)])
def test_frontier(riskstream, tmp_path, low, high):
    prices = load_sp500_dataset().join(load_sp500_index()).loc["2010":]
    prices.to_csv(tmp_path / "p.csv")
    market = prices.pct_change().dropna().iloc[:, -1]
    returns = prices.pct_change().dropna().iloc[:, :-1]
    bounds = "long_only = false" if low is None else f"max_weight = {high}"
    model = f"history = {{ file = 'p.csv' }}\nmarket = '{market.name}'\nrisk_free = 0.0001\n{bounds}\n"
    (tmp_path / "m.toml").write_text(model)
    ours = riskstream("frontier", tmp_path / "m.toml")
    assert len(ours["frontier"]) == 21
    goals = [{}, {"objective_function": ObjectiveFunction.MAXIMIZE_RATIO}, {"min_return": ours["frontier"][10]["mean"]}]
    for row, goal in zip([*ours["portfolios"], ours["frontier"][10]], goals, strict=True):
        theirs = MeanRisk(min_weights=low, max_weights=high, risk_free_rate=0.0001, **goal).fit(returns).weights_
        assert [row[f"weight_{name}"] for name in returns] == pytest.approx(theirs, abs=1e-3)
        assert row["deviation"] == pytest.approx((returns @ theirs).std(), rel=1e-4)
    line = stats.linregress(market, returns.iloc[:, 0])
    specific = (returns.iloc[:, 0] - line.slope * market).std()
    assert [ours["assets"][0]["beta"], ours["assets"][0]["specific_risk"]] == pytest.approx([line.slope, specific])

    (tmp_path / "m.toml").write_text(model + "single_index = true")
    row = riskstream("frontier", tmp_path / "m.toml")["portfolios"][0]
    weights, betas = np.array([row[f"weight_{name}"] for name in returns]), returns.apply(market.cov) / market.var()
    variance = (weights @ betas) ** 2 * market.var() + weights**2 @ (returns.var() - betas**2 * market.var())
    assert row["deviation"] == pytest.approx(np.sqrt(variance))
