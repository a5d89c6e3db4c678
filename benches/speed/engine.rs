//! Jobs that are timed through the public API, so each time includes all else that a close or a report does.

use riskstream::Engine;
use serde_json::{Value, json};

use crate::{history, median, seconds};

const NO_POSITIONS: &str = "id,book,type,quantity,currency\ncash,/,cash,1,USD";

/// An engine that has seen the whole history, and the time that each close took.
fn warmed(settings: &str, positions: &str) -> (Engine, Vec<f64>) {
    let curves: String = (0..5).map(|i| format!("\ncurve.C{i}.quotes = 'zero'")).collect();
    let factors = std::fs::read_to_string("factors.csv").unwrap();
    let mut engine =
        Engine::from_text(&format!("base_currency = 'USD'\n{settings}{curves}"), &factors, positions)
            .unwrap();
    let (names, days) = history();
    let close = |(date, levels): (_, Vec<f64>)| {
        seconds(|| engine.close(date, names.iter().map(String::as_str).zip(levels)).unwrap())
    };
    let times = days.into_iter().map(close).collect();
    (engine, times)
}

/// A whole report on a book of options, in 500 scenarios.
pub fn options() -> Value {
    let positions = std::fs::read_to_string("positions-options.csv").unwrap();
    let measure =
        "measure = [{ name = 'm', method = 'historical', confidence = 0.99, contributions = 'books' }]";
    let (mut engine, _) = warmed(measure, &positions);
    let time = median((0..9).map(|_| seconds(|| engine.report())).collect());
    json!({ "seconds": time / (500 * (positions.lines().count() - 1)) as f64 })
}

/// The first close of a month, at which every series is fitted to all its changes.
pub fn garch() -> Value {
    let settings = "model.garch_min_window = 1000
        measure = [{ name = 'm', method = 'filtered-historical', volatility = 'garch', confidence = 0.99 }]";
    let fit = || {
        let (mut engine, times) = warmed(settings, NO_POSITIONS);
        let report = engine.report().unwrap();
        let fits: Vec<_> = report
            .factors()
            .map(|row| [row.garch_omega, row.garch_alpha, row.garch_beta].map(Option::unwrap))
            .collect();
        (times[times.len() - 1] / fits.len() as f64, fits)
    };
    let runs = [fit(), fit(), fit()];
    json!({ "seconds": median(runs.iter().map(|run| run.0).collect()), "fits": runs[0].1 })
}

/// One close with an EWMA covariance, and the VaR of one unit each of the first price and the last.
pub fn covariance() -> Value {
    let positions = "id,book,type,quantity,currency,factor\na,/,spot,1,USD,S0000\nb,/,spot,1,USD,S1849";
    let (mut engine, times) =
        warmed("measure = [{ name = 'm', method = 'delta-normal', confidence = 0.99 }]", positions);
    json!({ "seconds": median(times), "var": engine.report().unwrap().risk().next().unwrap().var })
}
