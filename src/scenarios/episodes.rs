//! Past episodes as stress scenarios.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::ScenarioSet;
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe};

/// The market as it stood on the dates that stress scenarios name, which may be far outside any window.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Episodes(Vec<(Date, Option<Market>)>);

impl Episodes {
    pub fn new(dates: impl IntoIterator<Item = Date>) -> Self {
        Self(dates.into_iter().map(|date| (date, None)).collect())
    }

    /// Call with the market as it stands, just before it takes in the close of `next`.
    pub fn before_close(&mut self, market: &Market, next: Date) {
        for (_, kept) in self.0.iter_mut().filter(|(date, kept)| kept.is_none() && *date < next) {
            *kept = Some(market.clone());
        }
    }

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
        let (start, end) = (self.market_on(from, today)?, self.market_on(to, today)?);
        let (first, last) = (start.date()?, end.date()?);
        let total_change = |(source, sign): (FactorId, f64)| {
            let x = universe[source].shift.change(
                start[source].level? / universe[source].split_between(first, last),
                end[source].level?,
            );
            Some((sign * x, start.freshness(source).max(end.freshness(source))))
        };
        Some(ScenarioSet::single(universe.ids().map(|factor| {
            let best =
                universe.stand_ins(factor).filter_map(total_change).min_by_key(|(_, quality)| *quality);
            let (x, quality) = best.unwrap_or((0.0, Quality::ShortHistory));
            (universe[factor].shift.movement(today[factor].level.unwrap_or(0.0), x), quality)
        })))
    }
}
