//! The definition of one VaR and ES measure.

use jiff::civil::Date;

use super::{Reader, Risk};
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
    Recent { window: usize },
    Period { from: Date, to: Date },
    Filtered { window: usize, variance: VarianceSpec },
    Random(Draws, CovarianceSpec),
}

#[derive(Debug, Clone)]
pub(crate) enum Method {
    /// With VaR and ES for a standard deviation of one.
    Linear(CovarianceSpec, Risk),
    Quadratic(CovarianceSpec),
    Scenarios(Source, Reader),
}

/// The expected daily change of each factor.
#[derive(Debug, Clone)]
pub(crate) enum Drift {
    Mean { window: usize },
    Given(Vec<f64>),
}

#[derive(Debug, Clone)]
pub(crate) struct Benchmark {
    pub book: BookPath,
    /// Whether it is scaled to each book's market value, or taken as held.
    pub is_scaled: bool,
}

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
    /// The aversion at which the scenarios' risk-adjusted cost is reported.
    pub risk_aversion: Option<f64>,
    /// Multiplies replayed changes. A covariance carries its own.
    pub volatility_scale: f64,
    pub drift: Option<Drift>,
    pub benchmark: Option<Benchmark>,
    pub contributions: Contributions,
}

impl Measure {
    /// Whether a factor's tick leaves the scenarios of all others as they are. Random draws and repairs mix them.
    pub fn is_factorwise(&self) -> bool {
        !matches!(self.method, Method::Scenarios(Source::Random(..), _))
            && self.covariance().is_none_or(|spec| spec.correlation_stress.is_none())
    }

    /// Whether it rests on an expansion or a fitted tail, which can fail for some positions and not for others.
    pub fn is_fitted(&self) -> bool {
        matches!(self.method, Method::Quadratic(_) | Method::Scenarios(_, Reader::Extreme { .. }))
    }

    pub fn covariance(&self) -> Option<&CovarianceSpec> {
        match &self.method {
            Method::Linear(spec, _)
            | Method::Quadratic(spec)
            | Method::Scenarios(Source::Random(_, spec), _) => Some(spec),
            Method::Scenarios(..) => None,
        }
    }

    /// How many scenarios it asks for, where the configuration fixes that.
    pub fn scenario_count(&self) -> Option<usize> {
        match self.method {
            Method::Scenarios(Source::Recent { window } | Source::Filtered { window, .. }, _) => Some(window),
            Method::Scenarios(Source::Random(draws, _), _) => Some(draws.paths),
            _ => None,
        }
    }

    /// What tells its backtest from another's.
    pub fn terms(&self) -> (&str, Confidence, u32) {
        (&self.name, self.confidence, self.horizon_days)
    }

    /// Its fixed window, if it is a stressed VaR.
    pub fn period(&self) -> Option<(Date, Date)> {
        if let Method::Scenarios(Source::Period { from, to }, _) = self.method {
            Some((from, to))
        } else {
            None
        }
    }

    /// The fewest scenarios from which it is trusted.
    pub fn fewest_scenarios(&self) -> usize {
        if let Method::Scenarios(_, reader) = self.method {
            reader.fewest_scenarios(self.confidence)
        } else {
            0
        }
    }

    /// How many recent changes it needs of each factor, beyond those that any volatility does.
    pub fn changes_needed(&self) -> usize {
        let replayed = match self.method {
            Method::Scenarios(Source::Recent { window } | Source::Filtered { window, .. }, _) => {
                self.min_window.unwrap_or(window) + self.days_a_scenario() - 1
            }
            _ => 0,
        };
        let sampled = if let Some(CovarianceSpec { estimator: Estimator::Sample { window, .. }, .. }) =
            self.covariance()
        {
            *window
        } else {
            0
        };
        replayed.max(sampled).max(if let Some(Drift::Mean { window }) = self.drift { window } else { 0 })
    }

    /// The past changes that it rests on.
    pub fn lookbacks(&self, garch_window: usize) -> Vec<Lookback> {
        let recent = |window: usize| Lookback::Recent(window + self.days_a_scenario() - 1);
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
    pub fn days_a_scenario(&self) -> usize {
        if self.scaling == Scaling::Overlapping { self.horizon_days as usize } else { 1 }
    }

    /// Takes a loss over one scenario's days to the horizon.
    pub fn horizon_scale(&self) -> f64 {
        (f64::from(self.horizon_days) / self.days_a_scenario() as f64).sqrt()
    }

    pub fn plan(&self, plan: &mut ModelPlan) {
        self.covariance().iter().for_each(|spec| plan.need_covariance(spec));
        match self.method {
            Method::Scenarios(Source::Recent { window }, _) => {
                plan.need_changes(window + self.days_a_scenario() - 1)
            }
            Method::Scenarios(Source::Period { from, to }, _) => plan.need_span(from, to),
            Method::Scenarios(Source::Filtered { window, variance }, _) => {
                plan.need_standardised(variance, window + self.days_a_scenario() - 1)
            }
            _ => {}
        }
        if let Some(Drift::Mean { window }) = self.drift {
            plan.need_changes(window);
        }
    }
}
