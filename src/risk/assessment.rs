//! Every figure for one portfolio in one state of the market.

use std::cell::OnceCell;

use jiff::civil::Date;

use super::decomposition::Decomposition;
use super::evaluation::Evaluation;
use super::method::Estimate;
use super::stress::StressResult;
use super::{CaveatScope, CaveatSources, Figure, Limit, LimitSubject, Measure, Risk, Snapshot};
use crate::basics::{Caveats, Quality};
use crate::market::Lookback;
use crate::pricing::{Book, Valuation};
use crate::scenarios::{self, Stress};

/// One measure in every book.
#[derive(Debug, Default)]
pub(crate) struct MeasureResult {
    /// By book, as are `caveats`.
    pub figures: Vec<Figure<Risk>>,
    pub caveats: Vec<Caveats>,
    /// Each member's contribution to each book's figure.
    pub parts: Decomposition,
    /// The covariance model's name, and the size of any repair to its matrix.
    pub model: Option<(String, f64)>,
    /// The close that each scenario ends on, if they come from history.
    pub dates: Vec<Date>,
    estimates: Vec<Option<Estimate>>,
}

impl MeasureResult {
    fn new(snapshot: Snapshot<'_>, measure: &Measure, valuation: &Valuation<'_>) -> Self {
        let Some(evaluation) = Evaluation::new(snapshot, measure, valuation) else {
            return Self { figures: snapshot.unknown(valuation, Quality::ShortHistory), ..Self::default() };
        };
        Self {
            figures: (0..valuation.books.len()).map(|book| evaluation.figure(book)).collect(),
            parts: Decomposition::new(&evaluation, measure.contributions),
            model: evaluation.model,
            dates: evaluation.dates,
            estimates: evaluation.estimates,
            caveats: Vec::new(),
        }
    }

    /// The tail scenarios, P&L vector and standard error behind a book's figure, if the figure has a value.
    pub fn estimate(&self, book: usize) -> Option<&Estimate> {
        self.figures[book].value.and(self.estimates.get(book)?.as_ref())
    }
}

/// The results of all measures, stress tests and limits, each in the order of the settings.
#[derive(Debug)]
pub(crate) struct Assessment {
    pub measures: Vec<MeasureResult>,
    pub stress: Vec<StressResult>,
    /// The amount of each limit that is in use, in base currency.
    pub limits: Vec<Figure>,
    pub limit_caveats: Vec<Caveats>,
    /// By book, the loss since the close before. Empty unless it was asked for or a limit needs it.
    pub losses: Vec<Figure>,
}

/// Each book's loss today, which is what it would gain if the market went back to the close before.
///
/// Trades carry no price, so once there have been any, a book's loss is the worse of those of its opening and
/// its current positions: selling a losing position does not clear the loss.
fn todays_losses(snapshot: Snapshot<'_>, valuation: &Valuation<'_>) -> Vec<Figure> {
    let previous_close = scenarios::previous_close(snapshot.universe, snapshot.market);
    let current_losses = snapshot.pnl(&previous_close, valuation);
    let Some(opening) = snapshot.opening else { return current_losses };
    let opening_losses = snapshot.pnl(&previous_close, &Valuation::new(opening, valuation.market_data));
    let worse = |(book, current): (&Book, Figure)| {
        let opening_loss =
            opening.books.find(&book.path).map_or(Some(0.0), |book| opening_losses[book].value);
        // Before the day's first tick, the last move is one that no new trade has been through.
        let value = if snapshot.today.is_none() {
            opening_loss
        } else {
            current.value.map(|current| opening_loss.map_or(current, |opening| opening.max(current)))
        };
        Figure { value, quality: current.quality }
    };
    valuation.portfolio.books.iter().zip(current_losses).map(worse).collect()
}

impl Assessment {
    /// The amount of a limit that is in use, and that figure's caveats.
    pub fn limit_use(&self, limit: usize) -> (Figure, Caveats) {
        (self.limits[limit], self.limit_caveats[limit])
    }

    /// Today's losses are computed only if `wants_losses`, or if a limit is set on one.
    pub fn new(
        snapshot: Snapshot<'_>,
        valuation: &Valuation<'_>,
        measures: &[Measure],
        stress: &[Stress],
        limits: &[Limit],
        wants_losses: bool,
    ) -> Self {
        let caveat_sources = CaveatSources::new(snapshot, valuation);
        let of_measure = |measure| MeasureResult {
            caveats: caveat_sources.by_book(&CaveatScope::of_measure(measure, snapshot)),
            ..MeasureResult::new(snapshot, measure, valuation)
        };
        let measures: Vec<_> = measures.iter().map(of_measure).collect();
        let of_stress = |stress: &Stress| StressResult {
            caveats: caveat_sources
                .by_book(&CaveatScope::of_lookbacks(stress.lookbacks(snapshot.garch_window))),
            ..StressResult::new(snapshot, stress, valuation)
        };
        let stress: Vec<_> = stress.iter().map(of_stress).collect();
        // Caveats by book, found when the first limit on a loss or on an exposure needs them.
        let of_loss = OnceCell::new();
        let of_exposure = OnceCell::new();
        let caveats_of = |limit: &Limit| {
            let by_book = match limit.watched {
                LimitSubject::Var(measure) | LimitSubject::Es(measure) => &measures[measure].caveats,
                LimitSubject::Stress(scenario) => &stress[scenario].caveats,
                LimitSubject::Loss => of_loss.get_or_init(|| {
                    caveat_sources.by_book(&CaveatScope::of_lookbacks(vec![Lookback::Recent(1)]))
                }),
                LimitSubject::GrossExposure | LimitSubject::NetExposure => {
                    of_exposure.get_or_init(|| caveat_sources.by_book(&CaveatScope::default()))
                }
            };
            valuation.portfolio.books.find(&limit.book).map_or(Caveats::NONE, |book| by_book[book])
        };
        let limit_caveats = limits.iter().map(caveats_of).collect();
        let wants_losses = wants_losses || limits.iter().any(|limit| limit.watched == LimitSubject::Loss);
        let losses = if wants_losses { todays_losses(snapshot, valuation) } else { Vec::new() };
        let qualities = snapshot.factor_qualities(|_| Quality::Ok);
        let used = |limit: &Limit| {
            let book = valuation.portfolio.books.find(&limit.book)?;
            let exposure = |amount| qualities.amount(valuation, book, Some(amount));
            Some(match limit.watched {
                LimitSubject::Var(measure) => measures[measure].figures[book].map(|risk| risk.var),
                LimitSubject::Es(measure) => measures[measure].figures[book].map(|risk| risk.es),
                LimitSubject::Stress(scenario) => {
                    stress[scenario].figures[book].map(|pnl| (0.0 - pnl).max(0.0))
                }
                LimitSubject::Loss => losses[book].map(|loss| loss.max(0.0)),
                LimitSubject::GrossExposure => exposure(valuation.totals(book).gross_exposure),
                LimitSubject::NetExposure => exposure(valuation.totals(book).net_exposure.abs()),
            })
        };
        let limits = limits
            .iter()
            .map(|limit| used(limit).unwrap_or(Figure { value: None, quality: Quality::Unpriced }))
            .collect();
        Self { measures, stress, limits, limit_caveats, losses }
    }
}
