//! The results of a whole backtest: the tests of every series, and the regulatory figures of every book.

use rayon::prelude::*;

use super::frtb::FrtbEs;
use super::outcome::Outcomes;
use super::regulatory::{RegulatoryRow, regulatory};
use super::rows::SummaryRow;
use super::summary::summarise;
use crate::basics::{Acceptances, BookPath, Caveats, Map};

/// The rows of the `summary` and `regulatory` tables.
pub(crate) struct Verdicts<'a> {
    /// One row for each book and measure, in the order of [`Outcomes::iter`].
    pub summary: Vec<SummaryRow<'a>>,
    /// One row for each book.
    pub regulatory: Vec<RegulatoryRow<'a>>,
}

impl<'a> Verdicts<'a> {
    /// `stressed_measures` names the measures that have a fixed window, and so can serve as stressed VaR.
    pub(super) fn new(
        outcomes: &'a Outcomes,
        stressed_measures: &[&str],
        frtb: &Map<BookPath, FrtbEs>,
        accepted: &Acceptances,
    ) -> Self {
        let all_series: Vec<_> = outcomes.iter().collect();
        let summary = all_series
            .par_iter()
            .map(|&(book, series)| summarise(book.as_str(), series, &outcomes.by_book[book]))
            .collect();
        let regulatory = outcomes
            .by_book
            .iter()
            .map(|(book, series)| regulatory(book, series, stressed_measures, frtb.get(book), accepted))
            .collect();
        Self { summary, regulatory }
    }

    /// Every caveat that any row has.
    pub fn caveats(&self) -> Caveats {
        let of_summary = self.summary.iter().map(|row| row.caveats);
        let of_regulatory = self.regulatory.iter().map(|row| row.caveats);
        of_summary.chain(of_regulatory).collect()
    }
}
