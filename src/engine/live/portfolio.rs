//! The positions of one moment: those of the close, and what messages have changed since.
//!
//! The changes are in a persistent map, which each version shares with the one before. So a message costs the same on
//! a book of any size.

use std::sync::{Arc, OnceLock};

use rpds::RedBlackTreeMapSync;
use smol_str::SmolStr;

use crate::basics::BookPath;
use crate::pricing::{Books, Portfolio, Refusal};
use crate::products::Position;

/// A position's book and id, by which a portfolio is sorted.
pub(crate) type PositionKey = (BookPath, SmolStr);

/// An immutable version of the live positions.
pub(crate) struct LivePortfolio {
    /// The positions in force without the messages since the close.
    pub(super) opening: Arc<Portfolio>,
    /// Each position that differs from the opening one. `None` marks an opening position that has left its book.
    pub(super) changes: RedBlackTreeMapSync<PositionKey, Option<Position>>,
    pub(super) refusals: Arc<Vec<Refusal>>,
    /// The book tree. Its ranges of position indices are not to be used.
    pub books: Arc<Books>,
    /// `opening` with `changes` applied, built on demand.
    pub(super) whole: OnceLock<Arc<Portfolio>>,
}

impl LivePortfolio {
    pub fn unchanged(opening: Arc<Portfolio>) -> Self {
        Self {
            changes: RedBlackTreeMapSync::new_sync(),
            refusals: Arc::new(opening.refusals.clone()),
            books: Arc::new(opening.books.clone()),
            whole: OnceLock::from(opening.clone()),
            opening,
        }
    }

    /// Whether this opened as `portfolio`, and has the same positions and refusals.
    pub fn is_same_as(&self, portfolio: &Arc<Portfolio>) -> bool {
        Arc::ptr_eq(&self.opening, portfolio)
            && self.changes.is_empty()
            && *self.refusals == portfolio.refusals
    }

    /// The opening positions that a book holds directly, by id.
    fn opening_in(&self, book: &BookPath) -> &[Position] {
        let Portfolio { positions, books, .. } = &*self.opening;
        books.find(book).map_or(&[], |book| &positions[books[book].own.clone()])
    }

    /// The positions that some books hold directly. The books must be in order.
    pub(super) fn positions_in<'a>(&self, books: impl Iterator<Item = &'a BookPath>) -> Vec<Position> {
        let mut positions = Vec::new();
        for book in books {
            // Merges two lists that are sorted by id: the book's opening positions, and its changes.
            let mut rest = self.opening_in(book);
            let changes = self.changes.range((book.clone(), SmolStr::default())..);
            for ((_, id), changed) in changes.take_while(|((changed_book, _), _)| changed_book == book) {
                let before = rest.iter().take_while(|position| position.id < *id).count();
                positions.extend_from_slice(rest.split_off(..before).unwrap_or_default());
                if rest.first().is_some_and(|replaced| replaced.id == *id) {
                    rest = &rest[1..];
                }
                positions.extend(changed.clone());
            }
            positions.extend_from_slice(rest);
        }
        positions
    }

    /// Every position in one list, for the work that needs them all. It is made when it is first asked for.
    pub fn whole(&self) -> &Arc<Portfolio> {
        self.whole.get_or_init(|| {
            let books: Vec<BookPath> = self.books.iter().map(|book| book.path.clone()).collect();
            let positions = Arc::new(self.positions_in(books.iter()));
            Arc::new(Portfolio::of_sorted(positions, self.refusals.to_vec(), &books))
        })
    }
}
