//! Which caveats stand beside which figures.
//!
//! A figure has those of its book's positions, and those of the factors that the book depends on for as long as the
//! doubtful closes count in it.

use jiff::civil::Date;

use super::{Measure, Snapshot};
use crate::basics::display::significant;
use crate::basics::{BookPath, Caveat, Caveats, Map, Subject};
use crate::market::{Doubt, FactorId, Lookback, Node};
use crate::pricing::{BookId, Valuation};

/// Rates are believed if their curve has ever been above the first of these, and while they are below the second.
const PLAUSIBLE_RATES: [f64; 2] = [0.001, 0.6];
/// A share's earnings also come each quarter, so jumps that far apart are doubted only where futures are held.
const FEWEST_DAYS_IN_THREE_QUARTERS: i64 = 240;

/// What a figure rests on besides today's levels.
#[derive(Debug, Clone, Default)]
pub(crate) struct Basis<'a> {
    pub lookbacks: Vec<Lookback>,
    /// For a forecast, its business days.
    pub horizon_days: Option<u32>,
    pub benchmark: Option<&'a BookPath>,
}

impl<'a> Basis<'a> {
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

/// A doubt about a factor.
pub(crate) struct FactorCaveat<'a> {
    pub factor: FactorId,
    pub caveat: Caveat,
    pub cause: std::borrow::Cow<'a, str>,
    /// The desk's reason, if it has accepted it.
    pub accepted: Option<&'a str>,
    /// `None` if it is about the whole series.
    doubt: Option<&'a Doubt>,
}

/// The caveats that a valuation may give its figures.
pub(crate) struct Doubts<'a> {
    snapshot: Snapshot<'a>,
    valuation: &'a Valuation<'a>,
    /// Those of the factors that anything depends on.
    factors: Vec<FactorCaveat<'a>>,
    /// Those of the book tree itself.
    pub books: Vec<(BookId, Caveat, String)>,
}

/// Rates whose size does not fit their unit, and the last nodes of curves whose long end has no value.
fn doubts_of_rates(Snapshot { universe, market, .. }: Snapshot<'_>) -> Vec<(FactorId, Caveat, String)> {
    let size = |id: FactorId| universe.rate_unit(id).map_or(0.0, |unit| unit.size());
    let largest = |id: FactorId| market[id].screen.largest * size(id);
    let mut found = Vec::new();
    let mut check = |id: FactorId, largest_nearby: f64| {
        let (Some(level), Some(unit)) = (market[id].level, universe[id].unit) else { return };
        let is_too_small = largest_nearby > 0.0 && largest_nearby < PLAUSIBLE_RATES[0];
        if is_too_small || level.abs() * unit.size() > PLAUSIBLE_RATES[1] {
            let percent = significant(100.0 * level * unit.size());
            let cause =
                format!("it is {}, which in unit \"{unit}\" is a rate of {percent}%", significant(level));
            found.push((id, Caveat::ImplausibleUnit, cause));
        }
    };
    for id in universe.ids().filter(|id| universe.rate_unit(*id).is_some() && universe[*id].node.is_none()) {
        check(id, largest(id));
    }
    for curve in &universe.curves {
        let on_curve = curve.nodes.iter().map(|node| largest(node.factor)).fold(0.0, f64::max);
        for node in &curve.nodes {
            // A short rate may well stay near zero, but not while the rest of its curve is at several percent.
            let is_high =
                |other: &Node| market[other.factor].level.is_none_or(|level| level * other.unit > 0.015);
            let is_apart = curve.nodes.iter().all(|other| other.factor == node.factor || is_high(other));
            check(node.factor, if is_apart { largest(node.factor) } else { on_curve });
        }
    }
    for curve in &universe.curves {
        let last_known = curve.nodes.iter().rposition(|node| market[node.factor].level.is_some());
        if let Some([last, missing, ..]) = last_known.map(|last| &curve.nodes[last..]) {
            let (name, tenor) = (&curve.settings.name, &missing.tenor.label);
            found.push((
                last.factor,
                Caveat::MissingNode,
                format!("curve {name} ends here, as its {tenor} node has no value"),
            ));
        }
    }
    found
}

/// An empty portfolio, and books whose names differ from a sibling's only in letter case or spacing.
fn doubts_of_books(valuation: &Valuation<'_>) -> Vec<(BookId, Caveat, String)> {
    let books = &valuation.portfolio.books;
    let mut found = Vec::new();
    if valuation.totals(0).is_empty() {
        let cause = format!("no position is held on {}", valuation.prices.date);
        found.extend((0..books.len()).map(|book| (book, Caveat::NoPositions, cause.clone())));
    }

    let folded = |book: BookId| books[book].path.as_str().to_lowercase().replace([' ', '_', '-'], "");
    for parent in books.iter().filter(|parent| parent.children.len() > 1) {
        let mut first_of = Map::default();
        for &book in &parent.children {
            let first = *first_of.entry(folded(book)).or_insert(book);
            if first != book {
                for (own, other) in [(first, book), (book, first)] {
                    found.push((
                        own,
                        Caveat::SimilarBooks,
                        format!("there is also a book {}", books[other].path),
                    ));
                }
            }
        }
    }
    found
}

impl<'a> Doubts<'a> {
    pub fn new(snapshot: Snapshot<'a>, valuation: &'a Valuation<'a>) -> Self {
        let Snapshot { universe, market, .. } = snapshot;
        let of_closes = market
            .doubts()
            .iter()
            .map(|doubt| (doubt.factor, doubt.caveat, doubt.cause.as_str().into(), Some(doubt)));
        let of_files =
            universe.misdated.iter().map(|(id, cause)| (*id, Caveat::Misdated, cause.as_str().into(), None));
        let of_rates =
            doubts_of_rates(snapshot).into_iter().map(|(id, caveat, cause)| (id, caveat, cause.into(), None));
        let of_stream = market.remarks().iter().flat_map(|remark| {
            let factors = remark.factors.iter().filter_map(|name| universe.get(name));
            factors.map(|id| (id, remark.caveat, remark.cause.as_str().into(), None))
        });
        let factors = of_closes
            .chain(of_files)
            .chain(of_stream)
            .chain(of_rates)
            .filter(|(factor, ..)| valuation.totals(0).depends_on(*factor))
            .map(|(factor, caveat, cause, doubt)| {
                let subject =
                    Subject::Factor { name: &universe[factor].name, date: doubt.map(|doubt| doubt.from) };
                FactorCaveat {
                    factor,
                    caveat,
                    cause,
                    accepted: universe.accepted.reason(caveat, subject),
                    doubt,
                }
            });
        let mut books = doubts_of_books(valuation);
        books.extend(market.remarks().iter().filter_map(|remark| {
            // A book that has lost its only position is no longer in the tree.
            let named = BookPath::parse(remark.book.as_deref()?).ok();
            let book = std::iter::successors(named, BookPath::parent)
                .find_map(|path| valuation.portfolio.books.find(&path))?;
            Some((book, remark.caveat, remark.cause.clone()))
        }));
        Self { snapshot, valuation, factors: factors.collect(), books }
    }

    fn counts_in(&self, found: &FactorCaveat<'_>, basis: &Basis<'_>) -> bool {
        let Some(doubt) = found.doubt else { return true };
        let state = &self.snapshot.market[found.factor];
        let age = state.changes_taken.saturating_sub(doubt.changes_by_then) as usize;
        let is_in_level = match doubt.caveat {
            Caveat::Jump => age == 0 || state.screen.suspect.is_some_and(|(_, count)| age <= count as usize),
            Caveat::RepeatedValue => age == 0,
            _ => false,
        };
        is_in_level || basis.lookbacks.iter().any(|lookback| doubt.counts_in(*lookback, age))
    }

    fn concerns(&self, found: &FactorCaveat<'_>, book: BookId) -> bool {
        let totals = self.valuation.totals(book);
        let is_quarterly = found.doubt.is_some_and(|doubt| {
            doubt.caveat == Caveat::RollJumps
                && doubt.to.duration_since(doubt.from).as_hours() / 24 >= FEWEST_DAYS_IN_THREE_QUARTERS
        });
        totals.depends_on(found.factor) && (totals.holds_futures || !is_quarterly)
    }

    /// The doubts about factors that count in any of some figures of the whole portfolio, accepted or not.
    pub fn of_factors(&self, bases: &[Basis<'_>]) -> impl Iterator<Item = &FactorCaveat<'a>> {
        self.factors
            .iter()
            .filter(|found| self.concerns(found, 0) && bases.iter().any(|basis| self.counts_in(found, basis)))
    }

    /// The calendar days from the valuation date to the end of a horizon.
    pub fn days_to_horizon(&self, horizon_days: u32) -> i64 {
        let today = self.valuation.prices.date;
        let end: Date = (0..horizon_days).fold(today, |day, _| self.snapshot.calendar.day_after(day));
        end.duration_since(today).as_hours() / 24
    }

    /// Each book's open caveats, for figures on that basis.
    pub fn by_book(&self, basis: &Basis<'_>) -> Vec<Caveats> {
        let valuation = self.valuation;
        let tree = &self.valuation.portfolio.books;
        let counting: Vec<_> = self
            .factors
            .iter()
            .filter(|found| found.accepted.is_none() && self.counts_in(found, basis))
            .collect();
        let horizon = basis.horizon_days.map(|days| self.days_to_horizon(days));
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
                tree.upwards(*book).for_each(|above| all[above] |= *caveat);
            }
        }
        if let Some(of_benchmark) = basis.benchmark.and_then(|path| tree.find(path)).map(|book| all[book]) {
            all.iter_mut().for_each(|own| *own |= of_benchmark);
        }
        all
    }
}
