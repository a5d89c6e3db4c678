//! Every figure for one portfolio in one state of the market.

use jiff::civil::Date;

use super::decomposition::Decomposition;
use super::evaluation::{Estimate, Evaluation};
use super::stress::StressResult;
use super::{Basis, Doubts, Figure, Limit, Measure, Risk, Snapshot, Watched};
use crate::basics::{Caveats, Quality};
use crate::market::Lookback;
use crate::pricing::Valuation;
use crate::scenarios::{self, Stress};

/// One measure in every book.
#[derive(Debug, Default)]
pub(crate) struct MeasureResult {
    pub figures: Vec<Figure<Risk>>,
    pub caveats: Vec<Caveats>,
    pub parts: Decomposition,
    /// The covariance model, and the size of any repair to its matrix.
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

    /// What lies behind a book's figure, if it has one.
    pub fn estimate(&self, book: usize) -> Option<&Estimate> {
        self.figures[book].value.and(self.estimates.get(book)?.as_ref())
    }
}

#[derive(Debug)]
pub(crate) struct Assessment {
    pub measures: Vec<MeasureResult>,
    pub stress: Vec<StressResult>,
    /// What each limit's figure stands at.
    pub limits: Vec<Figure>,
    pub limit_caveats: Vec<Caveats>,
    /// What each book has lost since the levels of the close before, if that was wanted.
    pub losses: Vec<Figure>,
}

/// What going back to the levels of the close before would gain is what today has lost. Trades carry no
/// price, so after any it is the worse of the opening and the present positions' losses: a sale clears nothing.
fn losses(snapshot: Snapshot<'_>, valuation: &Valuation<'_>) -> Vec<Figure> {
    let back = scenarios::previous_close(snapshot.universe, snapshot.market);
    let now = snapshot.pnl(&back, valuation);
    let Some(opening) = snapshot.opening else { return now };
    let then = snapshot.pnl(&back, &Valuation::new(opening, valuation.prices));
    let worse = |(book, now): (&crate::pricing::Book, Figure)| {
        let then = opening
            .books
            .find(&book.path)
            .map_or(Figure { value: Some(0.0), quality: Quality::Ok }, |book| then[book]);
        // Before the day's first tick, the last move is one that no new trade has been through.
        let value = if snapshot.today.is_none() {
            then.value
        } else {
            now.value.map(|now| then.value.map_or(now, |then| then.max(now)))
        };
        Figure { value, quality: now.quality }
    };
    valuation.portfolio.books.iter().zip(now).map(worse).collect()
}

impl Assessment {
    /// What a limit's figure stands at, and its caveats.
    pub fn limit_use(&self, limit: usize) -> (Figure, Caveats) {
        (self.limits[limit], self.limit_caveats[limit])
    }

    pub fn new(
        snapshot: Snapshot<'_>,
        valuation: &Valuation<'_>,
        measures: &[Measure],
        stress: &[Stress],
        limits: &[Limit],
        wants_losses: bool,
    ) -> Self {
        let doubts = Doubts::new(snapshot, valuation);
        let of_measure = |measure| MeasureResult {
            caveats: doubts.by_book(&Basis::of_measure(measure, snapshot)),
            ..MeasureResult::new(snapshot, measure, valuation)
        };
        let measures: Vec<_> = measures.iter().map(of_measure).collect();
        let of_stress = |stress: &Stress| StressResult {
            caveats: doubts.by_book(&Basis::of_lookbacks(stress.lookbacks(snapshot.garch_window))),
            ..StressResult::new(snapshot, stress, valuation)
        };
        let stress: Vec<_> = stress.iter().map(of_stress).collect();
        let (of_loss, of_exposure) = (std::cell::OnceCell::new(), std::cell::OnceCell::new());
        let caveats_of = |limit: &Limit| {
            let by_book = match limit.watched {
                Watched::Var(measure) | Watched::Es(measure) => &measures[measure].caveats,
                Watched::Stress(scenario) => &stress[scenario].caveats,
                Watched::Loss => {
                    of_loss.get_or_init(|| doubts.by_book(&Basis::of_lookbacks(vec![Lookback::Recent(1)])))
                }
                Watched::GrossExposure | Watched::NetExposure => {
                    of_exposure.get_or_init(|| doubts.by_book(&Basis::default()))
                }
            };
            valuation.portfolio.books.find(&limit.book).map_or(Caveats::NONE, |book| by_book[book])
        };
        let limit_caveats = limits.iter().map(caveats_of).collect();
        let wants_losses = wants_losses || limits.iter().any(|limit| limit.watched == Watched::Loss);
        let losses = if wants_losses { losses(snapshot, valuation) } else { Vec::new() };
        let flaws = snapshot.flaws(|_| Quality::Ok);
        let used = |limit: &Limit| {
            let book = valuation.portfolio.books.find(&limit.book)?;
            let exposure = |amount| flaws.amount(valuation, book, Some(amount));
            Some(match limit.watched {
                Watched::Var(measure) => measures[measure].figures[book].map(|risk| risk.var),
                Watched::Es(measure) => measures[measure].figures[book].map(|risk| risk.es),
                Watched::Stress(scenario) => stress[scenario].figures[book].map(|pnl| (0.0 - pnl).max(0.0)),
                Watched::Loss => losses[book].map(|loss| loss.max(0.0)),
                Watched::GrossExposure => exposure(valuation.totals(book).gross_exposure),
                Watched::NetExposure => exposure(valuation.totals(book).net_exposure.abs()),
            })
        };
        let limits = limits
            .iter()
            .map(|limit| used(limit).unwrap_or(Figure { value: None, quality: Quality::Unpriced }))
            .collect();
        Self { measures, stress, limits, limit_caveats, losses }
    }
}
