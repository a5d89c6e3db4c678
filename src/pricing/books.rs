//! The book tree, flattened so that every book comes just before its descendants.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::basics::BookPath;
use crate::products::Position;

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
    /// The positions held directly or by any descendant.
    pub all: Range<usize>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Books(Vec<Book>);

impl Books {
    /// The books of `positions`, which are sorted by book, the `extra` ones, and all above them.
    pub fn new<'a>(positions: &'a [Position], extra: impl Iterator<Item = &'a BookPath>) -> Self {
        let mut paths = BTreeSet::from([BookPath::root()]);
        let mut add_with_ancestors = |path: &BookPath| {
            let mut next = Some(path.clone());
            // A book that is already listed has its ancestors listed too.
            while let Some(path) = next.take().filter(|path| paths.insert(path.clone())) {
                next = path.parent();
            }
        };
        let mut rest = positions;
        while let Some(first) = rest.first() {
            add_with_ancestors(&first.book);
            rest = &rest[rest.partition_point(|position| position.book == first.book)..];
        }
        for path in extra {
            add_with_ancestors(path);
        }

        let mut books = Self(Vec::with_capacity(paths.len()));
        let mut next = 0;
        for path in paths {
            let own = next..next + positions[next..].partition_point(|position| position.book == path);
            next = own.end;
            let id = books.len();
            let parent = path.parent().and_then(|parent| books.find(&parent));
            let depth = parent.map_or(0, |parent| books[parent].depth + 1);
            if let Some(parent) = parent {
                books.0[parent].children.push(id);
            }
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
