//! Applies the position messages of the open day, one id at a time.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use jiff::civil::Date;
use rpds::RedBlackTreeMapSync;
use smol_str::SmolStr;

use super::{Base, LivePortfolio, PositionKey};
use crate::basics::{BookPath, Map};
use crate::pricing::{Books, Portfolio, Position, Refusal};
use crate::stream::{PendingPositions, PositionMessage};

/// The positions that have changed since a portfolio was last looked at.
pub(crate) enum Amended {
    /// Any may have.
    Unknown,
    Only(BTreeSet<PositionKey>),
}

impl Amended {
    pub fn nothing() -> Self {
        Self::Only(BTreeSet::new())
    }
}

pub(crate) struct LiveHoldings {
    base: Arc<Base>,
    date: Date,
    /// All the messages that have been applied, since another date may need them again.
    pending: PendingPositions,
    /// The event time of the latest of them.
    pub as_of: Option<Timestamp>,
    opening: Arc<Portfolio>,
    /// By id, each opening position's index. It is made at the first message.
    opening_places: Option<Map<SmolStr, usize>>,
    changes: RedBlackTreeMapSync<PositionKey, Option<Position>>,
    /// By id, the book of each position that is held in `changes`.
    changed_books: Map<SmolStr, BookPath>,
    refusals: BTreeMap<Arc<str>, Vec<Refusal>>,
    /// How many positions each book holds directly, unless that is none.
    sizes: BTreeMap<BookPath, usize>,
    are_books_stale: bool,
    are_refusals_stale: bool,
    portfolio: Arc<LivePortfolio>,
    amended: Amended,
}

impl LiveHoldings {
    pub fn new(base: Arc<Base>, date: Date, pending: PendingPositions) -> Self {
        let opening = base.holdings.clone().on(date);
        let mut refusals = BTreeMap::<_, Vec<_>>::new();
        for refusal in &opening.refusals {
            refusals.entry(refusal.id.clone()).or_default().push(refusal.clone());
        }
        let holding = opening.books.iter().filter(|book| !book.own.is_empty());
        let mut holdings = Self {
            sizes: holding.map(|book| (book.path.clone(), book.own.len())).collect(),
            portfolio: Arc::new(LivePortfolio::unchanged(opening.clone())),
            base,
            date,
            pending: PendingPositions::new(),
            as_of: None,
            opening,
            opening_places: None,
            changes: RedBlackTreeMapSync::new_sync(),
            changed_books: Map::default(),
            refusals,
            are_books_stale: false,
            are_refusals_stale: false,
            amended: Amended::Unknown,
        };
        holdings.apply(pending);
        holdings
    }

    /// Goes on to another close or day, on which the positions file may have other rows.
    pub fn move_to(&mut self, base: &Arc<Base>, date: Date) {
        if Arc::ptr_eq(&self.base, base) && base.holdings.has_same_rows(self.date, date) {
            self.date = date;
        } else {
            *self = Self::new(base.clone(), date, std::mem::take(&mut self.pending));
        }
    }

    pub fn portfolio(&self) -> Arc<LivePortfolio> {
        self.portfolio.clone()
    }

    /// What has changed since this was last called.
    pub fn take_amended(&mut self) -> Amended {
        std::mem::replace(&mut self.amended, Amended::nothing())
    }

    /// Each id's messages replace those that it had.
    pub fn apply(&mut self, pending: PendingPositions) {
        if pending.is_empty() {
            return;
        }
        for (id, messages) in pending {
            self.as_of = self.as_of.max(messages.iter().map(|(at, _)| *at).max());
            self.apply_to(&id, messages.iter().map(|(_, message)| message));
            self.pending.insert(id, messages);
        }
        let mut refusals = self.portfolio.refusals.clone();
        if std::mem::take(&mut self.are_refusals_stale) {
            refusals = Arc::new(self.refusals.values().flatten().cloned().collect());
            self.are_books_stale = true;
        }
        let mut books = self.portfolio.books.clone();
        if std::mem::take(&mut self.are_books_stale) {
            let watched = self.base.desk.watched_books();
            let refused = refusals.iter().map(|refusal| &refusal.book);
            books = Arc::new(Books::new(&[], self.sizes.keys().chain(&watched).chain(refused)));
        }
        self.portfolio = Arc::new(LivePortfolio {
            opening: self.opening.clone(),
            changes: self.changes.clone(),
            refusals,
            books,
            whole: OnceLock::new(),
        });
    }

    fn apply_to<'a>(&mut self, id: &Arc<str>, messages: impl Iterator<Item = &'a PositionMessage>) {
        let opening = self.opening.clone();
        let places = self.opening_places.get_or_insert_with(|| {
            opening.positions.iter().map(|position| position.id.clone()).zip(0..).collect()
        });
        let at_opening = places.get(&**id).map(|place| &opening.positions[*place]);
        let (position, refusals) = self.base.holdings.outcome(id, at_opening, messages);
        let old_refusals = if refusals.is_empty() {
            self.refusals.remove(id)
        } else {
            self.refusals.insert(id.clone(), refusals)
        };
        self.are_refusals_stale |= old_refusals.as_ref() != self.refusals.get(id);

        // The id goes back to how it opened, and is changed from there.
        let id = SmolStr::from(&**id);
        let key = |book: &BookPath| (book.clone(), id.clone());
        let opening_key = at_opening.map(|position| key(&position.book));
        let changed_key = self.changed_books.remove(&id).map(|book| key(&book));
        let held_before =
            changed_key.clone().or_else(|| opening_key.clone().filter(|key| !self.changes.contains_key(key)));
        let held_now = position.as_ref().map(|position| key(&position.book));
        for key in changed_key.iter().chain(&opening_key) {
            self.changes.remove_mut(key);
        }
        if position.as_ref() != at_opening {
            if let Some(left) = opening_key.filter(|key| Some(key) != held_now.as_ref()) {
                self.changes.insert_mut(left, None);
            }
            if let Some(key) = held_now.clone() {
                self.changed_books.insert(id.clone(), key.0.clone());
                self.changes.insert_mut(key, position);
            }
        }

        self.count(held_before.as_ref().map(|key| &key.0), held_now.as_ref().map(|key| &key.0));
        if let Amended::Only(keys) = &mut self.amended {
            keys.extend(held_before.into_iter().chain(held_now));
        }
    }

    /// Counts a position that has left one book and entered another.
    fn count(&mut self, left: Option<&BookPath>, entered: Option<&BookPath>) {
        if let Some(book) = entered {
            let size = self.sizes.entry(book.clone()).or_default();
            self.are_books_stale |= *size == 0;
            *size += 1;
        }
        if let Some(book) = left
            && let Some(size) = self.sizes.get_mut(book)
        {
            *size -= 1;
            if *size == 0 {
                self.sizes.remove(book);
                self.are_books_stale = true;
            }
        }
    }
}
