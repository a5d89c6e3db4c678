//! The fits that long-horizon models need: distributions, ARIMA and smoothing.

use serde_json::Value;

use super::options::{Family, FitOptions, ForecastOptions};
use super::outcome::{FEWEST_VALUES, Fit, diagnose, named};
use crate::basics::error::Problem;
use crate::models::arima::{Arima, Order};
use crate::models::distribution::{Distribution, Form};
use crate::models::smoothing::Smoother;
use crate::numerics::normal;

/// Ranks the fits by each of two `figures`, with 1 for the smallest, and leaves them sorted by the second.
fn rank(fits: &mut [Fit], figures: [&str; 2]) {
    for figure in figures {
        let of = |fit: &Fit| fit.derived.get(figure).and_then(Value::as_f64).unwrap_or(f64::INFINITY);
        fits.sort_by(|a, b| of(a).total_cmp(&of(b)));
        for (rank, fit) in (1..).zip(&mut *fits) {
            fit.derived.insert(format!("rank_by_{figure}"), of(fit).is_finite().then_some(rank).into());
        }
    }
}

fn with_parameters(model: String, parameters: Vec<(&str, f64)>) -> Fit {
    Fit {
        model,
        params: named(parameters.into_iter().map(|(name, value)| (name, Some(value)))),
        ..Fit::default()
    }
}

/// Fits ARIMA, after a Box-Cox transform if there is a `power`: a number, or `auto` for the likeliest.
pub(crate) fn fit_arima(order: Order, power: Option<&str>, values: &[f64]) -> Result<Arima, Problem> {
    if power.is_some() && values.iter().any(|value| *value <= 0.0) {
        return Err(Problem::new(
            "a Box-Cox transform needs values above zero",
            "leave it out, or fit 1 + the rate",
        ));
    }
    let model = match power.map(|text| (text, text.parse::<f64>())) {
        None => Arima::fit(order, None, values),
        Some(("auto", _)) => Arima::fit_with_best_power(order, values),
        Some((_, Ok(power))) if power.abs() <= 5.0 => Arima::fit(order, Some(power), values),
        Some(_) => {
            return Err(Problem::new(
                "that Box-Cox power cannot be used",
                "write a number from -5 to 5, or auto",
            ));
        }
    };
    model.ok_or_else(|| {
        Problem::new(
            format!("no such ARIMA model fits these {} values", values.len()),
            "give more values that differ, or try a smaller order; for a negative power, use smaller units",
        )
    })
}

impl FitOptions {
    /// The distribution that is asked for, or all three, best first by Kolmogorov-Smirnov distance.
    pub(super) fn distributions(&self, values: &[f64]) -> Result<Vec<Fit>, Problem> {
        let all = [(Family::Normal, Form::Normal), (Family::T, Form::T), (Family::Logistic, Form::Logistic)];
        let fit = |(_, form): (Family, Form)| {
            let distribution = Distribution::fit(form, values).filter(|_| values.len() >= FEWEST_VALUES)?;
            let goodness = distribution.goodness(values);
            let parameters = distribution.parameters();
            let derived = named([
                ("chi_square", goodness.chi_square.map(|test| test.statistic)),
                ("chi_square_p", goodness.chi_square.map(|test| test.p_value)),
                ("kolmogorov_smirnov", Some(goodness.kolmogorov_smirnov.0)),
                ("kolmogorov_smirnov_p", Some(goodness.kolmogorov_smirnov.1)),
            ]);
            let count = parameters.len();
            Some(Fit { derived, ..with_parameters(form.to_string(), parameters) }.with_likelihood(
                goodness.log_likelihood,
                count,
                values.len(),
            ))
        };
        let mut fits: Vec<Fit> = all
            .into_iter()
            .filter(|(family, _)| [*family, Family::Distributions].contains(&self.family()))
            .filter_map(fit)
            .collect();
        rank(&mut fits, ["chi_square", "kolmogorov_smirnov"]);
        if fits.is_empty() {
            return Err(Problem::new(
                "no distribution fits",
                format!("give at least {FEWEST_VALUES} values that differ"),
            ));
        }
        Ok(fits)
    }

    pub(super) fn arima(&self, values: &[f64]) -> Result<Fit, Problem> {
        let ForecastOptions { order: [p, d, q], seasonal, ref box_cox, .. } = self.forecasting;
        let model =
            fit_arima(Order::new([p, d, q], seasonal.unwrap_or_default())?, box_cox.as_deref(), values)?;
        let ((likelihood, _), end) = model
            .likelihood(values)
            .zip(model.after(values))
            .ok_or_else(|| Problem::new("the fit is not stationary", "difference the series"))?;
        let parameters = model.parameters(values);
        // Each step is the low end of a 95% interval, the forecast, and the high end.
        let forecast = end.forecast(self.horizon.into(), normal::upper_quantile(0.025));
        let edge =
            |name: &str, i: usize| (name.to_owned(), forecast.iter().map(|step| step[i]).collect::<Value>());
        let fit = Fit {
            model: format!(
                "arima({p},{d},{q}){}",
                seasonal.map_or_else(String::new, |[p, d, q, s]| format!("({p},{d},{q}){s}"))
            ),
            params: named(parameters.iter().map(|(name, value, _)| (name.as_str(), Some(*value)))),
            std_errors: named(parameters.iter().map(|(name, _, error)| (name.as_str(), *error))),
            forecast: forecast.iter().map(|step| step[1]).collect(),
            derived: [edge("forecast_low", 0), edge("forecast_high", 2)].into_iter().collect(),
            residual_diagnostics: diagnose(&end.residuals),
            ..Fit::default()
        };
        // A Box-Cox power that the user gave is listed, but was not estimated.
        let fixed = usize::from(box_cox.as_deref().is_some_and(|power| power != "auto"));
        Ok(fit.with_likelihood(likelihood, parameters.len() - fixed, end.residuals.len()))
    }

    /// The smoother that is asked for, or all four, best first by RMSE. Each is fitted without the last values, and
    /// judged by its forecast of them.
    pub(super) fn smoothers(&self, values: &[f64]) -> Result<Vec<Fit>, Problem> {
        let holdout = self.forecasting.holdout.unwrap_or(values.len() / 5);
        if holdout == 0 || values.len() < holdout.saturating_add(4) {
            return Err(Problem::new(
                format!("{holdout} of {} values cannot be held out", values.len()),
                "hold out at least one, and leave four",
            ));
        }
        let (known, held) = values.split_at(values.len() - holdout);
        let all = [
            (Family::MovingAverage, Smoother::MovingAverage(1)),
            (Family::Simple, Smoother::Simple(0.5)),
            (Family::Brown, Smoother::Brown(0.5)),
            (Family::Holt, Smoother::Holt(0.5, 0.5)),
        ];
        let fit = |(family, kind): (Family, Smoother)| {
            let smoother = kind.fitted_to(known);
            let forecast = smoother.forecast(known, holdout);
            let mean = |loss: fn(f64, f64) -> f64| {
                held.iter().zip(&forecast).map(|(y, guess)| loss(y - guess, *y)).sum::<f64>() / holdout as f64
            };
            let rmse = mean(|error, _| error * error).sqrt();
            let mape = mean(|error, y| (error / y).abs());
            Fit {
                derived: named([
                    ("holdout", Some(holdout as f64)),
                    ("rmse", Some(rmse)),
                    ("mape", Some(mape)),
                ]),
                forecast: smoother.forecast(values, self.horizon.into()),
                ..with_parameters(family.to_string(), smoother.parameters())
            }
        };
        let mut fits: Vec<Fit> = all
            .into_iter()
            .filter(|(family, _)| [*family, Family::Smoothing].contains(&self.family()))
            .map(fit)
            .collect();
        rank(&mut fits, ["mape", "rmse"]);
        Ok(fits)
    }
}
