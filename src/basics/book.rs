//! Paths in the book tree.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use crate::basics::error::{Problem, quoted};

/// Each position has a contribution row under every book above it, so depth multiplies the output.
const MAX_DEPTH: usize = 256;

/// A book, written `/`, `/FX` or `/FX/G10`. Sorting puts each book just before its descendants.
#[derive(Debug, Clone, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct BookPath(Arc<str>);

impl BookPath {
    pub fn root() -> Self {
        Self("/".into())
    }

    /// Outer and repeated slashes, and spaces around a name, are dropped: ` FX // G10/` is `/FX/G10`.
    pub fn parse(text: &str) -> Result<Self, Problem> {
        if text.trim().is_empty() {
            return Err(Problem::new("the book is blank", "write a path such as FX/G10, or / for the top"));
        }
        let mut path = String::with_capacity(text.len() + 1);
        for (depth, name) in text.split('/').map(str::trim).filter(|name| !name.is_empty()).enumerate() {
            if depth == MAX_DEPTH {
                let what = format!("book {} is past the limit of {MAX_DEPTH} levels", quoted(text));
                return Err(Problem::new(what, "flatten the book tree"));
            }
            path.push('/');
            path.push_str(name);
        }
        Ok(if path.is_empty() { Self::root() } else { Self(path.into()) })
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn parent(&self) -> Option<Self> {
        match self.0.rsplit_once('/')? {
            (_, "") => None,
            ("", _) => Some(Self::root()),
            (parent, _) => Some(Self(parent.into())),
        }
    }

    /// Whether `other` is this book or lies below it.
    pub fn contains(&self, other: &Self) -> bool {
        &*self.0 == "/"
            || other.0.strip_prefix(&*self.0).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }
}

impl Ord for BookPath {
    fn cmp(&self, other: &Self) -> Ordering {
        // Comparing bytes, with the slash before all others, compares the paths name by name.
        let key = |byte: u8| (byte != b'/', byte);
        let differing = self.0.bytes().zip(other.0.bytes()).find(|(own, other)| own != other);
        differing.map_or(self.0.len().cmp(&other.0.len()), |(own, other)| key(own).cmp(&key(other)))
    }
}

impl PartialOrd for BookPath {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for BookPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn book(text: &str) -> BookPath {
        BookPath::parse(text).unwrap()
    }

    #[test]
    fn spellings_of_one_book_are_equal() {
        for text in ["FX/G10", "/FX/G10/", " FX // G10 "] {
            assert_eq!(book(text).as_str(), "/FX/G10");
        }
        assert_eq!(book("//"), BookPath::root());
        assert!(BookPath::parse(" ").is_err());
    }

    #[test]
    fn descendants_sort_before_a_sibling_with_a_longer_name() {
        let mut books = ["FX Options", "FX/G10", "/", "FX"].map(book);
        books.sort();
        assert_eq!(books.map(|b| b.to_string()), ["/", "/FX", "/FX/G10", "/FX Options"]);
        assert!(book("FX").contains(&book("FX/G10")));
        assert!(!book("FX").contains(&book("FX Options")));
    }
}
