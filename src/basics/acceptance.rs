//! Caveats that the configuration accepts, in `[[accept]]` sections. An accepted caveat marks no figure.

use jiff::civil::Date;
use wildmatch::WildMatch;

use super::{BookPath, Caveat, Caveats};

/// What a caveat is about.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Subject<'a> {
    Position {
        id: &'a str,
        book: &'a BookPath,
    },
    /// `date` is that of the suspect close, if the caveat is about one.
    Factor {
        name: &'a str,
        date: Option<Date>,
    },
    Book(&'a BookPath),
}

/// One `[[accept]]` section. A key that the section leaves out matches everything.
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

/// All `[[accept]]` sections, in the order of the configuration.
#[derive(Debug, Clone, Default)]
pub(crate) struct Acceptances(pub Vec<Acceptance>);

impl Acceptances {
    /// The reason of the first section that accepts this caveat on this subject.
    pub fn reason(&self, caveat: Caveat, subject: Subject<'_>) -> Option<&str> {
        let found = self.0.iter().find(|rule| rule.caveat == caveat && rule.covers(subject));
        found.map(|rule| rule.reason.as_str())
    }

    pub fn covers(&self, caveat: Caveat, subject: Subject<'_>) -> bool {
        self.reason(caveat, subject).is_some()
    }

    /// `caveats` less those that are accepted on this subject.
    #[inline]
    pub fn open(&self, caveats: Caveats, subject: Subject<'_>) -> Caveats {
        let accepted = self.0.iter().filter(|rule| caveats.contains(rule.caveat) && rule.covers(subject));
        accepted.fold(caveats, |open, rule| open.without(rule.caveat))
    }
}
