//! One close's forecasts, and the P&L of the same positions under the changes that followed.

use super::outcome::Observation;
use crate::basics::Quality;
use crate::market::{Changes, FactorId, MarketData};
use crate::pricing::{Portfolio, Valuation};
use crate::risk::{Benchmark, CaveatScope, CaveatSources, Measure, Snapshot, forecast, pnl_under};
use crate::scenarios::ScenarioSet;

/// Each book's P&L under the sum of some closes' changes, as a pair: fully revalued, and from sensitivities alone.
/// An unknown change counts as zero.
pub(super) fn realised_pnl(
    valuation: &Valuation<'_>,
    benchmark: Option<&Benchmark>,
    closes: &[Changes],
) -> Vec<Option<(f64, f64)>> {
    let market_data = valuation.market_data;
    let universe = market_data.universe;
    let total_change = |id: FactorId| closes.iter().filter_map(|changes| changes.x[id.index()]).sum::<f64>();
    let total_changes: Vec<f64> = universe.ids().map(total_change).collect();
    let moves = universe.ids().map(|id| {
        let level = market_data.level(id).unwrap_or(0.0);
        (universe[id].shift.movement(level, total_changes[id.index()]), Quality::Ok)
    });
    pnl_under(valuation, benchmark, &ScenarioSet::single(moves), &total_changes)
}

/// What is known at one close, and what the market did next.
pub(super) struct Forecaster<'a> {
    pub snapshot: Snapshot<'a>,
    pub portfolio: &'a Portfolio,
    /// The changes of the closes to come. They reach the P&L only, never a forecast.
    pub future: &'a [Changes],
}

impl Forecaster<'_> {
    /// The observations by measure, and then by book. A book that holds nothing gets `None`, and a measure whose
    /// horizon runs past the end of `future` gets an empty list.
    pub fn observations(&self, measures: &[&Measure]) -> Vec<Vec<Option<Observation>>> {
        let Some(forecast_date) = self.snapshot.market.date() else { return Vec::new() };
        let market_data = MarketData::new(self.snapshot.universe, self.snapshot.market, forecast_date);
        let valuation = Valuation::new(self.portfolio, &market_data);
        let caveat_sources = CaveatSources::new(self.snapshot, &valuation);
        // All one-day measures without a benchmark have the same P&L, so it is computed once.
        let mut next_day_pnl = None;
        let of_measure = |measure: &&Measure| {
            let Some(closes @ [.., last]) = self.future.get(..measure.horizon_days as usize) else {
                return Vec::new();
            };
            let realised = || realised_pnl(&valuation, measure.benchmark.as_ref(), closes);
            let pnl = if closes.len() == 1 && measure.benchmark.is_none() {
                next_day_pnl.get_or_insert_with(realised).clone()
            } else {
                realised()
            };
            let caveats = caveat_sources.by_book(&CaveatScope::of_measure(measure, self.snapshot));
            let figures = forecast(self.snapshot, measure, &valuation);
            let of_book = |book: usize| {
                let figure = figures[book];
                let (hypothetical, sensitivity) = pnl[book].unzip();
                (!valuation.totals(book).holds_nothing()).then_some(Observation {
                    date: last.date,
                    forecast_date,
                    var: figure.value.map(|risk| risk.var),
                    es: figure.value.map(|risk| risk.es),
                    quality: figure.quality,
                    hypothetical,
                    sensitivity,
                    actual: None,
                    supplied_hypothetical: None,
                    caveats: caveats[book],
                })
            };
            (0..figures.len()).map(of_book).collect()
        };
        measures.iter().map(of_measure).collect()
    }
}
