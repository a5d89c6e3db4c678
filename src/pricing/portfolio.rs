//! The positions in force at one moment, in their book tree.

use std::sync::Arc;

use rayon::prelude::*;

use super::Position;
use super::books::Books;
use crate::basics::BookPath;

/// A position message that was refused. Its book is `unpriced` until a good message replaces it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Refusal {
    pub id: Arc<str>,
    pub book: BookPath,
    pub reason: String,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Portfolio {
    /// Sorted by book and id, so that sums do not depend on the order in which positions arrived.
    pub positions: Vec<Position>,
    pub refusals: Vec<Refusal>,
    pub books: Books,
}

impl Portfolio {
    /// `watched` books exist even while they hold nothing.
    pub fn new(mut positions: Vec<Position>, refusals: Vec<Refusal>, watched: &[BookPath]) -> Self {
        positions.par_sort_unstable_by(|a, b| a.book.cmp(&b.book).then_with(|| a.id.cmp(&b.id)));
        let books =
            Books::new(&positions, watched.iter().chain(refusals.iter().map(|refusal| &refusal.book)));
        Self { positions, refusals, books }
    }
}
