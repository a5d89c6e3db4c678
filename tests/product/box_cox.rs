//! `fit --box-cox auto`: the power that it chooses, and the model that comes with it.
//!
//! Two searches for the same maximum must agree far within the estimate's own noise. So each estimate is held to a
//! hundredth of its standard error. That of a power is from the curvature of its profile likelihood.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::support::series::{normals, quarterly_sales, series_file};
use crate::support::{Desk, assert_near, number};

const Z_975: f64 = 1.959_963_984_540_054;

fn fit(values: &[f64], options: &str) -> Value {
    let desk = Desk::empty();
    desk.write("y.csv", series_file(values));
    desk.json(&format!("fit y.csv --model arima --box-cox auto {options}"))
}

/// 300 independent values around 50, which this power makes normal.
fn normal_under(power: f64, spread: f64) -> Vec<f64> {
    normals(123_456, 300).iter().map(|z| 50.0 * (1.0 + power * spread * z).powf(1.0 / power)).collect()
}

/// The forecast for one step, between the ends of its 95% interval.
fn interval(fit: &Value, step: usize) -> [f64; 3] {
    ["forecast_low", "forecast", "forecast_high"].map(|name| fit[name][step - 1].as_f64().unwrap())
}

/// With no lags, the model is that of SciPy 1.17's `stats.boxcox`, which gives these powers.
#[test]
fn independent_values_get_the_power_that_scipy_finds() {
    let standard_error = 0.24;
    for (true_power, most_likely) in [(0.5, 0.692_187), (-1.0, -0.776_740)] {
        let found = fit(&normal_under(true_power, 0.2), "--order 0,0,0");
        assert_near(number(&found["params"], "box_cox"), most_likely, standard_error / 100.0);
    }
}

/// Given the power, the rest is a normal fit to `(y^λ − 1)/λ`, which has a closed form.
#[test]
fn the_likelihood_and_the_forecast_are_those_of_the_chosen_power() {
    let values = normal_under(0.5, 0.2);
    let found = fit(&values, "--order 0,0,0");
    let power = number(&found["params"], "box_cox");

    let count = values.len() as f64;
    let transformed: Vec<f64> = values.iter().map(|y| (y.powf(power) - 1.0) / power).collect();
    let mean = transformed.iter().sum::<f64>() / count;
    let variance = transformed.iter().map(|w| (w - mean).powi(2)).sum::<f64>() / count;
    let deviation = variance.sqrt();
    let mean_error = deviation / count.sqrt();
    assert_near(number(&found["params"], "mean"), mean, mean_error / 100.0);
    assert_near(number(&found["params"], "deviation"), deviation, mean_error / 2_f64.sqrt() / 100.0);

    // The Jacobian makes it the likelihood of the values themselves, so that powers can be compared.
    let jacobian = (power - 1.0) * values.iter().map(|y| y.ln()).sum::<f64>();
    let likelihood = jacobian - count / 2.0 * ((TAU * variance).ln() + 1.0);
    // A hundredth of a standard error away from its peak, a log-likelihood is lower by 0.01²/2.
    assert_near(number(&found, "log_likelihood"), likelihood, 5e-5);
    // The power was estimated, so it is a third parameter.
    assert_near(number(&found, "aic"), 3.0 * 2.0 - 2.0 * likelihood, 1e-4);
    assert_near(number(&found, "bic"), 3.0 * count.ln() - 2.0 * likelihood, 1e-4);

    for (value, z) in interval(&found, 1).into_iter().zip([-Z_975, 0.0, Z_975]) {
        assert_near((value.powf(power) - 1.0) / power, mean + z * deviation, mean_error / 100.0);
    }
}

/// The expected values are from statsmodels 0.15: `SARIMAX` on the differences of `scipy.special.boxcox(y, λ)`, with
/// the Jacobian of the last 115 values added to its likelihood, and λ from SciPy's `minimize_scalar`.
#[test]
fn a_seasonal_series_gets_the_power_and_the_forecast_that_statsmodels_finds() {
    let found = fit(&quarterly_sales(), "--order 0,1,1 --seasonal 0,1,1,4 --horizon 8");
    for (name, estimate, standard_error) in
        [("box_cox", 0.512_898, 0.049), ("ma1", -0.318_051, 0.082), ("seasonal_ma1", -0.575_018, 0.089)]
    {
        assert_near(number(&found["params"], name), estimate, standard_error / 100.0);
    }
    // Each of those three may cost the log-likelihood 0.01²/2.
    assert_near(number(&found, "log_likelihood"), -379.307_793, 1.5e-4);

    for (step, expected) in [(1, [1220.002, 1240.491, 1261.146]), (8, [1429.325, 1485.854, 1543.450])] {
        let standard_error = (expected[2] - expected[0]) / (2.0 * Z_975);
        for (value, expected) in interval(&found, step).into_iter().zip(expected) {
            assert_near(value, expected, standard_error / 100.0);
        }
    }
}

/// SciPy's `stats.boxcox`, which has no bounds, gives 4.71 and −3.11.
#[test]
fn the_power_stays_between_minus_one_and_two() {
    let standard_error = 1.0;
    for (true_power, bound) in [(4.0, 2.0), (-4.0, -1.0)] {
        let found = fit(&normal_under(true_power, 0.05), "--order 0,0,0");
        let power = number(&found["params"], "box_cox");
        assert!((-1.0..=2.0).contains(&power), "{power}");
        assert_near(power, bound, standard_error / 100.0);
    }
}

/// A change of units only adds a constant to the profile likelihood. So SciPy's power for values around 50 holds for
/// all of these, up to a revenue of 50 trillion, as in yen or rupiah.
#[test]
fn the_power_does_not_depend_on_the_units() {
    let standard_error = 0.24;
    let in_unit = |unit: f64| normal_under(-1.0, 0.2).iter().map(|y| unit * y).collect::<Vec<_>>();
    for unit in [1e-6, 1e6] {
        let found = fit(&in_unit(unit), "--order 0,0,0");
        assert_near(number(&found["params"], "box_cox"), -0.776_740, standard_error / 100.0);
    }
    // Here rounding leaves too little of `y^λ − 1` to fit, and another power must not be given in its place.
    let desk = Desk::empty();
    desk.write("y.csv", series_file(&in_unit(1e12)));
    desk.run("fit y.csv --model arima --box-cox auto --order 0,0,0").assert(2, &["use smaller units"]);
}

#[test]
fn a_series_that_touches_zero_is_refused() {
    let desk = Desk::empty();
    let mut values = quarterly_sales();
    values[60] = 0.0;
    desk.write("y.csv", series_file(&values));
    desk.run("fit y.csv --model arima --box-cox auto").assert(2, &["needs values above zero"]);
}
