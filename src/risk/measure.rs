//! The definition of one VaR and ES measure.

use jiff::civil::Date;

use super::{Risk, TailEstimator};
use crate::basics::{BookPath, Confidence, keywords};
use crate::market::Lookback;
use crate::models::{CovarianceSpec, Estimator, ModelPlan, VarianceSpec};
use crate::scenarios::Draws;

keywords! {
    /// How a measure is computed.
    pub(crate) enum MethodName {
        /// Sensitivities and a covariance forecast, with normal changes.
        DeltaNormal = "delta-normal",
        /// The same with Student-t changes of the same variance.
        DeltaT = "delta-t",
        /// Cornish-Fisher on the quadratic P&L.
        DeltaGamma = "delta-gamma",
        /// Full revaluation under past changes.
        Historical = "historical",
        /// The same with each change rescaled to today's volatility.
        FilteredHistorical = "filtered-historical",
        /// Full revaluation under random changes.
        MonteCarlo = "monte-carlo",
        /// A fitted tail on the worst losses of plain or filtered scenarios.
        Evt = "evt",
    }
}

keywords! {
    /// How far down a measure is split into parts.
    #[derive(Default)]
    pub(crate) enum Contributions {
        /// Not at all.
        None = "none",
        /// By child book.
        Books = "books",
        /// By child book, position and factor.
        #[default]
        Positions = "positions",
    }
}

keywords! {
    /// How one day's risk becomes that of a longer horizon.
    #[derive(Default)]
    pub(crate) enum Scaling {
        /// By the square root of the horizon.
        #[default]
        Sqrt = "sqrt",
        /// By replaying overlapping changes over the whole horizon.
        Overlapping = "overlapping",
        /// By GARCH's forecasts for each day of the horizon.
        TermStructure = "term-structure",
    }
}

/// Where a method's scenarios come from.
#[derive(Debug, Clone)]
pub(crate) enum Source {
    /// Historical simulation: the last `window` changes.
    Recent { window: usize },
    /// Stressed VaR: the changes of a fixed period.
    Period { from: Date, to: Date },
    /// Filtered historical simulation: the last `window` standardised changes, at today's volatility.
    Filtered { window: usize, variance: VarianceSpec },
    /// Monte Carlo: random changes with a forecast covariance.
    Random(Draws, CovarianceSpec),
}

/// A method with its parameters. `Evaluation::new` turns each variant into a `VarMethod`.
#[derive(Debug, Clone)]
pub(crate) enum Method {
    /// Delta-normal or delta-t. The `Risk` is the VaR and ES of a P&L whose standard deviation is one.
    Linear(CovarianceSpec, Risk),
    /// Delta-gamma.
    Quadratic(CovarianceSpec),
    /// Full revaluation: where the scenarios come from, and how VaR and ES are read from their losses.
    Scenarios(Source, TailEstimator),
}

/// The expected daily change of each factor.
#[derive(Debug, Clone)]
pub(crate) enum Drift {
    /// The mean of the factor's last `window` changes.
    Mean { window: usize },
    /// By factor, from the configuration.
    Given(Vec<f64>),
}

/// The book against which relative VaR is measured: every book is taken as short of it.

#[derive(Debug, Clone)]
pub(crate) struct Benchmark {
    pub book: BookPath,
    /// Whether the benchmark is scaled to each book's market value, or taken as held.
    pub is_scaled: bool,
}

/// The validated settings of one VaR and ES measure.
#[derive(Debug, Clone)]
pub(crate) struct Measure {
    pub name: String,
    pub method_name: MethodName,
    pub method: Method,
    pub confidence: Confidence,
    pub horizon_days: u32,
    pub scaling: Scaling,
    /// With this many scenarios, a window that is not yet full is trusted.
    pub min_window: Option<usize>,
    /// The absolute risk aversion `r`, per unit of base currency, at which the risk-adjusted cost is
    /// reported.
    pub risk_aversion: Option<f64>,
    /// Multiplies replayed changes. A `CovarianceSpec` has a scale of its own.
    pub volatility_scale: f64,
    pub drift: Option<Drift>,
    pub benchmark: Option<Benchmark>,
    pub contributions: Contributions,
}

impl Measure {
    /// Whether a factor's tick leaves the scenarios of all other factors as they are. Monte Carlo draws mix
    /// the factors, and so does the repair of a stressed correlation matrix.
    pub fn is_factorwise(&self) -> bool {
        !matches!(self.method, Method::Scenarios(Source::Random(..), _))
            && self.covariance().is_none_or(|spec| spec.correlation_stress.is_none())
    }

    /// Whether the measure rests on an expansion or a fitted tail, which can fail for some portfolios only.
    pub fn is_fitted(&self) -> bool {
        matches!(self.method, Method::Quadratic(_) | Method::Scenarios(_, TailEstimator::Extreme { .. }))
    }

    pub fn covariance(&self) -> Option<&CovarianceSpec> {
        match &self.method {
            Method::Linear(spec, _)
            | Method::Quadratic(spec)
            | Method::Scenarios(Source::Random(_, spec), _) => Some(spec),
            Method::Scenarios(..) => None,
        }
    }

    /// How many scenarios the measure asks for, where the configuration fixes that.
    pub fn scenario_count(&self) -> Option<usize> {
        match self.method {
            Method::Scenarios(Source::Recent { window } | Source::Filtered { window, .. }, _) => Some(window),
            Method::Scenarios(Source::Random(draws, _), _) => Some(draws.paths),
            _ => None,
        }
    }

    /// The key of the measure's backtest: name, confidence and horizon in days.
    pub fn terms(&self) -> (&str, Confidence, u32) {
        (&self.name, self.confidence, self.horizon_days)
    }

    /// The first and last date of a stressed VaR's fixed window.
    pub fn period(&self) -> Option<(Date, Date)> {
        if let Method::Scenarios(Source::Period { from, to }, _) = self.method {
            Some((from, to))
        } else {
            None
        }
    }

    /// The fewest scenarios from which a figure is trusted. Zero for a closed form.
    pub fn fewest_scenarios(&self) -> usize {
        if let Method::Scenarios(_, estimator) = self.method {
            estimator.fewest_scenarios(self.confidence)
        } else {
            0
        }
    }

    /// How many recent changes of each factor the measure's windows need. What a volatility needs is not
    /// counted.
    pub fn changes_needed(&self) -> usize {
        let replayed = match self.method {
            Method::Scenarios(Source::Recent { window } | Source::Filtered { window, .. }, _) => {
                self.min_window.unwrap_or(window) + self.days_per_scenario() - 1
            }
            _ => 0,
        };
        let for_covariance = match self.covariance() {
            Some(CovarianceSpec { estimator: Estimator::Sample { window, .. }, .. }) => *window,
            _ => 0,
        };
        let for_drift = if let Some(Drift::Mean { window }) = self.drift { window } else { 0 };
        replayed.max(for_covariance).max(for_drift)
    }

    /// The past changes that the measure rests on. A faulty close among those gives its figures a caveat.
    pub fn lookbacks(&self, garch_window: usize) -> Vec<Lookback> {
        let recent = |window: usize| Lookback::Recent(window + self.days_per_scenario() - 1);
        let mut all = match self.method {
            Method::Scenarios(Source::Recent { window }, _) => vec![recent(window)],
            Method::Scenarios(Source::Period { from, to }, _) => vec![Lookback::Period(from, to)],
            Method::Scenarios(Source::Filtered { window, variance }, _) => {
                vec![recent(window), variance.lookback(garch_window)]
            }
            _ => self.covariance().and_then(|spec| spec.lookback(garch_window)).into_iter().collect(),
        };
        if let Some(Drift::Mean { window }) = self.drift {
            all.push(Lookback::Recent(window));
        }
        all
    }

    /// The number of days that one scenario covers.
    pub fn days_per_scenario(&self) -> usize {
        if self.scaling == Scaling::Overlapping { self.horizon_days as usize } else { 1 }
    }

    /// `√(horizon / days of one scenario)`, which takes a scenario's loss to the horizon.
    pub fn horizon_scale(&self) -> f64 {
        (f64::from(self.horizon_days) / self.days_per_scenario() as f64).sqrt()
    }

    /// Adds to `plan` the models and the history that the engine must keep for this measure.
    pub fn plan(&self, plan: &mut ModelPlan) {
        if let Some(spec) = self.covariance() {
            plan.need_covariance(spec);
        }
        match self.method {
            Method::Scenarios(Source::Recent { window }, _) => {
                plan.need_changes(window + self.days_per_scenario() - 1)
            }
            Method::Scenarios(Source::Period { from, to }, _) => plan.need_span(from, to),
            Method::Scenarios(Source::Filtered { window, variance }, _) => {
                plan.need_standardised(variance, window + self.days_per_scenario() - 1)
            }
            _ => {}
        }
        if let Some(Drift::Mean { window }) = self.drift {
            plan.need_changes(window);
        }
    }
}
