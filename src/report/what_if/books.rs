//! Trades in a book that the desk does not have. A slip in its name would take a trade past that book's limits.

use crate::basics::{BookPath, letters};
use crate::desk::Desk;
use crate::error::{Problem, quoted};
use crate::pricing::{Portfolio, Position};

/// For a trade in a new book, the limited books that it may have been meant for: those beside or below where it
/// leaves the tree.
fn limited_nearby<'a>(desk: &'a Desk, portfolio: &Portfolio, trade: &'a Position) -> Vec<&'a BookPath> {
    let mut upwards = std::iter::successors(Some(trade.book.clone()), BookPath::parent);
    let Some(known) =
        upwards.find(|book| portfolio.books.find(book).is_some()).filter(|known| *known != trade.book)
    else {
        return Vec::new();
    };
    let limited = desk.limits.iter().map(|limit| &limit.book);
    limited.filter(|book| known.contains(book) && !book.contains(&trade.book)).collect()
}

/// Whether a trade is in a new book, beside one whose limits it might have been meant to count against.
pub(super) fn may_miss_limits(desk: &Desk, portfolio: &Portfolio, trade: &Position) -> bool {
    !limited_nearby(desk, portfolio, trade).is_empty()
}

/// Refuses a trade in a new book whose name is close to that of a book under a limit.
pub(crate) fn refuse_misspelt_book(
    desk: &Desk,
    portfolio: &Portfolio,
    trade: &Position,
) -> Result<(), Problem> {
    let limited = limited_nearby(desk, portfolio, trade);
    let leaf = |book: &BookPath| letters(book.as_str().rsplit('/').next().unwrap_or_default());
    let likeness = |book: &BookPath| {
        let upwards = std::iter::successors(Some(trade.book.clone()), BookPath::parent);
        let of = |own: BookPath| {
            if portfolio.books.find(&own).is_some() {
                0.0
            } else if leaf(&own) == leaf(book) || own.parent() == book.parent() {
                strsim::jaro_winkler(&leaf(&own), &leaf(book))
            } else {
                0.0
            }
        };
        upwards.map(of).fold(0.0, f64::max)
    };
    let under_limits = portfolio
        .books
        .iter()
        .map(|book| &book.path)
        .filter(|book| limited.iter().any(|own| own.contains(book)));
    match under_limits
        .map(|book| (likeness(book), book))
        .filter(|(likeness, _)| *likeness > 0.85)
        .max_by(|a, b| a.0.total_cmp(&b.0))
    {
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
