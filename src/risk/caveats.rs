//! Which caveats stand beside which figures.
//!
//! A figure has the caveats of its book's positions. It also has those of the factors that the book depends
//! on, for as long as the suspect closes lie in the history that the figure rests on.

use jiff::civil::Date;

use super::caveat_checks::{check_books, check_rates};
use super::{Measure, Snapshot};
use crate::basics::{BookPath, Caveat, Caveats, Subject};
use crate::market::{Doubt, FactorId, Lookback};
use crate::pricing::{BookId, Valuation};

/// Earnings make a share jump each quarter, so four jumps that span this many days are taken for futures
/// rolls only in a book that holds futures.
const FEWEST_DAYS_IN_THREE_QUARTERS: i64 = 240;

/// What a figure rests on besides today's levels.
#[derive(Debug, Clone, Default)]
pub(crate) struct CaveatScope<'a> {
    pub lookbacks: Vec<Lookback>,
    /// The horizon in business days, if the figure is a forecast.
    pub horizon_days: Option<u32>,
    pub benchmark: Option<&'a BookPath>,
}

impl<'a> CaveatScope<'a> {
    pub fn of_measure(measure: &'a Measure, snapshot: Snapshot<'_>) -> Self {
        Self {
            lookbacks: measure.lookbacks(snapshot.garch_window),
            horizon_days: Some(measure.horizon_days),
            benchmark: measure.benchmark.as_ref().map(|benchmark| &benchmark.book),
        }
    }

    pub fn of_lookbacks(lookbacks: Vec<Lookback>) -> Self {
        Self { lookbacks, ..Self::default() }
    }
}

/// A caveat on one factor's data.
pub(crate) struct FactorCaveat<'a> {
    pub factor: FactorId,
    pub caveat: Caveat,
    pub cause: std::borrow::Cow<'a, str>,
    /// The reason of the `[[accept]]` section that covers the caveat, if one does.
    pub accepted: Option<&'a str>,
    /// The suspect closes. `None` if the caveat is about the whole series.
    anomaly: Option<&'a Doubt>,
}

/// The caveats that a valuation may give its figures.
pub(crate) struct CaveatSources<'a> {
    snapshot: Snapshot<'a>,
    valuation: &'a Valuation<'a>,
    /// The caveats on the factors that any position depends on.
    factors: Vec<FactorCaveat<'a>>,
    /// The caveats on books themselves, each with its cause in words.
    pub books: Vec<(BookId, Caveat, String)>,
}

impl<'a> CaveatSources<'a> {
    pub fn new(snapshot: Snapshot<'a>, valuation: &'a Valuation<'a>) -> Self {
        let Snapshot { universe, market, .. } = snapshot;
        let of_closes = market
            .doubts()
            .iter()
            .map(|anomaly| (anomaly.factor, anomaly.caveat, anomaly.cause.as_str().into(), Some(anomaly)));
        let of_files =
            universe.misdated.iter().map(|(id, cause)| (*id, Caveat::Misdated, cause.as_str().into(), None));
        let of_rates = check_rates(universe, market)
            .into_iter()
            .map(|(id, caveat, cause)| (id, caveat, cause.into(), None));
        let of_stream = market.remarks().iter().flat_map(|remark| {
            let factors = remark.factors.iter().filter_map(|name| universe.get(name));
            factors.map(|id| (id, remark.caveat, remark.cause.as_str().into(), None))
        });
        let factors = of_closes
            .chain(of_files)
            .chain(of_stream)
            .chain(of_rates)
            .filter(|(factor, ..)| valuation.totals(0).depends_on(*factor))
            .map(|(factor, caveat, cause, anomaly)| {
                let date = anomaly.map(|anomaly| anomaly.from);
                let subject = Subject::Factor { name: &universe[factor].name, date };
                let accepted = universe.accepted.reason(caveat, subject);
                FactorCaveat { factor, caveat, cause, accepted, anomaly }
            });
        let mut books = check_books(valuation);
        books.extend(market.remarks().iter().filter_map(|remark| {
            // A book that has lost its only position is no longer in the tree. Its nearest ancestor stands
            // in.
            let named = BookPath::parse(remark.book.as_deref()?).ok();
            let book = std::iter::successors(named, BookPath::parent)
                .find_map(|path| valuation.portfolio.books.find(&path))?;
            Some((book, remark.caveat, remark.cause.clone()))
        }));
        Self { snapshot, valuation, factors: factors.collect(), books }
    }

    /// Whether a factor's caveat affects figures of this scope, through today's level or through a lookback.
    fn counts_in(&self, found: &FactorCaveat<'_>, scope: &CaveatScope<'_>) -> bool {
        let Some(anomaly) = found.anomaly else { return true };
        let state = &self.snapshot.market[found.factor];
        let age = state.changes_taken.saturating_sub(anomaly.changes_by_then) as usize;
        let affects_level = match anomaly.caveat {
            Caveat::Jump => age == 0 || state.screen.suspect.is_some_and(|(_, count)| age <= count as usize),
            Caveat::RepeatedValue => age == 0,
            _ => false,
        };
        affects_level || scope.lookbacks.iter().any(|lookback| anomaly.counts_in(*lookback, age))
    }

    /// Whether a factor's caveat applies to a book, given what the book holds.
    fn concerns(&self, found: &FactorCaveat<'_>, book: BookId) -> bool {
        let totals = self.valuation.totals(book);
        let is_quarterly = found.anomaly.is_some_and(|anomaly| {
            anomaly.caveat == Caveat::RollJumps
                && anomaly.to.duration_since(anomaly.from).as_hours() / 24 >= FEWEST_DAYS_IN_THREE_QUARTERS
        });
        totals.depends_on(found.factor) && (totals.holds_futures || !is_quarterly)
    }

    /// The caveats on factors, accepted or not, that count in the top book's figures of any of `scopes`.
    pub fn of_factors(&self, scopes: &[CaveatScope<'_>]) -> impl Iterator<Item = &FactorCaveat<'a>> {
        self.factors.iter().filter(|found| {
            self.concerns(found, 0) && scopes.iter().any(|scope| self.counts_in(found, scope))
        })
    }

    /// The calendar days from the valuation date to the end of a horizon.
    pub fn days_to_horizon(&self, horizon_days: u32) -> i64 {
        let today = self.valuation.market_data.date;
        let end: Date = (0..horizon_days).fold(today, |day, _| self.snapshot.calendar.day_after(day));
        end.duration_since(today).as_hours() / 24
    }

    /// Each book's caveats for figures of this scope, less the accepted ones. A benchmark's pass to every
    /// book.
    pub fn by_book(&self, scope: &CaveatScope<'_>) -> Vec<Caveats> {
        let valuation = self.valuation;
        let tree = &self.valuation.portfolio.books;
        let counting: Vec<_> = self
            .factors
            .iter()
            .filter(|found| found.accepted.is_none() && self.counts_in(found, scope))
            .collect();
        let horizon = scope.horizon_days.map(|days| self.days_to_horizon(days));
        let of_book = |book: BookId| {
            let totals = valuation.totals(book);
            let expires = totals
                .first_expiry
                .zip(horizon)
                .is_some_and(|(days, horizon)| i64::from(days.get()) <= horizon);
            let of_factors =
                counting.iter().filter(|found| self.concerns(found, book)).map(|found| found.caveat);
            totals.caveats
                | Caveats::when(expires, Caveat::ExpiresInHorizon)
                | of_factors.collect::<Caveats>()
        };
        let mut all: Vec<Caveats> = (0..tree.len()).map(of_book).collect();
        for (book, caveat, _) in &self.books {
            if !self.snapshot.universe.accepted.covers(*caveat, Subject::Book(&tree[*book].path)) {
                for above in tree.upwards(*book) {
                    all[above] |= *caveat;
                }
            }
        }
        if let Some(of_benchmark) = scope.benchmark.and_then(|path| tree.find(path)).map(|book| all[book]) {
            for caveats in &mut all {
                *caveats |= of_benchmark;
            }
        }
        all
    }
}
