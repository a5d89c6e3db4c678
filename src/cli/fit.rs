//! What `fit` prints.

use serde_json::Value;

use super::print::{self, Format, csv_text, grid, significant, words};
use crate::basics::error::Result;
use crate::jobs::fit::Fit;

fn number(value: Option<&Value>) -> String {
    value.and_then(Value::as_f64).map_or_else(String::new, significant)
}

/// The figures that are neither parameters nor tests.
fn summary(fit: &Fit) -> impl Iterator<Item = (&str, f64)> {
    let fixed = [("log_likelihood", fit.log_likelihood), ("aic", fit.aic), ("bic", fit.bic)];
    fixed
        .into_iter()
        .chain(fit.derived.iter().map(|(name, value)| (name.as_str(), value.as_f64())))
        .filter_map(|(name, value)| Some((name, value?)))
}

fn table(fit: &Fit) -> String {
    let name = fit.series.escape_debug();
    if let Some(error) = &fit.error {
        return format!("{name}: no fit. {error}\n");
    }
    let parameters = fit.params.iter().map(|(name, value)| {
        vec![
            name.clone(),
            number(Some(value)),
            number(fit.std_errors.get(name)),
            number(fit.robust_std_errors.get(name)),
        ]
    });
    let tests = fit.diagnostics.iter().map(|(name, test)| {
        let both = [Some(test), fit.residual_diagnostics.get(name)];
        let cells = both.into_iter().flat_map(|test| match test {
            Some(test) => vec![significant(test.statistic), format!("{:.4}", test.p_value)],
            None => words(["", ""]),
        });
        std::iter::once(format!("{name}({})", test.degrees_of_freedom)).chain(cells).collect()
    });
    // The first ten steps of the forecast, and the last.
    let steps = fit.forecast.iter().zip(1..).filter(|(_, step)| *step <= 10 || *step == fit.forecast.len());
    print::sections([
        grid(
            &format!("{name}: {} on {} values", fit.model, fit.observations),
            words(["Parameter", "Estimate", "Std error", "Robust"]),
            parameters.collect(),
            &[0],
        ),
        grid(
            "Fit",
            words(["Figure", "Value"]),
            summary(fit).map(|(name, value)| vec![name.into(), significant(value)]).collect(),
            &[0],
        ),
        grid(
            "Forecast",
            words(["Step", if fit.params.contains_key("omega") { "Volatility" } else { "Value" }]),
            steps.map(|(volatility, step)| vec![step.to_string(), significant(*volatility)]).collect(),
            &[],
        ),
        grid(
            "Tests: a small p shows the fault",
            words(["Test", "Series", "p", "Residuals", "p"]),
            tests.collect(),
            &[0],
        ),
    ])
}

/// JSON is one object for one series, and an array for several.
pub(super) fn render(fits: &[Fit], format: Format) -> Result<String> {
    let rows = |fit: &Fit| {
        let plain = |value: Option<&Value>| {
            value.and_then(Value::as_f64).map_or_else(String::new, |value| value.to_string())
        };
        let parameters = fit
            .params
            .iter()
            .map(|(name, value)| (name.as_str(), plain(Some(value)), plain(fit.std_errors.get(name))));
        let all =
            parameters.chain(summary(fit).map(|(name, value)| (name, value.to_string(), String::new())));
        all.map(|(name, value, error)| {
            format!("{},{},{name},{value},{error}\n", csv_text(&fit.series), csv_text(&fit.model))
        })
        .collect::<String>()
    };
    match (format, fits) {
        (Format::Json, [fit]) => print::json(fit),
        (Format::Json, _) => print::json(&fits),
        (Format::Csv, _) => {
            Ok(format!("series,model,name,value,std_error\n{}", fits.iter().map(rows).collect::<String>()))
        }
        (Format::Table, _) => Ok(print::sections(fits.iter().map(table))),
    }
}
