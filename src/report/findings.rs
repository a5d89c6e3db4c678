//! The caveats behind a report's figures, each with its cause and the position, factor or book that it concerns.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::CaveatRow;
use crate::basics::{BookPath, Caveat, Caveats, Map, Subject};
use crate::desk::Desk;
use crate::market::Lookback;
use crate::pricing::{Deltas, Pricer, Valuation};
use crate::risk::{Basis, Doubts, Snapshot};

/// The most subjects that are listed for one caveat. The `positions` table marks them all.
const MOST_LISTED: usize = 1000;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Finding {
    book: Option<BookPath>,
    position: Option<String>,
    factor: Option<String>,
    cause: String,
    accepted: Option<String>,
}

/// The subjects of one caveat: how many there are, and the first of them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Subjects {
    count: usize,
    listed: Vec<Finding>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// By whether the desk has accepted them, and by caveat.
    all: BTreeMap<(bool, Caveat), Subjects>,
    /// Each position's open caveats, those of its factors among them. Empty if none has any.
    #[serde(skip)]
    by_position: Vec<Caveats>,
}

impl Findings {
    pub fn new(desk: &Desk, snapshot: Snapshot<'_>, valuation: &Valuation<'_>) -> Self {
        Self::looking_back(Lookback::Recent(1), desk, snapshot, valuation)
    }

    /// Those of the desk's figures, and the doubts about factors in one more stretch of the past.
    pub fn looking_back(
        lookback: Lookback,
        desk: &Desk,
        snapshot: Snapshot<'_>,
        valuation: &Valuation<'_>,
    ) -> Self {
        let doubts = Doubts::new(snapshot, valuation);
        let mut findings = Self::default();
        for (book, caveat, cause) in &doubts.books {
            findings.add_subject(
                *caveat,
                Subject::Book(&valuation.portfolio.books[*book].path),
                cause,
                snapshot,
            );
        }
        let of_measures = desk.measures.iter().map(|measure| Basis::of_measure(measure, snapshot));
        let of_stress =
            desk.stress.iter().map(|stress| Basis::of_lookbacks(stress.lookbacks(snapshot.garch_window)));

        let bases: Vec<_> =
            of_measures.chain(of_stress).chain([Basis::of_lookbacks(vec![lookback])]).collect();
        let mut by_factor = Map::<_, Caveats>::default();
        for found in doubts.of_factors(&bases) {
            let name = &snapshot.universe[found.factor].name;
            findings.add(found.caveat, found.accepted, || {
                (None, None, Some(name.clone()), found.cause.to_string())
            });
            if found.accepted.is_none() {
                *by_factor.entry(found.factor).or_default() |= found.caveat;
            }
        }
        let horizon_days = desk.measures.iter().map(|measure| measure.horizon_days).max();
        findings.add_positions(valuation, horizon_days.map_or(0, |days| doubts.days_to_horizon(days)));
        if !by_factor.is_empty() {
            findings.by_position.resize(valuation.positions.len(), Caveats::NONE);
            findings.by_position.par_iter_mut().enumerate().for_each_init(
                Deltas::new,
                |deltas, (index, own)| {
                    valuation.position_deltas(index, deltas);
                    *own |= deltas
                        .iter()
                        .filter_map(|(factor, _)| by_factor.get(factor).copied())
                        .collect::<Caveats>();
                },
            );
        }
        findings
    }

    /// Adds a caveat on a book or a factor, and returns it unless the desk has accepted it.
    pub fn add_subject(
        &mut self,
        caveat: Caveat,
        subject: Subject<'_>,
        cause: &str,
        snapshot: Snapshot<'_>,
    ) -> Caveats {
        let accepted = snapshot.universe.accepted.reason(caveat, subject);
        self.add(caveat, accepted, || match subject {
            Subject::Book(book) => (Some(book.clone()), None, None, cause.into()),
            Subject::Factor { name, .. } => (None, None, Some(name.into()), cause.into()),
            Subject::Position { id, book } => (Some(book.clone()), Some(id.into()), None, cause.into()),
        });
        Caveats::when(accepted.is_none(), caveat)
    }

    /// `describe` gives the book, the position, the factor and the cause, and is called only if there is room.
    fn add(
        &mut self,
        caveat: Caveat,
        accepted: Option<&str>,
        describe: impl FnOnce() -> (Option<BookPath>, Option<String>, Option<String>, String),
    ) {
        let subjects = self.all.entry((accepted.is_some(), caveat)).or_default();
        subjects.count += 1;
        if subjects.listed.len() < MOST_LISTED {
            let (book, position, factor, cause) = describe();
            subjects.listed.push(Finding {
                book,
                position,
                factor,
                cause,
                accepted: accepted.map(String::from),
            });
        }
    }

    /// `horizon` is the longest measure's, in calendar days.
    fn add_positions(&mut self, valuation: &Valuation<'_>, horizon: i64) {
        let mut pricer = Pricer::new(valuation.prices);
        let accepted = &valuation.prices.universe.accepted;
        for (index, worth) in valuation.positions.iter().enumerate() {
            let Ok(worth) = worth else { continue };
            let expires_in = worth.expires_in.filter(|days| i64::from(days.get()) <= horizon);
            let caveats = worth.caveats | Caveats::when(expires_in.is_some(), Caveat::ExpiresInHorizon);
            if caveats.is_empty() {
                continue;
            }
            let position = &valuation.portfolio.positions[index];
            self.by_position.resize(valuation.positions.len(), Caveats::NONE);
            self.by_position[index] = accepted.open(caveats, position.subject());
            for caveat in caveats.iter() {
                self.add(caveat, accepted.reason(caveat, position.subject()), || {
                    let cause = match expires_in.filter(|_| caveat == Caveat::ExpiresInHorizon) {
                        Some(days) => format!("it expires in {days} day(s), within a measure's horizon"),
                        None => {
                            let all = pricer.explain(position).unwrap_or_default().into_iter();
                            let own: Vec<_> =
                                all.filter(|(own, _)| *own == caveat).map(|(_, cause)| cause).collect();
                            own.join("; ")
                        }
                    };
                    (Some(position.book.clone()), Some(position.id.to_string()), None, cause)
                });
            }
        }
    }

    pub(super) fn of_position(&self, index: usize) -> Caveats {
        self.by_position.get(index).copied().unwrap_or_default()
    }

    /// Takes in what a shard found of its own positions.
    pub fn add_positions_of(&mut self, shard: Self) {
        let is_of_positions =
            |(_, subjects): &(_, Subjects)| subjects.listed.iter().any(|found| found.position.is_some());
        for (key, more) in shard.all.into_iter().filter(is_of_positions) {
            let subjects = self.all.entry(key).or_default();
            subjects.count += more.count;
            subjects.listed.extend(more.listed);
            subjects.listed.sort_by(|a, b| (&a.book, &a.position).cmp(&(&b.book, &b.position)));
            subjects.listed.truncate(MOST_LISTED);
        }
    }

    /// The open ones come first.
    pub fn rows(&self) -> impl Iterator<Item = CaveatRow<'_>> {
        self.all.iter().flat_map(|((_, caveat), subjects)| {
            subjects.listed.iter().map(|found| CaveatRow {
                caveat: *caveat,
                book: found.book.as_ref().map(BookPath::as_str),
                position: found.position.as_deref(),
                factor: found.factor.as_deref(),
                cause: &found.cause,
                advice: caveat.advice(),
                accepted: found.accepted.as_deref(),
                subjects: subjects.count as i64,
            })
        })
    }
}

impl<'a> CaveatRow<'a> {
    /// Its position, or else its factor, or else its book.
    pub(crate) fn subject(&self) -> &'a str {
        self.position.or(self.factor).or(self.book).unwrap_or_default()
    }
}
