//! `simulate` with drivers that are fitted to data: the estimates, and the paths that are drawn from them.
//!
//! Two searches for the same maximum must agree far within the estimate's own noise. So an estimate is held to a
//! hundredth of its standard error, and one with a closed form to the digits written. What is drawn is held to its
//! sampling error, with a chance of less than 1 in 10,000 that a correct sample fails.

use serde_json::Value;
use statrs::distribution::{ContinuousCDF, LogNormal, Normal, StudentsT, Triangular, Uniform};

use crate::support::series::{normals, quarterly_sales, series_file};
use crate::support::{Desk, assert_near, number, read_table};

const PATHS: usize = 20_000;
/// Their mean is 5.
const NINE_VALUES: [f64; 9] = [4.5, 1.0, 10.0, 2.0, 5.0, 6.0, 2.0, 8.0, 6.5];

/// A model whose one driver, `x`, has these keys and this data.
fn desk_with(data: &[f64], keys: &str, formulas: &[&str]) -> Desk {
    let output = |(i, formula)| format!("{{ name = 'o{i}', formula = '{formula}' }},");
    let outputs: String = formulas.iter().enumerate().map(output).collect();
    let driver = format!("{{ name = 'x', data = {{ file = 'y.csv', column = 'y' }}, {keys} }}");
    let desk = Desk::empty();
    desk.write("y.csv", series_file(data));
    desk.write("m.toml", format!("paths = {PATHS}\ndriver = [{driver}]\noutput = [{outputs}]"));
    desk
}

struct Simulated<const N: usize> {
    fitted: Vec<Value>,
    /// For each formula, its value on every path.
    draws: [Vec<f64>; N],
}

fn simulate<const N: usize>(data: &[f64], keys: &str, formulas: [&str; N]) -> Simulated<N> {
    let desk = desk_with(data, keys, &formulas);
    let printed = desk.json("simulate m.toml --sample paths.parquet");
    let paths = read_table(&desk.path("paths.parquet"));
    assert_eq!(paths.len(), PATHS);
    Simulated {
        fitted: printed["fitted"].as_array().unwrap().clone(),
        draws: std::array::from_fn(|i| paths.iter().map(|path| number(path, &format!("o{i}"))).collect()),
    }
}

impl<const N: usize> Simulated<N> {
    #[track_caller]
    fn parameter(&self, name: &str) -> f64 {
        number(self.fitted.iter().find(|row| row["parameter"] == name).unwrap(), "value")
    }

    /// Each is a name, another library's estimate, and its standard error.
    #[track_caller]
    fn assert_estimates(&self, expected: &[(&str, f64, f64)]) {
        for (name, estimate, standard_error) in expected {
            assert_near(self.parameter(name), *estimate, standard_error / 100.0);
        }
    }
}

/// By the Dvoretzky-Kiefer-Wolfowitz inequality, n draws stray over ε from their CDF with a chance below `2e^(−2nε²)`.
#[track_caller]
fn assert_drawn_from(draws: &[f64], cdf: impl Fn(f64) -> f64) {
    let count = draws.len() as f64;
    let tolerance = ((2.0 / 1e-4_f64).ln() / (2.0 * count)).sqrt();
    let mut sorted = draws.to_vec();
    sorted.sort_by(f64::total_cmp);
    for &x in &sorted {
        let at_most = sorted.partition_point(|draw| *draw <= x) as f64 / count;
        assert_near(at_most, cdf(x), tolerance);
    }
}

#[track_caller]
fn assert_normal(draws: &[f64], mean: f64, deviation: f64) {
    let normal = Normal::new(mean, deviation).unwrap();
    assert_drawn_from(draws, |x| normal.cdf(x));
    assert_mean(draws.iter().copied(), mean);
    assert_mean(draws.iter().map(|x| (x - mean).powi(2)), deviation.powi(2));
}

/// To four standard errors.
#[track_caller]
fn assert_mean(draws: impl Iterator<Item = f64>, expected: f64) {
    let draws: Vec<f64> = draws.collect();
    let count = draws.len() as f64;
    let mean = draws.iter().sum::<f64>() / count;
    let variance = draws.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count;
    assert_near(mean, expected, 4.0 * (variance / count).sqrt());
}

/// Prices from 100 on, with these log changes.
fn prices(changes: &[f64]) -> Vec<f64> {
    let mut prices = vec![100.0];
    for (t, change) in changes.iter().enumerate() {
        prices.push(prices[t] * change.exp());
    }
    prices
}

/// 1,000 changes of a GARCH(1,1). The last is a fall of four deviations, which leaves the variance above its usual level.
fn garch_prices() -> Vec<f64> {
    let mut shocks = normals(345_678, 1000);
    shocks[999] = -4.0;
    let mut variance: f64 = 1e-4;
    let mut changes = Vec::new();
    for z in shocks {
        let residual = variance.sqrt() * z;
        changes.push(1e-3 + residual);
        variance = 5e-6 + 0.1 * residual * residual + 0.85 * variance;
    }
    prices(&changes)
}

/// The expected values are from arch 9.0: `arch_model` on the log changes, with the mean squared residual as its
/// `backcast`, and that fit's `forecast`.
#[test]
fn a_garch_driver_has_archs_estimates_and_goes_on_from_the_last_price_and_variance() {
    let mu = 1.108_484e-3;
    let omega = 3.157_849e-6;
    let alpha = 0.096_707;
    let beta = 0.876_957;
    let next_deviation = 0.013_607_3;
    let deviation_of_20_steps: f64 = 0.058_505_9;

    let data = garch_prices();
    let formulas = ["ln(first(x))", "ln(at(2, x) / first(x))", "ln(last(x))"];
    let found = simulate(&data, "process = 'garch', steps = 20", formulas);
    found.assert_estimates(&[
        ("mu", mu, 2.9e-4),
        ("omega", omega, 1.3e-6),
        ("alpha", alpha, 0.021),
        ("beta", beta, 0.026),
    ]);

    let [first_log_price, second_change, last_log_price] = &found.draws;
    let start = data[1000].ln();
    assert_normal(first_log_price, start + mu, next_deviation);
    let end = start + 20.0 * mu;
    assert_mean(last_log_price.iter().copied(), end);
    assert_mean(last_log_price.iter().map(|x| (x - end).powi(2)), deviation_of_20_steps.powi(2));

    // Volatility clusters: the second step's variance is `ω + α ε₁² + β h₁`, with the path's own first residual.
    // Where that residual is small the variance hardly moves, so this looks at those beyond two deviations.
    let mut shocks_after_large_moves = Vec::new();
    for (log_price, change) in first_log_price.iter().zip(second_change) {
        let residual = log_price - start - mu;
        let variance = omega + alpha * residual.powi(2) + beta * next_deviation.powi(2);
        if residual.abs() > 2.0 * next_deviation {
            shocks_after_large_moves.push((change - mu) / variance.sqrt());
        }
    }
    assert_normal(&shocks_after_large_moves, 0.0, 1.0);
}

/// 300 values of `(1 − 0.6B) w = (1 + 0.3B) e`, where e has deviation 2.
fn arma() -> Vec<f64> {
    let mut value = 0.0;
    let mut last_error = 0.0;
    let mut values = Vec::new();
    for z in normals(456_789, 300) {
        let error = 2.0 * z;
        value = 0.6 * value + error + 0.3 * last_error;
        last_error = error;
        values.push(value);
    }
    values
}

/// The expected values are from statsmodels 0.15: `ARIMA`, and its `get_forecast`.
#[test]
fn a_stationary_arima_driver_has_the_estimates_and_the_forecast_of_statsmodels() {
    let data: Vec<f64> = arma().iter().map(|w| 40.0 + w).collect();
    let found = simulate(&data, "process = 'arima', order = [1, 0, 1], steps = 6", ["first(x)", "last(x)"]);
    found.assert_estimates(&[
        ("mean", 40.156_878, 0.32),
        ("ar1", 0.512_713, 0.065),
        ("ma1", 0.377_411, 0.070),
        ("deviation", 1.938_882, 0.079),
    ]);
    let [first, sixth] = &found.draws;
    assert_normal(first, 39.819_457, 1.938_882);
    assert_normal(sixth, 40.144_924, 2.791_943);
}

/// The expected values are from statsmodels 0.15: `SARIMAX` fitted to the differences, and its `get_forecast`.
#[test]
fn an_integrated_arima_driver_has_the_estimates_and_the_forecast_of_statsmodels() {
    let mut data = arma();
    data[0] += 500.0;
    for t in 1..data.len() {
        data[t] += data[t - 1];
    }
    let found = simulate(&data, "process = 'arima', order = [1, 1, 1], steps = 6", ["first(x)", "last(x)"]);
    found.assert_estimates(&[
        ("ar1", 0.517_054, 0.065),
        ("ma1", 0.374_937, 0.069),
        ("deviation", 1.938_892, 0.079),
    ]);
    let [first, sixth] = &found.draws;
    assert_normal(first, 550.703_170, 1.938_892);
    assert_normal(sixth, 550.461_229, 10.955_377);
}

/// The expected values are from statsmodels 0.15: `SARIMAX` on `scipy.special.boxcox(y, λ)`, at the λ that maximises
/// its likelihood plus the Jacobian. The forecasts are on that transformed scale, where they are normal.
#[test]
fn a_seasonal_arima_driver_takes_a_box_cox_power_or_finds_it() {
    let power = 0.512_897_55;
    let transformed =
        |values: &[f64]| values.iter().map(|y| (y.powf(power) - 1.0) / power).collect::<Vec<_>>();
    for box_cox in [power.to_string(), "'auto'".into()] {
        let keys = format!(
            "process = 'arima', order = [0, 1, 1], seasonal = [0, 1, 1, 4], box_cox = {box_cox}, steps = 8"
        );
        let found = simulate(&quarterly_sales(), &keys, ["first(x)", "last(x)"]);
        found.assert_estimates(&[
            ("box_cox", power, 0.049),
            ("ma1", -0.318_051, 0.082),
            ("seasonal_ma1", -0.575_018, 0.089),
        ]);
        let [first, eighth] = &found.draws;
        assert_normal(&transformed(first), 73.327_925, 0.326_688);
        assert_normal(&transformed(eighth), 80.629_012, 0.829_907);
    }
}

/// 400 lognormal values. They are skewed, so each family puts its centre elsewhere.
fn claims() -> Vec<f64> {
    normals(567_890, 400).iter().map(|z| 100.0 * (0.5 * z).exp()).collect()
}

/// The estimates are from SciPy 1.17's `norm.fit`.
#[test]
fn a_normal_driver_has_scipys_estimates() {
    let mean = 113.774_160;
    let deviation = 56.951_686;
    let found = simulate(&claims(), "distribution = 'normal'", ["x"]);
    assert_near(found.parameter("mean"), mean, 1e-6);
    assert_near(found.parameter("deviation"), deviation, 1e-6);
    assert_normal(&found.draws[0], mean, deviation);
}

/// The estimates are from SciPy 1.17's `lognorm.fit`, with `floc = 0`.
#[test]
fn a_lognormal_driver_has_scipys_estimates() {
    let log_mean = 4.620_021;
    let log_deviation = 0.477_375;
    let found = simulate(&claims(), "distribution = 'lognormal'", ["x"]);
    assert_near(found.parameter("log_mean"), log_mean, 1e-6);
    assert_near(found.parameter("log_deviation"), log_deviation, 1e-6);
    let lognormal = LogNormal::new(log_mean, log_deviation).unwrap();
    assert_drawn_from(&found.draws[0], |x| lognormal.cdf(x));
}

/// The estimates are from SciPy 1.17's `t.fit`, and their errors from the Hessian of its likelihood.
#[test]
fn a_t_driver_has_scipys_estimates() {
    let location = 103.641_072;
    let scale = 41.828_433;
    let dof = 3.949_415;
    let found = simulate(&claims(), "distribution = 't'", ["x"]);
    found.assert_estimates(&[("location", location, 2.8), ("scale", scale, 2.8), ("dof", dof, 0.89)]);
    let t = StudentsT::new(location, scale, dof).unwrap();
    assert_drawn_from(&found.draws[0], |x| t.cdf(x));
}

/// The estimates are from SciPy 1.17's `logistic.fit`, and their errors from the Hessian of its likelihood.
#[test]
fn a_logistic_driver_has_scipys_estimates_for_values_and_for_log_changes() {
    let location: f64 = 106.795_635;
    let scale = 30.399_083;
    let cdf = |x: f64| 1.0 / (1.0 + ((location - x) / scale).exp());
    let found = simulate(&claims(), "distribution = 'logistic'", ["x"]);
    found.assert_estimates(&[("location", location, 2.6), ("scale", scale, 1.3)]);
    assert_drawn_from(&found.draws[0], cdf);

    // The same numbers, as a price's log changes in basis points.
    let data = prices(&claims().iter().map(|x| x * 1e-4).collect::<Vec<_>>());
    let next_change = format!("10000 * ln(first(x) / {})", data[400]);
    let found = simulate(&data, "process = 'gbm', distribution = 'logistic', steps = 2", [&next_change]);
    found.assert_estimates(&[("location", location * 1e-4, 2.6e-4), ("scale", scale * 1e-4, 1.3e-4)]);
    assert_drawn_from(&found.draws[0], cdf);
}

/// The most likely range is the narrowest that holds the data.
#[test]
fn a_uniform_driver_spans_its_data() {
    let [draws] = simulate(&NINE_VALUES, "distribution = 'uniform'", ["x"]).draws;
    assert!(draws.iter().all(|x| (1.0..=10.0).contains(x)));
    let uniform = Uniform::new(1.0, 10.0).unwrap();
    assert_drawn_from(&draws, |x| uniform.cdf(x));
}

/// A triangle's mean is `(low + mode + high)/3`. The second sample's mean of 3 would need a mode of −2, so it gets the
/// nearest that is possible.
#[test]
fn a_triangular_driver_has_the_range_and_the_mean_of_its_data() {
    for (data, mode) in [(&NINE_VALUES[..], 4.0), (&[1.0, 1.0, 1.0, 2.0, 10.0], 1.0)] {
        let found = simulate(data, "distribution = 'triangular'", ["x"]);
        assert_eq!(["low", "mode", "high"].map(|name| found.parameter(name)), [1.0, mode, 10.0]);
        let triangle = Triangular::new(1.0, 10.0, mode).unwrap();
        assert_drawn_from(&found.draws[0], |x| triangle.cdf(x));
    }
}

/// Each row is as likely as any other, so the value 2, which comes twice, has two ninths.
#[test]
fn a_discrete_driver_resamples_its_data() {
    let [draws] = simulate(&NINE_VALUES, "distribution = 'discrete'", ["x"]).draws;
    assert!(draws.iter().all(|x| NINE_VALUES.contains(x)));
    assert_drawn_from(&draws, |x| NINE_VALUES.iter().filter(|value| **value <= x).count() as f64 / 9.0);
}

/// Nine values make √9 classes, as with NumPy's `histogram(bins="sqrt")`. Those from 1, 4 and 7 hold 3, 4 and 2 values.
#[test]
fn a_histogram_driver_spreads_each_class_evenly() {
    let found = simulate(&NINE_VALUES, "distribution = 'histogram'", ["x"]);
    assert_eq!(found.parameter("classes"), 3.0);
    let [draws] = found.draws;
    assert!(draws.iter().all(|x| (1.0..=10.0).contains(x)));
    assert_drawn_from(&draws, |x| {
        let share_of_class = |low: f64| ((x - low) / 3.0).clamp(0.0, 1.0);
        (3.0 * share_of_class(1.0) + 4.0 * share_of_class(4.0) + 2.0 * share_of_class(7.0)) / 9.0
    });
}

/// The last three values are 2, 8 and 6.5.
#[test]
fn last_keeps_only_the_recent_values() {
    let desk = desk_with(&NINE_VALUES, "distribution = 'normal'", &["x"]);
    desk.replace("m.toml", "column = 'y'", "column = 'y', last = 3");
    let mean = &desk.json("simulate m.toml")["fitted"][0];
    assert_eq!(mean["parameter"], "mean");
    assert_near(number(mean, "value"), 5.5, 1e-12);
}

#[test]
fn data_that_cannot_give_the_model_is_refused() {
    let with_zero = [&claims()[..], &[0.0]].concat();
    for (data, keys, phrase) in [
        (&with_zero[..], "distribution = 'lognormal'", "a lognormal needs them above zero"),
        (&with_zero, "process = 'garch'", "log changes need levels above zero"),
        (&with_zero, "process = 'arima', order = [1, 0, 0], box_cox = 'auto'", "needs values above zero"),
        (&[7.0; 50], "distribution = 't'", "does not fit these 50 values"),
        (&NINE_VALUES, "process = 'garch'", "does not fit these 8 values"),
        (&NINE_VALUES, "process = 'arima', order = [2, 1, 2]", "no such ARIMA model fits these 9 values"),
    ] {
        desk_with(data, keys, &["x"]).run("simulate m.toml").assert(2, &["line 2,", phrase]);
    }
}
