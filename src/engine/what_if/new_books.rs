//! Trades in a book that the portfolio does not have. A typo in a book's name would take a trade past that book's limits.

use crate::basics::error::{Problem, quoted};
use crate::basics::{BookPath, letters};
use crate::engine::Settings;
use crate::pricing::Portfolio;
use crate::products::Position;

/// Above this Jaro–Winkler similarity, from 0 to 1, the name of a new book is taken for a typo.
const TYPO_SIMILARITY: f64 = 0.85;

/// A book, its parent, and so on up to the root.
pub(super) fn book_and_ancestors(book: &BookPath) -> impl Iterator<Item = BookPath> + use<> {
    std::iter::successors(Some(book.clone()), BookPath::parent)
}

/// For a trade in a new book, the books with limits that it may have been meant for: those that lie under its nearest
/// existing ancestor and do not contain it. Empty if the trade's book exists.
fn nearby_books_with_limits<'a>(
    settings: &'a Settings,
    portfolio: &Portfolio,
    trade: &'a Position,
) -> Vec<&'a BookPath> {
    let nearest_existing = book_and_ancestors(&trade.book).find(|book| portfolio.books.find(book).is_some());
    let Some(ancestor) = nearest_existing.filter(|book| *book != trade.book) else {
        return Vec::new();
    };
    let with_limits = settings.limits.iter().map(|limit| &limit.book);
    with_limits.filter(|book| ancestor.contains(book) && !book.contains(&trade.book)).collect()
}

/// How much a new book's name looks like that of an `existing` one, from 0 to 1. Each new level of its path is
/// compared by its last name, if it is a sibling of `existing` or has the same last name. The best match counts.
fn similarity(new: &BookPath, existing: &BookPath, portfolio: &Portfolio) -> f64 {
    let last_name = |book: &BookPath| letters(book.as_str().rsplit('/').next().unwrap_or_default());
    book_and_ancestors(new)
        .filter(|level| portfolio.books.find(level).is_none())
        .filter(|level| last_name(level) == last_name(existing) || level.parent() == existing.parent())
        .map(|level| strsim::jaro_winkler(&last_name(&level), &last_name(existing)))
        .fold(0.0, f64::max)
}

/// Whether a trade is in a new book, beside one whose limits it might have been meant to count against.
pub(super) fn may_miss_limits(settings: &Settings, portfolio: &Portfolio, trade: &Position) -> bool {
    !nearby_books_with_limits(settings, portfolio, trade).is_empty()
}

/// Refuses a trade in a new book whose name is close to that of a book under a limit.
pub(crate) fn refuse_misspelt_book(
    settings: &Settings,
    portfolio: &Portfolio,
    trade: &Position,
) -> Result<(), Problem> {
    let with_limits = nearby_books_with_limits(settings, portfolio, trade);
    let most_similar = portfolio
        .books
        .iter()
        .map(|book| &book.path)
        .filter(|book| with_limits.iter().any(|limited| limited.contains(book)))
        .map(|book| (similarity(&trade.book, book, portfolio), book))
        .filter(|(similarity, _)| *similarity > TYPO_SIMILARITY)
        .max_by(|(a, _), (b, _)| a.total_cmp(b));
    match most_similar {
        None => Ok(()),
        Some((_, nearest)) => Err(Problem::new(
            format!(
                "trade {} is in book {}, which does not exist",
                quoted(&trade.id),
                quoted(trade.book.as_str())
            ),
            format!(
                "did you mean {:?}? A new book needs a name that is less alike, or a position",
                nearest.as_str()
            ),
        )),
    }
}
