//! The `[[measure]]` sections.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;
use schemars::JsonSchema;
use serde::Deserialize;

use super::checks::{decay, within};
use super::document::Key;
use crate::basics::error::{FieldError, InputError, Problem};
use crate::basics::{BookPath, Confidence, keywords};
use crate::io::input::{self, Shape, Table};
use crate::market::Universe;
use crate::models::extreme::TailModel;
use crate::models::garch::{Errors, GarchSpec, MAX_LAGS};
use crate::models::{Correlation, CorrelationStress, CovarianceSpec, Estimator, VarianceSpec};
use crate::risk::{
    Benchmark, Contributions, Drift, Measure, Method, MethodName, QuantileRule, Risk, Scaling, Source,
    TailEstimator,
};
use crate::scenarios::Draws;

/// The most daily changes that any window may have.
pub(super) const MAX_WINDOW: usize = 100_000;
const MAX_PATHS: usize = 100_000_000;

/// The measures of a desk that names none.
pub(super) const DEFAULT_MEASURES: &str = r#"
[[measure]]
name = "var99"
method = "filtered-historical"
volatility = "adaptive"
quantile = "harrell-davis"
min_window = 500
confidence = 0.99

[[measure]]
name = "es975"
method = "filtered-historical"
volatility = "adaptive"
quantile = "harrell-davis"
min_window = 500
confidence = 0.975
"#;

keywords! {
    /// A model of volatility.
    enum Volatility {
        /// Exponentially weighted.
        Ewma = "ewma",
        /// Equally weighted over a window.
        Sample = "sample",
        /// Two components, robust to jumps, with a learnt asymmetry. For filtering only.
        Adaptive = "adaptive",
        /// GARCH(p,q).
        Garch = "garch",
        /// GARCH with its own weights on falls.
        Gjr = "gjr",
        /// GARCH with no lags of the variance.
        Arch = "arch",
    }
}

keywords! {
    /// A model of the correlation of GARCH's standardised changes.
    enum CorrelationModel {
        Ewma = "ewma",
        Dcc = "dcc",
    }
}

keywords! {
    /// A way to shrink the sample correlations towards zero.
    enum Shrinkage {
        LedoitWolf = "ledoit-wolf",
    }
}

keywords! {
    /// The distribution of random changes.
    enum Distribution {
        Normal = "normal",
        T = "t",
    }
}

/// true for each factor's mean change, or the expected daily change by factor name or pattern.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected true, false, or a table of daily changes by factor")]
enum DriftSetting {
    Mean(bool),
    Given(BTreeMap<String, f64>),
}

/// A correlation that is set by hand.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CorrelationSetting {
    /// Two factor names or patterns.
    between: [String; 2],
    /// From -1 to 1.
    value: f64,
}

/// A VaR and expected shortfall, computed for every book. A key that its method does not use is an error.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct MeasureSection {
    /// Names the measure in tables, metrics and limits.
    pub name: String,
    method: MethodName,
    /// A fraction such as 0.99.
    confidence: f64,
    /// The horizon in business days. Default: 1.
    horizon_days: Option<u32>,
    /// Default: sqrt.
    scaling: Option<Scaling>,
    /// Default: positions.
    contributions: Option<Contributions>,
    /// Default: none.
    drift: Option<DriftSetting>,
    /// How many changes the mean drift is taken over. Default: 250.
    drift_window: Option<usize>,
    /// A book against which risk is relative.
    benchmark: Option<String>,
    /// Whether the benchmark is scaled to each book's market value. Default: false.
    scale_benchmark: Option<bool>,
    /// Default: ewma. For evt, giving one filters the scenarios.
    volatility: Option<Volatility>,
    /// The EWMA decay; with GARCH, that of the correlations. Default: the model's.
    decay: Option<f64>,
    /// GARCH's lags of the squared change. Default: 1.
    p: Option<usize>,
    /// GARCH's lags of the variance. Default: 1.
    q: Option<usize>,
    /// The distribution by which GARCH is fitted. Default: normal.
    errors: Option<Errors>,
    /// Default: ewma.
    correlation: Option<CorrelationModel>,
    /// For the sample covariance.
    shrinkage: Option<Shrinkage>,
    /// A file with the covariance of the factors' changes, in place of a model.
    covariance: Option<PathBuf>,
    /// The number of days that those changes are over. Default: 1.
    covariance_days: Option<f64>,
    /// Multiplies every volatility. Default: 1.
    volatility_scale: Option<f64>,
    /// Multiplies every correlation. Default: 1.
    correlation_scale: Option<f64>,
    /// Correlations that are then set by hand.
    correlations: Option<Vec<CorrelationSetting>>,
    /// How many past changes to use. Default: 500 for historical and a sample covariance, otherwise 1000.
    window: Option<usize>,
    /// With this many changes, a window that is not yet full is trusted. Default: the window.
    min_window: Option<usize>,
    /// Per unit of base currency. With it, a method of equally likely scenarios also gives their risk-adjusted cost.
    risk_aversion: Option<f64>,
    /// The first day of a fixed window, for stressed VaR.
    #[schemars(with = "Option<String>")]
    from: Option<Date>,
    /// Its last day.
    #[schemars(with = "Option<String>")]
    to: Option<Date>,
    /// Makes each scenario this much less likely than the next newer one.
    age_decay: Option<f64>,
    /// Default: rank.
    quantile: Option<QuantileRule>,
    /// Student's degrees of freedom. Default: 5.
    dof: Option<f64>,
    /// Default: normal, or t if dof is given.
    distribution: Option<Distribution>,
    /// Default: 10000.
    paths: Option<usize>,
    /// Default: 0.
    seed: Option<u64>,
    /// Default: gpd.
    tail: Option<TailModel>,
    /// The share of the losses to which the tail is fitted. Default: 0.1.
    tail_share: Option<f64>,
}

/// Opens a file that the configuration names.
pub(super) type Opener<'a> = &'a dyn Fn(&Path, Shape) -> Result<Table, InputError>;

/// What a measure or a stress section needs from the rest of the configuration.
pub(super) struct Context<'a> {
    pub universe: &'a Universe,
    /// The EWMA decay of `[model]`.
    pub decay: f64,
    pub open: Opener<'a>,
}

/// Reads a section, noting which keys were asked for.
struct MeasureReader<'a> {
    section: &'a MeasureSection,
    context: &'a Context<'a>,
    asked: RefCell<Vec<&'static str>>,
}

/// A key's value, which from now on counts as used.
macro_rules! ask {
    ($reader:ident.$key:ident) => {{
        $reader.asked.borrow_mut().push(stringify!($key));
        &$reader.section.$key
    }};
}

/// Validates a section. A key that is written but that the method never asks for is an error.
pub(super) fn measure(
    section: &MeasureSection,
    at: Key<'_>,
    context: &Context<'_>,
) -> Result<Measure, InputError> {
    let reader =
        MeasureReader { section, context, asked: RefCell::new(vec!["name", "method", "confidence"]) };
    let read = |path: &PathBuf| {
        let days = within("covariance_days", section.covariance_days.unwrap_or(1.0), 1e-3..=1e4)
            .map_err(|error| at.locate(error))?;
        input::read_covariance(&(context.open)(path, Shape::Series)?, context.universe, days)
            .map(|supplied| Estimator::Supplied(Arc::new(supplied)))
    };
    let measure = reader
        .measure(section.covariance.as_ref().map(read).transpose()?)
        .map_err(|error| at.locate(error))?;
    // A setting that is ignored would let its author believe in a figure that was never computed.
    let mut asked = reader.asked.into_inner();
    asked.sort_unstable();
    asked.dedup();
    if let Some(key) = at.keys().find(|key| !asked.contains(key)) {
        let what = format!("`{key}` does not apply to method \"{}\" with these settings", section.method);
        return Err(at
            .key(key)
            .refuse(Problem::new(what, format!("remove it; this measure takes {}", asked.join(", ")))));
    }
    Ok(measure)
}

impl MeasureReader<'_> {
    /// `supplied` is the covariance from the section's file, if it names one.
    fn measure(&self, supplied: Option<Estimator>) -> Result<Measure, FieldError> {
        let section = self.section;
        let confidence = Confidence::new(section.confidence).map_err(|problem| problem.of("confidence"))?;
        let horizon_days = within("horizon_days", ask!(self.horizon_days).unwrap_or(1), 1..=10_000)?;
        let scaling = ask!(self.scaling).unwrap_or_default();
        let volatility_scale = ask!(self.volatility_scale).unwrap_or(1.0);
        let covariance = || {
            Ok(CovarianceSpec {
                estimator: self.estimator(supplied)?,
                volatility_scale,
                correlation_stress: self.correlation_stress()?,
                term_days: if scaling == Scaling::TermStructure { horizon_days } else { 1 },
            })
        };
        let method = match section.method {
            MethodName::DeltaNormal => Method::Linear(covariance()?, Risk::of_normal(confidence)),
            MethodName::DeltaT => {
                let no_quantile =
                    || Problem::new("that t distribution has no such quantile", "raise dof").of("dof");
                Method::Linear(
                    covariance()?,
                    Risk::of_student(confidence, self.dof()?).ok_or_else(no_quantile)?,
                )
            }
            MethodName::DeltaGamma => Method::Quadratic(covariance()?),
            MethodName::Historical => Method::Scenarios(self.unfiltered(500)?, self.tail_estimator()?),
            MethodName::FilteredHistorical => Method::Scenarios(self.filtered()?, self.tail_estimator()?),
            MethodName::MonteCarlo => Method::Scenarios(
                Source::Random(self.draws()?, covariance()?),
                TailEstimator::Ranks(ask!(self.quantile).unwrap_or_default()),
            ),
            MethodName::Evt => {
                let share = within(
                    "tail_share",
                    ask!(self.tail_share).unwrap_or(confidence.tail().max(0.1)),
                    confidence.tail()..=0.5,
                )?;
                let source =
                    if ask!(self.volatility).is_some() { self.filtered()? } else { self.unfiltered(1000)? };
                Method::Scenarios(
                    source,
                    TailEstimator::Extreme { share, model: ask!(self.tail).unwrap_or_default() },
                )
            }
        };
        let min_window = match method {
            Method::Scenarios(Source::Recent { window } | Source::Filtered { window, .. }, _) => {
                ask!(self.min_window).map(|least| within("min_window", least, 1..=window)).transpose()?
            }
            _ => None,
        };
        let risk_aversion = match method {
            Method::Scenarios(_, TailEstimator::Ranks(_)) => {
                ask!(self.risk_aversion).map(|r| within("risk_aversion", r, -1e6..=1e6)).transpose()?
            }
            _ => None,
        };
        let measure = Measure {
            risk_aversion,
            min_window,
            name: section.name.clone(),
            method_name: section.method,
            method,
            confidence,
            horizon_days,
            scaling,
            volatility_scale: within("volatility_scale", volatility_scale, 0.01..=100.0)?,
            drift: self.drift()?,
            benchmark: self.benchmark()?,
            contributions: ask!(self.contributions).unwrap_or_default(),
        };
        check_scaling(&measure).map(|()| measure).map_err(|problem| problem.of("scaling"))
    }

    fn window(&self, usual: usize) -> Result<usize, FieldError> {
        within("window", ask!(self.window).unwrap_or(usual), 1..=MAX_WINDOW)
    }

    fn decay(&self) -> Result<f64, FieldError> {
        decay("decay", ask!(self.decay).unwrap_or(self.context.decay))
    }

    fn dof(&self) -> Result<f64, FieldError> {
        within("dof", ask!(self.dof).unwrap_or(5.0), 2.01..=1000.0)
    }

    /// The model of each factor's own variance.
    fn variance(&self, usual_window: usize) -> Result<VarianceSpec, FieldError> {
        Ok(match ask!(self.volatility).unwrap_or(Volatility::Ewma) {
            Volatility::Ewma => VarianceSpec::Ewma { decay: self.decay()? },
            Volatility::Sample => VarianceSpec::Sample { window: self.window(usual_window)? },
            Volatility::Adaptive => VarianceSpec::Adaptive,
            family => VarianceSpec::Garch(GarchSpec {
                p: within("p", ask!(self.p).unwrap_or(1), 1..=MAX_LAGS)?,
                q: if family == Volatility::Arch {
                    0
                } else {
                    within("q", ask!(self.q).unwrap_or(1), 0..=MAX_LAGS)?
                },
                asymmetric: family == Volatility::Gjr,
                errors: ask!(self.errors).unwrap_or_default(),
                has_mean: false,
            }),
        })
    }

    /// The model of the whole covariance matrix.
    fn estimator(&self, supplied: Option<Estimator>) -> Result<Estimator, FieldError> {
        if let (Some(supplied), Some(_)) = (supplied, ask!(self.covariance)) {
            // It was applied when the file was read, and only has to count as used.
            let _ = ask!(self.covariance_days);
            return Ok(supplied);
        }
        Ok(match self.variance(500)? {
            VarianceSpec::Ewma { decay } => Estimator::Ewma { decay },
            VarianceSpec::Sample { window } => {
                Estimator::Sample { window, shrunk: ask!(self.shrinkage).is_some() }
            }
            VarianceSpec::Adaptive => {
                let remedy = "use it with filtered-historical or evt, or choose another";
                return Err(
                    Problem::new("volatility \"adaptive\" has no covariance", remedy).of("volatility")
                );
            }
            VarianceSpec::Garch(spec) if *ask!(self.correlation) == Some(CorrelationModel::Dcc) => {
                Estimator::Garch(spec, Correlation::Dcc)
            }
            VarianceSpec::Garch(spec) => Estimator::Garch(spec, Correlation::Ewma { decay: self.decay()? }),
        })
    }

    fn correlation_stress(&self) -> Result<Option<CorrelationStress>, FieldError> {
        let setting = |CorrelationSetting { between: [left, right], value }: &CorrelationSetting| {
            let factors = |pattern| {
                self.context.universe.matching(pattern).map_err(|problem| problem.of("correlations"))
            };
            Ok(([factors(left)?, factors(right)?], within("correlations", *value, -1.0..=1.0)?))
        };
        let settings: Vec<_> =
            ask!(self.correlations).iter().flatten().map(setting).collect::<Result<_, _>>()?;
        let scale = within("correlation_scale", ask!(self.correlation_scale).unwrap_or(1.0), 0.0..=100.0)?;
        Ok((scale != 1.0 || !settings.is_empty()).then_some(CorrelationStress { scale, settings }))
    }

    /// Scenarios that replay past changes as they were: the latest, or those of a fixed period.
    fn unfiltered(&self, usual_window: usize) -> Result<Source, FieldError> {
        match (*ask!(self.from), *ask!(self.to)) {
            (None, None) => Ok(Source::Recent { window: self.window(usual_window)? }),
            (Some(from), Some(to)) if from < to => Ok(Source::Period { from, to }),
            _ => Err(Problem::new("a fixed window needs a `from` and a later `to`", "give both, or neither")
                .of("from")),
        }
    }

    /// Scenarios that replay past changes scaled to today's volatility.
    fn filtered(&self) -> Result<Source, FieldError> {
        Ok(Source::Filtered { window: self.window(1000)?, variance: self.variance(1000)? })
    }

    /// How VaR and ES are read from replayed scenarios: by rank, or with weights that fall with age.
    fn tail_estimator(&self) -> Result<TailEstimator, FieldError> {
        match *ask!(self.age_decay) {
            None | Some(1.0) => Ok(TailEstimator::Ranks(ask!(self.quantile).unwrap_or_default())),
            Some(age_decay) => Ok(TailEstimator::Aged { decay: decay("age_decay", age_decay)? }),
        }
    }

    fn draws(&self) -> Result<Draws, FieldError> {
        let is_t = ask!(self.distribution)
            .map_or(self.section.dof.is_some(), |distribution| distribution == Distribution::T);
        Ok(Draws {
            paths: within("paths", ask!(self.paths).unwrap_or(10_000), 1..=MAX_PATHS)?,
            seed: ask!(self.seed).unwrap_or(0),
            dof: is_t.then(|| self.dof()).transpose()?,
        })
    }

    fn drift(&self) -> Result<Option<Drift>, FieldError> {
        Ok(match ask!(self.drift) {
            None | Some(DriftSetting::Mean(false)) => None,
            Some(DriftSetting::Mean(true)) => Some(Drift::Mean {
                window: within("drift_window", ask!(self.drift_window).unwrap_or(250), 1..=MAX_WINDOW)?,
            }),
            Some(DriftSetting::Given(by_pattern)) => {
                let universe = self.context.universe;
                let mut patterns = Vec::from_iter(by_pattern);
                let mut changes = vec![0.0; universe.len()];
                // As for shocks, an exact name wins and then the longer pattern.
                patterns.sort_by_key(|(pattern, _)| (universe.get(pattern).is_some(), pattern.len()));
                for (pattern, change) in patterns {
                    let change = within("drift", *change, -1e9..=1e9)?;
                    for factor in universe.matching(pattern).map_err(|problem| problem.of("drift"))? {
                        changes[factor.index()] = change;
                    }
                }
                Some(Drift::Given(changes))
            }
        })
    }

    fn benchmark(&self) -> Result<Option<Benchmark>, FieldError> {
        let Some(book) = ask!(self.benchmark) else { return Ok(None) };
        let book = BookPath::parse(book).map_err(|problem| problem.of("benchmark"))?;
        Ok(Some(Benchmark { book, is_scaled: ask!(self.scale_benchmark).unwrap_or(false) }))
    }
}

/// Refuses a way of reaching the horizon that the measure's method cannot use.
fn check_scaling(measure: &Measure) -> Result<(), Problem> {
    let has_garch =
        matches!(measure.covariance(), Some(CovarianceSpec { estimator: Estimator::Garch(..), .. }))
            || matches!(
                measure.method,
                Method::Scenarios(Source::Filtered { variance: VarianceSpec::Garch(_), .. }, _)
            );
    let remedy = match measure.scaling {
        Scaling::Overlapping if measure.covariance().is_some() => "use a method that replays history",
        Scaling::TermStructure if !has_garch => "set `volatility` to garch or gjr",
        _ => return Ok(()),
    };
    Err(Problem::new(format!("scaling \"{}\" does not apply to this measure", measure.scaling), remedy))
}
