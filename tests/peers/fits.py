"""`fit` and the covariance estimators against published benchmarks, arch and scikit-learn."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from sklearn.covariance import ledoit_wolf


def test_the_garch_benchmark_to_five_digits(riskstream, data):
    """Fiorentini, Calzolari and Panattoni (1996)."""
    fit = riskstream("fit", data / "dem_gbp_returns.csv", "--returns", "--model", "garch")
    assert list(fit["params"]) == ["mu", "omega", "alpha", "beta"]
    assert list(fit["params"].values()) == pytest.approx([-0.00619041, 0.0107614, 0.153134, 0.805974], rel=1e-5)
    assert list(fit["std_errors"].values()) == pytest.approx([0.00846212, 0.00285271, 0.0265228, 0.0335527], rel=1e-5)
    assert fit["log_likelihood"] == pytest.approx(-1106.6079, abs=5e-5)
    statistic = {name: test["statistic"] for name, test in fit["diagnostics"].items()}
    assert statistic["ljung_box"] == pytest.approx(6.9747, abs=5e-5)
    assert [statistic["arch_lm"], statistic["jarque_bera"]] == pytest.approx([182.43, 1102.88], abs=5e-3)


def test_the_danish_fire_losses(riskstream, data):
    path = data / "danish_fire_losses.csv"
    fit = riskstream("fit", path, "--losses", "--model", "gpd", "--threshold", 10)
    assert fit["exceedances"] == 109
    assert fit["params"]["shape"] == pytest.approx(0.49699, abs=5e-6)
    assert fit["params"]["scale"] == pytest.approx(6.9755, abs=5e-5)
    assert [fit["var"], fit["es"]] == pytest.approx([27.290, 58.240], abs=5e-4)
    hill = riskstream("fit", path, "--returns", "--model", "hill", "--top", 109)
    assert hill["params"]["index"] == pytest.approx(1.58424, abs=5e-6)


def ecb(data):
    return pd.read_csv(data / "ecb_fx.csv", index_col=0).dropna(axis=1, how="all").sort_index()


def assert_reaches_arch(fit, changes, mean, **model):
    """Both start from the mean squared residual. arch is given a scale at which it converges.

    Returns arch's own likelihood at our parameters.
    """
    scale = 1 / changes.std()
    start = np.mean((scale * (changes - fit["params"].get("mu", 0))) ** 2)
    peer = arch_model(changes * scale, mean=mean, rescale=False, **model)
    units = {"mu": scale, "omega": scale**2}
    ours = [value * units.get(name, 1) for name, value in fit["params"].items()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = peer.fit(backcast=start, disp="off", show_warning=False)

    def likelihood(params):
        fixed = peer._loglikelihood(np.array(params), np.zeros(len(changes)), start, peer._var_bounds)
        return len(changes) * np.log(scale) - fixed

    # arch's optimiser can overstep its own bound of one on the persistence. It is put back on that bound.
    weights = np.array([{"alpha": 1, "gamma": 0.5, "beta": 1}.get(name.split("[")[0], 0) for name in theirs.params.index])
    allowed = np.where(weights > 0, theirs.params / max(weights @ theirs.params, 1), theirs.params)
    assert fit["log_likelihood"] >= likelihood(allowed) - 1e-6, fit["series"]
    return likelihood(ours)


def test_gjr_t_reaches_the_likelihood_of_arch_on_the_ecb_currencies(riskstream, data):
    rates, fitted = ecb(data), 0
    for fit in riskstream("fit", data / "ecb_fx.csv", "--model", "gjr-t", "--zero-mean"):
        changes = np.diff(np.log(rates[fit["series"]].dropna().to_numpy()))
        if np.mean(changes == 0) > 0.5:
            assert "over half" in fit["error"]
        else:
            assert_reaches_arch(fit, changes, "Zero", o=1, dist="t")
            fitted += 1
    assert fitted >= 35


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (["gjr-skewed-t"], {"o": 1, "dist": "skewt"}),
        (["garch", "-p", 2, "-q", 2], {"p": 2, "q": 2}),
        (["arch-t", "-p", 3], {"p": 3, "q": 0, "dist": "t"}),
    ],
)
def test_other_models_have_the_likelihood_of_arch(riskstream, data, flags, model):
    changes = np.diff(np.log(pd.read_csv(data / "sp500.csv").SP500.to_numpy()))
    fit = riskstream("fit", data / "sp500.csv", "--zero-mean", "--model", *flags)
    assert fit["log_likelihood"] == pytest.approx(assert_reaches_arch(fit, changes, "Zero", **model), abs=1e-6)


def test_ledoit_wolf_equals_scikit_learn_on_standardised_changes(desk, data):
    rates = ecb(data)[["USD", "JPY", "GBP", "CHF", "SEK", "AUD"]].tail(200)
    measure = "name = 'm', method = 'delta-normal', confidence = 0.99, volatility = 'sample', window = 60"
    config = f"base_currency = 'EUR'\nmeasure = [{{ {measure}, shrinkage = 'ledoit-wolf' }}]"
    positions = pd.DataFrame(columns=["id", "book", "type", "quantity", "currency"])
    out = desk(config, pd.DataFrame({"factor": rates.columns, "kind": "price"}), positions, rates.reset_index())
    changes = np.diff(np.log(rates.to_numpy()), axis=0)[-60:]
    deviations = np.sqrt(np.mean(changes**2, axis=0))
    shrunk, weight = ledoit_wolf(changes / deviations, assume_centered=True)
    assert 0.01 < weight < 0.99
    expected = (shrunk * np.outer(deviations, deviations))[np.triu_indices(6)]
    assert list(pd.read_parquet(out / "covariance").covariance) == pytest.approx(expected, rel=1e-10)
