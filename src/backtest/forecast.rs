//! One close's forecasts, and the P&L of the same positions under the changes that followed.

use super::Day;
use crate::basics::Quality;
use crate::market::Changes;
use crate::pricing::{Portfolio, Prices, Valuation};
use crate::risk::{Basis, Benchmark, Doubts, Measure, Snapshot, forecast, pnl_under};
use crate::scenarios::ScenarioSet;

/// Each book's P&L under the sum of some closes' changes: fully revalued, and from sensitivities alone.
/// An unknown change is none.
pub(crate) fn realised_pnl(
    valuation: &Valuation<'_>,
    benchmark: Option<&Benchmark>,
    closes: &[Changes],
) -> Vec<Option<(f64, f64)>> {
    let (prices, universe) = (valuation.prices, valuation.prices.universe);
    let x: Vec<f64> =
        universe.ids().map(|id| closes.iter().filter_map(|changes| changes.x[id.index()]).sum()).collect();
    let moves = universe
        .ids()
        .map(|id| (universe[id].shift.movement(prices.level(id).unwrap_or(0.0), x[id.index()]), Quality::Ok));
    pnl_under(valuation, benchmark, &ScenarioSet::single(moves), &x)
}

pub(crate) struct Forecaster<'a> {
    pub snapshot: Snapshot<'a>,
    pub portfolio: &'a Portfolio,
    /// The changes of the closes to come. They reach the P&L only, never a forecast.
    pub future: &'a [Changes],
}

impl Forecaster<'_> {
    /// For each measure, a day for each book that holds anything. None for a measure whose horizon outruns the future.
    pub fn days(&self, measures: &[&Measure]) -> Vec<Vec<Option<Day>>> {
        let Some(forecast_date) = self.snapshot.market.date() else { return Vec::new() };
        let prices = Prices::new(self.snapshot.universe, self.snapshot.market, forecast_date);
        let valuation = Valuation::new(self.portfolio, &prices);
        let mut next_day = None;
        let doubts = Doubts::new(self.snapshot, &valuation);
        let of_measure = |measure: &&Measure| {
            let Some(closes @ [.., last]) = self.future.get(..measure.horizon_days as usize) else {
                return Vec::new();
            };
            let realised = || realised_pnl(&valuation, measure.benchmark.as_ref(), closes);
            let pnl = if closes.len() == 1 && measure.benchmark.is_none() {
                next_day.get_or_insert_with(realised).clone()
            } else {
                realised()
            };
            let caveats = doubts.by_book(&Basis::of_measure(measure, self.snapshot));
            let day = |(book, figure): (usize, crate::risk::Figure<crate::risk::Risk>)| {
                let ((var, es), (hypothetical, linear)) =
                    (figure.value.map(|risk| (risk.var, risk.es)).unzip(), pnl[book].unzip());
                (!valuation.totals(book).holds_nothing()).then_some(Day {
                    date: last.date,
                    forecast_date,
                    var,
                    es,
                    quality: figure.quality,
                    hypothetical,
                    linear,
                    actual: None,
                    supplied_hypothetical: None,
                    caveats: caveats[book],
                })
            };
            forecast(self.snapshot, measure, &valuation).into_iter().enumerate().map(day).collect()
        };
        measures.iter().map(of_measure).collect()
    }
}
