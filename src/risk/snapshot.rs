//! The market and its models at one moment, and the rules that give a figure its quality.

use super::Figure;
use crate::basics::Quality;
use crate::market::{Calendar, FactorId, Market, Universe};
use crate::models::{Covariance, CovarianceSpec, IntradayChanges, MatrixProducts, Models};
use crate::pricing::{BookId, Portfolio, Revaluation, Valuation};
use crate::scenarios::{Episodes, ScenarioSet};

/// Everything but the positions that risk is computed from, at a close or between two.
#[derive(Clone, Copy)]
pub(crate) struct Snapshot<'a> {
    pub universe: &'a Universe,
    pub calendar: &'a Calendar,
    pub market: &'a Market,
    pub models: &'a Models,
    pub episodes: &'a Episodes,
    /// The fewest changes from which a volatility is trusted.
    pub min_changes: u32,
    /// The most changes that a GARCH fit uses.
    pub garch_window: usize,
    /// Between closes, the changes so far. The market then has live levels.
    pub today: Option<&'a IntradayChanges>,
    /// A cache of the products `Σδ` from earlier live rounds.
    pub memo: Option<&'a MatrixProducts>,
    /// The positions of the last close, if they have changed since.
    pub opening: Option<&'a Portfolio>,
}

impl<'a> Snapshot<'a> {
    /// The covariance forecast that `spec` describes. `None` if there is no history to make it from.
    pub fn covariance(self, spec: &'a CovarianceSpec) -> Option<Covariance<'a>> {
        self.models.covariance(self.universe, self.market, self.min_changes, spec, self.today)
    }

    /// Each factor's quality: the worse of `of_factor` and what the market says of stale or missing closes.
    pub(super) fn factor_qualities(self, of_factor: impl Fn(FactorId) -> Quality) -> FactorQualities {
        let quality = |id| (id, of_factor(id).max(self.market.freshness(id)).max(self.market.continuity()));
        let degraded = self.universe.ids().map(quality).filter(|(_, quality)| *quality != Quality::Ok);
        FactorQualities { degraded: degraded.collect() }
    }

    /// Each book's figure when there is nothing to compute it from. Only a book with no risk is known.
    pub(super) fn unknown<T: Default>(self, valuation: &Valuation<'_>, why: Quality) -> Vec<Figure<T>> {
        let qualities = self.factor_qualities(|_| why);
        let figure = |book| {
            let figure = qualities.figure(valuation, book, Some(T::default()));
            Figure { value: figure.value.filter(|_| valuation.totals(book).deltas.is_empty()), ..figure }
        };
        (0..valuation.books.len()).map(figure).collect()
    }

    /// Each book's P&L in a single scenario.
    pub(super) fn pnl(self, scenario: &ScenarioSet<'_>, valuation: &Valuation<'_>) -> Vec<Figure> {
        let revaluation = Revaluation::new(valuation, scenario, 0..1);
        let qualities = self.factor_qualities(|factor| scenario.quality[factor.index()]);
        let figure = |book| {
            let pnl = valuation.totals(book).without_noise(revaluation.book(book)[0]);
            qualities.figure(valuation, book, Some(pnl).filter(|pnl| pnl.is_finite()))
        };
        (0..valuation.books.len()).map(figure).collect()
    }
}

/// The quality of every factor. A book's figure takes the worst among the factors that the book depends on.
pub(super) struct FactorQualities {
    /// Only the factors whose quality is not `Ok`.
    degraded: Vec<(FactorId, Quality)>,
}

impl FactorQualities {
    /// Gives a book's risk or P&L its quality. A missing `value` means that the book could not be revalued.
    pub fn figure<T>(&self, valuation: &Valuation<'_>, book: BookId, value: Option<T>) -> Figure<T> {
        let totals = valuation.totals(book);
        // If all that moves in a book is unpriced, the zero risk of the rest says nothing of it.
        self.amount(valuation, book, value.filter(|_| totals.unpriced == 0 || !totals.deltas.is_empty()))
    }

    /// Gives an amount that a book holds, such as its exposure, its quality.
    pub fn amount<T>(&self, valuation: &Valuation<'_>, book: BookId, value: Option<T>) -> Figure<T> {
        let totals = valuation.totals(book);
        match value.filter(|_| totals.is_known()) {
            None => Figure { value: None, quality: Quality::Unpriced },
            value => Figure { value, quality: totals.quality(&self.degraded) },
        }
    }
}
