//! The positions in force at one moment, in their book tree.

use std::sync::Arc;

use rayon::prelude::*;

use super::aggregates::{BookAggregate, BookAggregates};
use super::books::Books;
use crate::basics::BookPath;
use crate::products::Position;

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
    /// The aggregates of all that is held, when `positions` lists only some of it or none, as in a live round or after
    /// shards are merged. The books' figures then come from these.
    pub sums: Option<BookAggregates>,
    /// Every position behind `sums`, for questions that aggregates cannot answer, such as a reverse stress test.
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

    /// From the aggregates of all that is held, and those of its positions that need figures of their own.
    pub fn of_sums(sums: BookAggregates, positions: Arc<Vec<Position>>) -> Self {
        let books = Books::new(&positions, sums.books.keys());
        Self { positions, refusals: Vec::new(), books, sums: Some(sums), summed: None }
    }

    /// Drops the positions if there are aggregates, for a caller that needs only the books' figures.
    pub fn without_summed_positions(self) -> Self {
        match self.sums {
            Some(sums) => Self::of_sums(sums, Arc::default()),
            None => self,
        }
    }

    /// The aggregate of each book, in the order of the tree.
    pub(super) fn book_sums(&self) -> impl Iterator<Item = &BookAggregate> {
        debug_assert!(self.sums.iter().all(|sums| sums.books.len() == self.books.len()));
        self.sums.iter().flat_map(|sums| sums.books.values().map(Arc::as_ref))
    }

    /// The positions at these rising indices, in only the books that they need.
    pub fn part(&self, indices: impl Iterator<Item = usize>) -> Self {
        Self::of_sorted(Arc::new(indices.map(|i| self.positions[i].clone()).collect()), Vec::new(), &[])
    }
}
