//! The flags of `fit`.

use std::path::PathBuf;

use crate::basics::error::{InputError, Problem, quoted};
use crate::basics::{Confidence, Keyword, keywords};
use crate::io::input::{Dialect, Series, SeriesFile};
use crate::market::Shift;
use crate::models::garch::{Errors, MAX_LAGS};

keywords! {
    pub(crate) enum Family {
        Garch = "garch",
        Arch = "arch",
        Gjr = "gjr",
        Dcc = "dcc",
        Gpd = "gpd",
        Hill = "hill",
        Normal = "normal",
        T = "t",
        Logistic = "logistic",
        Distributions = "distributions",
        Arima = "arima",
        MovingAverage = "moving-average",
        Simple = "simple",
        Brown = "brown",
        Holt = "holt",
        Smoothing = "smoothing",
    }
}

/// A family, which may carry its errors as in `gjr-t`.
fn model(text: &str) -> Result<(Family, Option<Errors>), Problem> {
    let (family, errors) = text
        .split_once('-')
        .filter(|_| Family::from_word(text).is_none())
        .map_or((text, None), |(family, errors)| (family, Some(errors)));
    Ok((Family::parse("model", family)?, errors.map(|errors| Errors::parse("errors", errors)).transpose()?))
}

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct FitOptions {
    /// A file of levels, or of changes or losses, with or without dates
    pub(super) file: PathBuf,
    /// garch, arch, gjr, dcc, gpd, hill, arima; normal, t, logistic or all three as distributions;
    /// moving-average, simple, brown, holt or all four as smoothing. garch-t is garch with --errors t
    #[arg(long, short, value_name = "M", value_parser = model)]
    pub(super) model: (Family, Option<Errors>),
    /// The series to fit. Default: each one
    #[arg(long, short, value_name = "C")]
    pub(super) column: Option<String>,
    /// The values are already changes
    #[arg(long)]
    pub(super) returns: bool,
    /// The values are losses, so the tail is that of the largest
    #[arg(long, conflicts_with = "returns")]
    pub(super) losses: bool,
    /// How levels become changes: log or absolute
    #[arg(long, default_value = "log", value_parser = |text: &str| Shift::parse("shift", text), conflicts_with_all = ["returns", "losses"])]
    pub(super) shift: Shift,
    /// normal, t or skewed-t. Default: normal
    #[arg(long, value_parser = |text: &str| Errors::parse("errors", text))]
    pub(super) errors: Option<Errors>,
    /// Lags of the squared residual
    #[arg(long, short, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=MAX_LAGS as i64))]
    pub(super) p: u8,
    /// Lags of the variance
    #[arg(long, short, default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=MAX_LAGS as i64))]
    pub(super) q: u8,
    /// Take the mean as zero, as the pipeline does, and do not fit it
    #[arg(long)]
    pub(super) zero_mean: bool,
    /// How many steps to forecast
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub(super) horizon: u16,
    /// The loss beyond which the tail is fitted
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub(super) threshold: Option<f64>,
    /// Or how many of the worst losses it is fitted to. Default: a tenth
    #[arg(long, value_name = "K", conflicts_with = "threshold")]
    pub(super) top: Option<usize>,
    /// The confidence of a tail's VaR and ES
    #[arg(long, value_name = "C", default_value = "0.99", value_parser = |text: &str| Confidence::new(text.parse().unwrap_or(f64::NAN)))]
    pub(super) confidence: Confidence,
    #[command(flatten)]
    pub(super) forecasting: ForecastOptions,
    #[command(flatten)]
    pub(super) dialect: Dialect,
}

#[derive(Debug, Clone, clap::Args)]
pub(super) struct ForecastOptions {
    /// ARIMA's orders
    #[arg(long, value_name = "P,D,Q", default_value = "0,1,1", value_parser = whole_numbers::<3>)]
    pub(super) order: [usize; 3],
    /// Its seasonal orders, and the season's length
    #[arg(long, value_name = "P,D,Q,S", value_parser = whole_numbers::<4>)]
    pub(super) seasonal: Option<[usize; 4]>,
    /// The power of its Box-Cox transform (0 is the logarithm), or auto
    #[arg(long, value_name = "L", allow_negative_numbers = true)]
    pub(super) box_cox: Option<String>,
    /// How many of the last values smoothers are compared on. Default: a fifth
    #[arg(long, value_name = "N")]
    pub(super) holdout: Option<usize>,
}

fn whole_numbers<const N: usize>(text: &str) -> Result<[usize; N], String> {
    let numbers: Option<Vec<usize>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers
        .and_then(|numbers| numbers.try_into().ok())
        .ok_or_else(|| format!("write {N} whole numbers with commas between"))
}

impl FitOptions {
    /// The family that `--model` names.
    pub(super) fn family(&self) -> Family {
        self.model.0
    }

    /// What the model is fitted to: the changes of `series`, or its values if the flags or the family call for those.
    pub(super) fn sample(&self, series: &Series, file: &SeriesFile) -> Result<Vec<f64>, InputError> {
        let values: Vec<f64> = series.values.iter().map(|number| number.value).collect();
        // ARIMA and the smoothers, which come last in `Family`, forecast the values themselves.
        if self.returns || self.losses || self.family() >= Family::Arima {
            return Ok(values);
        }
        if let Some(i) = values.iter().position(|value| self.shift == Shift::Log && *value <= 0.0) {
            let what =
                format!("{} is {}, but log changes need values above zero", quoted(&series.name), values[i]);
            return Err(Problem::new(
                what,
                "add --returns if the values are already changes, or --shift absolute",
            )
            .at(file.table.place(series.rows[i], series.column)));
        }
        Ok(values.windows(2).map(|pair| self.shift.change(pair[0], pair[1])).collect())
    }
}
