//! The caveats behind a report's figures, each with its cause and the position, factor or book that it concerns.

use std::collections::BTreeMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::CaveatRow;
use crate::basics::{BookPath, Caveat, Caveats, Map, Subject};
use crate::engine::Settings;
use crate::market::{Deltas, FactorId, Lookback};
use crate::pricing::{Pricer, Valuation};
use crate::risk::{CaveatScope, CaveatSources, Snapshot};

/// The most subjects that are listed for one caveat. The `positions` table marks them all.
const MOST_LISTED: usize = 1000;

/// One caveat on one subject: a book, a factor, or a position with its book.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Finding {
    book: Option<BookPath>,
    position: Option<String>,
    factor: Option<String>,
    cause: String,
    /// The configuration's reason for accepting the caveat, if it does.
    accepted: Option<String>,
}

impl Finding {
    fn new(subject: Subject<'_>, cause: String) -> Self {
        let blank = Self { book: None, position: None, factor: None, cause, accepted: None };
        match subject {
            Subject::Book(book) => Self { book: Some(book.clone()), ..blank },
            Subject::Factor { name, .. } => Self { factor: Some(name.into()), ..blank },
            Subject::Position { id, book } => {
                Self { book: Some(book.clone()), position: Some(id.into()), ..blank }
            }
        }
    }
}

/// The subjects of one caveat: how many there are, and the first `MOST_LISTED` of them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Subjects {
    count: usize,
    listed: Vec<Finding>,
}

/// The content of the `caveats` table. A caveat is *open* unless the configuration accepts it.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    /// Keyed by whether the caveat is accepted, and then by its code, so that open ones come first.
    all: BTreeMap<(bool, Caveat), Subjects>,
    /// Each position's open caveats, including those of its factors. Empty if no position has any.
    #[serde(skip)]
    by_position: Vec<Caveats>,
}

impl Findings {
    /// The causes of the caveats on the figures that the settings ask for, and on the factors' latest change.
    pub fn new(settings: &Settings, snapshot: Snapshot<'_>, valuation: &Valuation<'_>) -> Self {
        Self::looking_back(Lookback::Recent(1), settings, snapshot, valuation)
    }

    /// The causes of the caveats on the figures that the settings ask for, and on the factors' history over `lookback`.
    pub fn looking_back(
        lookback: Lookback,
        settings: &Settings,
        snapshot: Snapshot<'_>,
        valuation: &Valuation<'_>,
    ) -> Self {
        let sources = CaveatSources::new(snapshot, valuation);
        let mut findings = Self::default();
        for (book, caveat, cause) in &sources.books {
            let subject = Subject::Book(&valuation.portfolio.books[*book].path);
            findings.add_subject(*caveat, subject, cause, snapshot);
        }

        let of_measures = settings.measures.iter().map(|measure| CaveatScope::of_measure(measure, snapshot));
        let of_stress = settings
            .stress
            .iter()
            .map(|stress| CaveatScope::of_lookbacks(stress.lookbacks(snapshot.garch_window)));
        let scopes: Vec<_> =
            of_measures.chain(of_stress).chain([CaveatScope::of_lookbacks(vec![lookback])]).collect();
        let mut open_by_factor = Map::<_, Caveats>::default();
        for found in sources.of_factors(&scopes) {
            findings.add(found.caveat, found.accepted, || Finding {
                book: None,
                position: None,
                factor: Some(snapshot.universe[found.factor].name.clone()),
                cause: found.cause.to_string(),
                accepted: None,
            });
            if found.accepted.is_none() {
                *open_by_factor.entry(found.factor).or_default() |= found.caveat;
            }
        }

        let longest_horizon = settings.measures.iter().map(|measure| measure.horizon_days).max();
        findings.add_positions(valuation, longest_horizon.map_or(0, |days| sources.days_to_horizon(days)));
        if !open_by_factor.is_empty() {
            findings.mark_holders(valuation, &open_by_factor);
        }
        findings
    }

    /// Gives each position the caveats of the factors that it depends on.
    fn mark_holders(&mut self, valuation: &Valuation<'_>, by_factor: &Map<FactorId, Caveats>) {
        self.by_position.resize(valuation.positions.len(), Caveats::NONE);
        self.by_position.par_iter_mut().enumerate().for_each_init(Deltas::new, |deltas, (index, caveats)| {
            valuation.position_deltas(index, deltas);
            let of_factors = deltas.iter().filter_map(|(factor, _)| by_factor.get(factor).copied());
            *caveats |= of_factors.collect::<Caveats>();
        });
    }

    /// Adds a caveat on a subject. Returns the caveat if it is open, and none if the configuration accepts it.
    pub fn add_subject(
        &mut self,
        caveat: Caveat,
        subject: Subject<'_>,
        cause: &str,
        snapshot: Snapshot<'_>,
    ) -> Caveats {
        let accepted = snapshot.universe.accepted.reason(caveat, subject);
        self.add(caveat, accepted, || Finding::new(subject, cause.into()));
        Caveats::when(accepted.is_none(), caveat)
    }

    /// Counts one more subject of a caveat. `describe` is called only if the list has room, since a cause can be costly.
    fn add(&mut self, caveat: Caveat, accepted: Option<&str>, describe: impl FnOnce() -> Finding) {
        let subjects = self.all.entry((accepted.is_some(), caveat)).or_default();
        subjects.count += 1;
        if subjects.listed.len() < MOST_LISTED {
            subjects.listed.push(Finding { accepted: accepted.map(String::from), ..describe() });
        }
    }

    /// Adds the caveats of the priced positions themselves. `horizon` is the longest of any measure, in calendar days.
    fn add_positions(&mut self, valuation: &Valuation<'_>, horizon: i64) {
        let mut pricer = Pricer::new(valuation.market_data);
        let accepted = &valuation.market_data.universe.accepted;
        for (index, priced) in valuation.positions.iter().enumerate() {
            let Ok(priced) = priced else { continue };
            let expires_in = priced.expires_in.filter(|days| i64::from(days.get()) <= horizon);
            let caveats = priced.caveats | Caveats::when(expires_in.is_some(), Caveat::ExpiresInHorizon);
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
                            let all_causes = pricer.explain(position).unwrap_or_default().into_iter();
                            let causes: Vec<_> = all_causes
                                .filter(|(code, _)| *code == caveat)
                                .map(|(_, cause)| cause)
                                .collect();
                            causes.join("; ")
                        }
                    };
                    Finding::new(Subject::Position { id: &position.id, book: &position.book }, cause)
                });
            }
        }
    }

    /// The open caveats of the position at `index`.
    pub(super) fn of_position(&self, index: usize) -> Caveats {
        self.by_position.get(index).copied().unwrap_or_default()
    }

    /// Merges in the caveats that a shard found on its positions, and none of its caveats on books or factors.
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

    /// The rows of the `caveats` table. Open caveats come first.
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
    /// The name of what the caveat concerns: the position, or else the factor, or else the book.
    pub(crate) fn subject(&self) -> &'a str {
        self.position.or(self.factor).or(self.book).unwrap_or_default()
    }
}
