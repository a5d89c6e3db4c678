//! Stress scenarios: a past episode replayed, or shocks written by hand.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Scenarios;
use super::shock::Shock;
use crate::basics::Quality;
use crate::market::{FactorId, Market, Universe};

#[derive(Debug, Clone)]
pub(crate) struct Stress {
    pub name: String,
    pub kind: StressKind,
}

#[derive(Debug, Clone)]
pub(crate) enum StressKind {
    /// Each factor's total change between the last closes on or before two dates.
    Episode { from: Date, to: Date },
    /// A shock, or none, for each factor.
    Shocks(Vec<Option<Shock>>),
}

impl Stress {
    /// The dates whose levels this scenario needs.
    pub fn dates(&self) -> Vec<Date> {
        match self.kind {
            StressKind::Episode { from, to } => vec![from, to],
            StressKind::Shocks(_) => Vec::new(),
        }
    }

    /// `None` for an episode that has not ended yet, or that ended before the history began.
    pub fn scenario(&self, universe: &Universe, market: &Market, episodes: &Episodes) -> Option<Scenarios> {
        let level = |factor: FactorId| market[factor].level.unwrap_or(0.0);
        Some(match &self.kind {
            StressKind::Shocks(shocks) => Scenarios::build(universe.len(), 1, |factor, row| {
                row[0] = shocks[factor.index()].map_or(0.0, |shock| shock.movement(level(factor)));
                Quality::Ok
            }),
            StressKind::Episode { from, to } => {
                let (start, end) = (episodes.market_on(*from, market)?, episodes.market_on(*to, market)?);
                start.date()?;
                Scenarios::build(universe.len(), 1, |factor, row| {
                    let known = universe
                        .stand_ins(factor)
                        .filter_map(|source| total_change(universe, source, start, end));
                    let (x, quality) =
                        known.min_by_key(|(_, quality)| *quality).unwrap_or((0.0, Quality::ShortHistory));
                    row[0] = universe[factor].shift.movement(level(factor), x);
                    quality
                })
            }
        })
    }
}

fn total_change(
    universe: &Universe,
    factor: FactorId,
    start: &Market,
    end: &Market,
) -> Option<(f64, Quality)> {
    let x = universe[factor].shift.change(start[factor].level?, end[factor].level?);
    Some((x, start.freshness(factor).max(end.freshness(factor))))
}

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
}
