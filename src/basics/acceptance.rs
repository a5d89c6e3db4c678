//! Caveats that a desk has looked into and accepted. They no longer mark its figures.

use jiff::civil::Date;
use wildmatch::WildMatch;

use super::{BookPath, Caveat};

/// What a caveat is about.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Subject<'a> {
    Position {
        id: &'a str,
        book: &'a BookPath,
    },
    /// With the day of the doubtful value, if it has one.
    Factor {
        name: &'a str,
        date: Option<Date>,
    },
    Book(&'a BookPath),
}

/// One `[[accept]]` section. What it leaves open matches everything.
#[derive(Debug, Clone)]
pub(crate) struct Acceptance {
    pub caveat: Caveat,
    pub reason: String,
    pub book: BookPath,
    /// Patterns of position ids, or of factor names.
    pub names: Vec<WildMatch>,
    pub date: Option<Date>,
}

impl Acceptance {
    fn covers(&self, subject: Subject<'_>) -> bool {
        let is_named = |name| self.names.is_empty() || self.names.iter().any(|pattern| pattern.matches(name));
        match subject {
            Subject::Position { id, book } => self.book.contains(book) && is_named(id),
            Subject::Factor { name, date } => is_named(name) && (self.date.is_none() || self.date == date),
            Subject::Book(book) => self.book.contains(book),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Acceptances(pub Vec<Acceptance>);

impl Acceptances {
    /// The desk's reason, if it has accepted this caveat on this subject.
    pub fn reason(&self, caveat: Caveat, subject: Subject<'_>) -> Option<&str> {
        let found = self.0.iter().find(|rule| rule.caveat == caveat && rule.covers(subject));
        found.map(|rule| rule.reason.as_str())
    }

    pub fn covers(&self, caveat: Caveat, subject: Subject<'_>) -> bool {
        self.reason(caveat, subject).is_some()
    }

    /// Those of some caveats that are not accepted.
    #[inline]
    pub fn open(&self, caveats: super::Caveats, subject: Subject<'_>) -> super::Caveats {
        let accepted = self.0.iter().filter(|rule| caveats.contains(rule.caveat) && rule.covers(subject));
        accepted.fold(caveats, |open, rule| open.without(rule.caveat))
    }
}
