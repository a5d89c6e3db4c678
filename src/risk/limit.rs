//! Limits and their use.

use super::Figure;
use crate::basics::{BookPath, Quality, keywords};

keywords! {
    /// What a limit restricts.
    pub(crate) enum LimitMetric {
        /// A measure's VaR.
        Var = "var",
        /// A measure's expected shortfall.
        Es = "es",
        /// Today's loss.
        Loss = "loss",
        /// The loss in a stress scenario.
        Stress = "stress",
        /// The sum of the positions' absolute exposures.
        GrossExposure = "gross_exposure",
        /// The absolute sum of the positions' exposures.
        NetExposure = "net_exposure",
    }
}

keywords! {
    /// Where a figure stands against its limit.
    #[non_exhaustive]
    pub enum LimitStatus {
        /// Below the warning level.
        Ok = "ok",
        /// From the warning level up to the limit.
        Warning = "warning",
        /// Above the limit.
        Breach = "breach",
        /// Not known to be in breach, but the figure is missing or cannot be trusted.
        Unknown = "unknown",
    }
}

/// The figure that a limit watches. Indices are into the settings' measures or stress scenarios.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum LimitSubject {
    Var(usize),
    Es(usize),
    Stress(usize),
    Loss,
    GrossExposure,
    NetExposure,
}

impl LimitSubject {
    pub fn metric(self) -> LimitMetric {
        match self {
            Self::Var(_) => LimitMetric::Var,
            Self::Es(_) => LimitMetric::Es,
            Self::Stress(_) => LimitMetric::Stress,
            Self::Loss => LimitMetric::Loss,
            Self::GrossExposure => LimitMetric::GrossExposure,
            Self::NetExposure => LimitMetric::NetExposure,
        }
    }
}

/// An upper bound on one figure of one book.
#[derive(Debug, Clone)]
pub(crate) struct Limit {
    pub name: String,
    pub book: BookPath,
    pub watched: LimitSubject,
    /// In base currency.
    pub amount: f64,
    /// The utilisation (figure / amount) from which the status is a warning.
    pub warn_at: f64,
}

impl Limit {
    /// A figure above the limit is a breach whatever its quality. Below it, only a trusted figure gives a
    /// status.
    pub fn status(&self, used: Figure) -> LimitStatus {
        match used.value {
            Some(value) if value > self.amount => LimitStatus::Breach,
            Some(_) if used.quality != Quality::Ok => LimitStatus::Unknown,
            Some(value) if value / self.amount >= self.warn_at => LimitStatus::Warning,
            Some(_) => LimitStatus::Ok,
            None => LimitStatus::Unknown,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_doubtful_figure_is_unknown_unless_it_is_a_breach() {
        let limit = Limit {
            name: "L".into(),
            book: BookPath::root(),
            watched: LimitSubject::Loss,
            amount: 100.0,
            warn_at: 0.8,
        };
        for (value, quality, status) in [
            (Some(79.9), Quality::Ok, LimitStatus::Ok),
            (Some(80.0), Quality::Ok, LimitStatus::Warning),
            (Some(100.0), Quality::Ok, LimitStatus::Warning),
            (Some(100.1), Quality::Ok, LimitStatus::Breach),
            (Some(100.1), Quality::Unpriced, LimitStatus::Breach),
            (Some(90.0), Quality::Stale, LimitStatus::Unknown),
            (None, Quality::ShortHistory, LimitStatus::Unknown),
        ] {
            assert_eq!(limit.status(Figure { value, quality }), status, "{value:?} {quality}");
        }
    }
}
