//! Applies the position messages of the open day, one id at a time.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use jiff::civil::Date;
use rpds::RedBlackTreeMapSync;
use smol_str::SmolStr;

use super::{ClosedState, LivePortfolio, PositionKey};
use crate::basics::{BookPath, Map};
use crate::engine::messages::{PendingPositions, PositionMessage};
use crate::pricing::{Books, Portfolio, Refusal};
use crate::products::Position;

/// The positions that have changed since the previous round.
pub(crate) enum Amended {
    /// Any position may have changed.
    Unknown,
    Only(BTreeMap<PositionKey, Amendment>),
}

/// What one book held under an id at the previous round, and what it holds at this one.
pub(crate) struct Amendment {
    pub before: Option<Position>,
    pub after: Option<Position>,
}

impl Amended {
    pub fn nothing() -> Self {
        Self::Only(BTreeMap::new())
    }
}

/// The mutable side of the live positions. After each batch of messages it makes a new `LivePortfolio`.
pub(crate) struct LiveHoldings {
    base: Arc<ClosedState>,
    date: Date,
    /// All the messages that have been applied, since another date may need them again.
    pending: PendingPositions,
    /// The event time of the latest pending message.
    pub as_of: Option<Timestamp>,
    /// The positions in force on `date` without the pending messages.
    opening: Arc<Portfolio>,
    /// By id, each opening position's index. It is made at the first message.
    opening_indices: Option<Map<SmolStr, usize>>,
    /// As `LivePortfolio::changes`.
    changes: RedBlackTreeMapSync<PositionKey, Option<Position>>,
    /// For each id that differs from how it opened, the book that it is in now, if any.
    changed_books: Map<SmolStr, Option<BookPath>>,
    refusals: BTreeMap<Arc<str>, Vec<Refusal>>,
    /// How many positions each book holds directly. An empty book has no entry.
    sizes: BTreeMap<BookPath, usize>,
    /// Whether the next `portfolio` needs a new book tree, or a new list of refusals. Otherwise it shares the old one.
    are_books_stale: bool,
    are_refusals_stale: bool,
    /// The latest version.
    portfolio: Arc<LivePortfolio>,
    amended: Amended,
}

impl LiveHoldings {
    pub fn new(base: Arc<ClosedState>, date: Date, pending: PendingPositions) -> Self {
        let opening = base.holdings.clone().on(date);
        let mut refusals = BTreeMap::<_, Vec<_>>::new();
        for refusal in &opening.refusals {
            refusals.entry(refusal.id.clone()).or_default().push(refusal.clone());
        }
        let occupied_books = opening.books.iter().filter(|book| !book.own.is_empty());
        let mut holdings = Self {
            sizes: occupied_books.map(|book| (book.path.clone(), book.own.len())).collect(),
            portfolio: Arc::new(LivePortfolio::unchanged(opening.clone())),
            base,
            date,
            pending: PendingPositions::default(),
            as_of: None,
            opening,
            opening_indices: None,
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
    pub fn move_to(&mut self, base: &Arc<ClosedState>, date: Date) {
        if Arc::ptr_eq(&self.base, base) && base.holdings.has_same_rows(self.date, date) {
            self.date = date;
        } else {
            *self = Self::new(base.clone(), date, std::mem::take(&mut self.pending));
        }
    }

    pub fn portfolio(&self) -> Arc<LivePortfolio> {
        self.portfolio.clone()
    }

    /// The positions that have changed since the previous call.
    pub fn take_amended(&mut self) -> Amended {
        std::mem::replace(&mut self.amended, Amended::nothing())
    }

    /// Applies a batch. For each id it has all of the messages since the close, which replace the id's earlier list.
    pub fn apply(&mut self, pending: PendingPositions) {
        if pending.is_empty() {
            return;
        }
        for (id, messages) in pending {
            let latest = messages.iter().map(|(at, _)| *at).max();
            self.as_of = self.as_of.max(latest);
            self.apply_to(&id, messages.iter().map(|(_, message)| message));
            self.pending.insert(id, messages);
        }
        self.make_next_portfolio();
    }

    fn make_next_portfolio(&mut self) {
        let mut refusals = self.portfolio.refusals.clone();
        if std::mem::take(&mut self.are_refusals_stale) {
            refusals = Arc::new(self.refusals.values().flatten().cloned().collect());
            self.are_books_stale = true;
        }
        let mut books = self.portfolio.books.clone();
        if std::mem::take(&mut self.are_books_stale) {
            let watched = self.base.settings.watched_books();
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

    /// Sets one id to the outcome of its messages, and records the change in `amended`.
    fn apply_to<'a>(&mut self, id: &Arc<str>, messages: impl Iterator<Item = &'a PositionMessage>) {
        let opening = self.opening.clone();
        let places = self.opening_indices.get_or_insert_with(|| {
            opening.positions.iter().map(|position| position.id.clone()).zip(0..).collect()
        });
        let at_opening = places.get(&**id).map(|place| &opening.positions[*place]);
        let (position, refusals) = self.base.holdings.after_messages(id, at_opening, messages);
        let old_refusals = if refusals.is_empty() {
            self.refusals.remove(id)
        } else {
            self.refusals.insert(id.clone(), refusals)
        };
        self.are_refusals_stale |= old_refusals.as_ref() != self.refusals.get(id);

        let id = SmolStr::from(&**id);
        let before = self.replace(&id, at_opening, position.clone());
        let left = before.as_ref().map(|held| &held.book);
        let entered = position.as_ref().map(|held| &held.book);
        self.update_sizes(left, entered);

        let Amended::Only(amendments) = &mut self.amended else { return };
        // An amendment that is already there keeps its `before`, which is the version that the previous round saw.
        if let Some(before) = before {
            let key = (before.book.clone(), id.clone());
            let amendment = amendments.entry(key).or_insert(Amendment { before: Some(before), after: None });
            amendment.after = None;
        }
        if let Some(after) = position {
            let key = (after.book.clone(), id);
            let amendment = amendments.entry(key).or_insert(Amendment { before: None, after: None });
            amendment.after = Some(after);
        }
    }

    /// Makes `position` what is held under an id, and returns the version that it replaces.
    fn replace(
        &mut self,
        id: &SmolStr,
        at_opening: Option<&Position>,
        position: Option<Position>,
    ) -> Option<Position> {
        let key = |book: &BookPath| (book.clone(), id.clone());
        let book = position.as_ref().map(|position| position.book.clone());
        let opening_book = at_opening.map(|position| &position.book);
        let differs = position.as_ref() != at_opening;
        // `None` if the id was as it opened, and `Some(None)` if it had been closed.
        let earlier = if differs {
            self.changed_books.insert(id.clone(), book.clone())
        } else {
            self.changed_books.remove(id)
        };
        let before = match &earlier {
            None => at_opening.cloned(),
            Some(held_in) => held_in.as_ref().and_then(|book| self.changes.get(&key(book))?.clone()),
        };

        // An id that differs from its opening has an entry of `changes` in the book that it opened in, and one in the
        // book that it is in. Any other entry of the id is removed.
        if let Some(held_in) = &earlier {
            let is_needed =
                |old: &BookPath| differs && (Some(old) == opening_book || Some(old) == book.as_ref());
            for old in held_in.iter().chain(opening_book).filter(|old| !is_needed(old)) {
                self.changes.remove_mut(&key(old));
            }
        }
        if differs {
            if let Some(left) = opening_book.filter(|left| Some(*left) != book.as_ref()) {
                self.changes.insert_mut(key(left), None);
            }
            if let Some(book) = &book {
                self.changes.insert_mut(key(book), position);
            }
        }
        before
    }

    /// Counts a position that has left one book and entered another.
    fn update_sizes(&mut self, left: Option<&BookPath>, entered: Option<&BookPath>) {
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
