//! The positions in force at one moment, in their book tree.

use std::sync::Arc;

use rayon::prelude::*;

use super::books::Books;
use super::{BookSums, Position, Sums};
use crate::basics::BookPath;

/// A position message that was refused. Its book is `unpriced` until a good message replaces it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Refusal {
    pub id: Arc<str>,
    pub book: BookPath,
    pub reason: String,
}

/// The order of a portfolio's positions, so that sums do not depend on the order in which they arrived.
pub(crate) fn in_book_order(a: &Position, b: &Position) -> std::cmp::Ordering {
    a.book.cmp(&b.book).then_with(|| a.id.cmp(&b.id))
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Portfolio {
    pub positions: Arc<Vec<Position>>,
    pub refusals: Vec<Refusal>,
    pub books: Books,
    /// If the positions are only some of those held, or none, the sums over all. Books' figures come from these.
    pub sums: Option<Sums>,
    /// All that those sums are of, for the searches that sums cannot answer.
    pub summed: Option<Box<Self>>,
}

impl Portfolio {
    /// `watched` books exist even while they hold nothing.
    pub fn new(mut positions: Vec<Position>, refusals: Vec<Refusal>, watched: &[BookPath]) -> Self {
        positions.par_sort_by(in_book_order);
        Self::of_sorted(Arc::new(positions), refusals, watched)
    }

    /// For positions that are already in book order.
    pub fn of_sorted(positions: Arc<Vec<Position>>, refusals: Vec<Refusal>, watched: &[BookPath]) -> Self {
        let books =
            Books::new(&positions, watched.iter().chain(refusals.iter().map(|refusal| &refusal.book)));
        Self { positions, refusals, books, sums: None, summed: None }
    }

    /// Sums, with some of the positions that they are of.
    pub fn of_sums(sums: Sums, positions: Arc<Vec<Position>>) -> Self {
        let books = Books::new(&positions, sums.books.keys());
        Self { positions, refusals: Vec::new(), books, sums: Some(sums), summed: None }
    }

    /// The same for the books' own figures, for which positions that are in its sums need not be priced again.
    pub fn without_summed_positions(self) -> Self {
        match self.sums {
            Some(sums) => Self::of_sums(sums, Arc::default()),
            None => self,
        }
    }

    /// The sums of each book, in the order of the tree.
    pub(super) fn book_sums(&self) -> impl Iterator<Item = &BookSums> {
        debug_assert!(self.sums.iter().all(|sums| sums.books.len() == self.books.len()));
        self.sums.iter().flat_map(|sums| sums.books.values().map(Arc::as_ref))
    }

    /// The positions at these rising indices, in only the books that they need.
    pub fn part(&self, indices: impl Iterator<Item = usize>) -> Self {
        Self::of_sorted(Arc::new(indices.map(|i| self.positions[i].clone()).collect()), Vec::new(), &[])
    }
}
