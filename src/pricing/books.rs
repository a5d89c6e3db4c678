//! The book tree, flattened so that every book comes just before its descendants.

use std::collections::BTreeSet;
use std::ops::Range;

use super::Position;
use crate::basics::BookPath;

/// A book's index in [`Books`]. The root is zero, and a child's index is above its parent's.
pub(crate) type BookId = usize;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Book {
    pub path: BookPath,
    pub parent: Option<BookId>,
    pub children: Vec<BookId>,
    /// Zero for the root.
    pub depth: usize,
    /// The positions held directly, as indices into the portfolio.
    pub own: Range<usize>,
    /// Those and the positions of all descendants.
    pub all: Range<usize>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Books(Vec<Book>);

impl Books {
    /// The books of `positions`, which are sorted by book, the `extra` ones, and all above them.
    pub fn new<'a>(positions: &'a [Position], extra: impl Iterator<Item = &'a BookPath>) -> Self {
        let (mut paths, mut rest) = (BTreeSet::from([BookPath::root()]), positions);
        let held = std::iter::from_fn(|| {
            let book = &rest.first()?.book;
            rest = &rest[rest.partition_point(|position| position.book == *book)..];
            Some(book)
        });
        for path in held.chain(extra) {
            let mut next = Some(path.clone());
            while let Some(path) = next.take().filter(|path| paths.insert(path.clone())) {
                next = path.parent();
            }
        }
        let mut books = Self(Vec::with_capacity(paths.len()));
        let mut next = 0;
        for path in paths {
            let own = next..next + positions[next..].partition_point(|position| position.book == path);
            next = own.end;
            let (id, parent) = (books.len(), path.parent().and_then(|parent| books.find(&parent)));
            let depth = parent.map_or(0, |parent| books[parent].depth + 1);
            parent.inspect(|&parent| books.0[parent].children.push(id));
            books.0.push(Book { path, parent, children: Vec::new(), depth, all: own.clone(), own });
        }
        for id in (0..books.len()).rev() {
            if let Some(&last) = books[id].children.last() {
                books.0[id].all.end = books[last].all.end;
            }
        }
        books
    }

    pub fn find(&self, path: &BookPath) -> Option<BookId> {
        self.0.binary_search_by(|book| book.path.cmp(path)).ok()
    }

    /// The book and all below it.
    pub fn downwards(&self, book: BookId) -> impl Iterator<Item = BookId> {
        (book..self.len()).take_while(move |&below| below == book || self[below].depth > self[book].depth)
    }

    /// The book, then its parent, and so on up to the root.
    pub fn upwards(&self, book: BookId) -> impl Iterator<Item = BookId> {
        std::iter::successors(Some(book), |&book| self[book].parent)
    }
}

impl std::ops::Deref for Books {
    type Target = [Book];

    fn deref(&self) -> &[Book] {
        &self.0
    }
}
