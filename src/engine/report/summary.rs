//! The rows of one close that its page shows, whether they were just computed or are read from its tables.

use jiff::civil::Date;

use super::{CaveatRow, ContributionRow, FactorRow, LimitRow, Report, RiskRow, StressRow};
use crate::risk::LimitStatus;

/// The content of a close's HTML page.
pub(crate) struct Summary<'a> {
    pub date: Date,
    pub currency: &'a str,
    pub risk: Vec<RiskRow<'a>>,
    pub stress: Vec<StressRow<'a>>,
    pub limits: Vec<LimitRow<'a>>,
    /// Only the contributions to the whole portfolio's risk.
    pub contributions: Vec<ContributionRow<'a>>,
    pub factors: Vec<FactorRow<'a>>,
    pub caveats: Vec<CaveatRow<'a>>,
    /// The id of each position that is unpriced or has matured, and the reason.
    pub left_out: Vec<(&'a str, &'a str)>,
}

impl Summary<'_> {
    pub fn breaches(&self) -> usize {
        self.limits.iter().filter(|row| row.status == LimitStatus::Breach).count()
    }

    /// Whether any caveat is open, that is, not accepted in the configuration.
    pub fn has_caveat(&self) -> bool {
        self.caveats.iter().any(|row| row.accepted.is_none())
    }
}

impl Report {
    pub(crate) fn summary(&self) -> Summary<'_> {
        Summary {
            date: self.date(),
            currency: self.currency(),
            risk: self.risk().collect(),
            stress: self.stress().collect(),
            limits: self.limits().collect(),
            contributions: self.contributions().take_while(|row| row.book == "/").collect(),
            factors: self.factors().collect(),
            caveats: self.caveats().collect(),
            left_out: self.positions_left_out().map(|(id, _, why)| (id, why)).collect(),
        }
    }
}
