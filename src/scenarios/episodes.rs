//! Past episodes as stress scenarios.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::ScenarioSet;
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe};

/// The market as it stood on the dates that stress scenarios name, which may be far outside any window.
/// A date has no market until a later close arrives.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Episodes(Vec<(Date, Option<Market>)>);

impl Episodes {
    pub fn new(dates: impl IntoIterator<Item = Date>) -> Self {
        Self(dates.into_iter().map(|date| (date, None)).collect())
    }

    /// Keeps a copy of `market` for each wanted date before `next` that has none. Call it just before the
    /// market takes in the close of `next`.
    pub fn before_close(&mut self, market: &Market, next: Date) {
        for (_, kept) in self.0.iter_mut().filter(|(date, kept)| kept.is_none() && *date < next) {
            *kept = Some(market.clone());
        }
    }

    /// The market at the last close on or before `date`, if that is known.
    fn market_on<'a>(&'a self, date: Date, today: &'a Market) -> Option<&'a Market> {
        let kept = self.0.iter().find(|(wanted, _)| *wanted == date).and_then(|(_, kept)| kept.as_ref());
        kept.or((today.date() == Some(date)).then_some(today))
    }

    /// Each factor's total change between the last closes on or before two dates. `None` for an episode
    /// that has not ended yet, or that began before the history.
    pub fn scenario<'a>(
        &self,
        universe: &Universe,
        today: &Market,
        from: Date,
        to: Date,
    ) -> Option<ScenarioSet<'a>> {
        let start = self.market_on(from, today)?;
        let end = self.market_on(to, today)?;
        let start_date = start.date()?;
        let end_date = end.date()?;
        let total_change = |(source, sign): (FactorId, f64)| {
            let split_adjusted_start =
                start[source].level? / universe[source].split_between(start_date, end_date);
            let change = universe[source].shift.change(split_adjusted_start, end[source].level?);
            Some((sign * change, start.freshness(source).max(end.freshness(source))))
        };
        Some(ScenarioSet::single(universe.ids().map(|factor| {
            // The change comes from the factor itself or from a proxy: the first of them with the best
            // quality.
            let best =
                universe.stand_ins(factor).filter_map(total_change).min_by_key(|(_, quality)| *quality);
            let (change, quality) = best.unwrap_or((0.0, Quality::ShortHistory));
            (universe[factor].shift.movement(today[factor].level.unwrap_or(0.0), change), quality)
        })))
    }
}
