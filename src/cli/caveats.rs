//! Caveats on the terminal: beside a figure, and in a list of their causes.

use super::print::{grid, money, words};
use crate::basics::{Caveats, Quality};
use crate::engine::report::CaveatRow;

/// How many positions, factors or books are listed under one caveat.
const MOST_LISTED: usize = 5;

/// An amount with its quality, unless that is `ok`, and a star if it has caveats.
pub(super) fn flagged(amount: Option<f64>, quality: Quality, caveats: Caveats) -> String {
    let star = if caveats.is_empty() { "" } else { "*" };
    if quality == Quality::Ok {
        format!("{}{star}", money(amount))
    } else {
        format!("{}{star} ({quality})", money(amount))
    }
}

/// A table with a last column of each row's caveats, if any row has one.
pub(super) fn grid_with_caveats(
    title: &str,
    mut header: Vec<String>,
    rows: Vec<(Vec<String>, Caveats)>,
    text: &[usize],
) -> String {
    let has_any = rows.iter().any(|(_, caveats)| !caveats.is_empty());
    let last = header.len();
    header.extend(has_any.then(|| "* Caveats".into()));
    let row = |(mut cells, caveats): (Vec<String>, Caveats)| {
        cells.extend(has_any.then(|| caveats.to_string()));
        cells
    };
    grid(title, header, rows.into_iter().map(row).collect(), &[text, &[last]].concat())
}

/// A table for each caveat, under what it means.
pub(super) fn causes<'a>(rows: impl IntoIterator<Item = CaveatRow<'a>>) -> String {
    let group = |rows: &[CaveatRow<'_>]| {
        let first = rows[0];
        let mut listed: Vec<_> = rows
            .iter()
            .take(MOST_LISTED)
            .map(|row| [row.subject(), row.cause].into_iter().chain(row.accepted).map(String::from).collect())
            .collect();
        let unlisted = first.subjects as usize - listed.len();
        if unlisted > 0 {
            listed.push(vec![format!("and {unlisted} more")]);
        }
        let subject = match first {
            CaveatRow { position: Some(_), .. } => "Position",
            CaveatRow { factor: Some(_), .. } => "Factor",
            _ => "Book",
        };
        match first.accepted {
            None => grid(
                &format!("* Caveat {}. {}", first.caveat, first.advice),
                words([subject, "Cause"]),
                listed,
                &[0, 1],
            ),
            Some(_) => grid(
                &format!("Accepted: {}", first.caveat),
                words([subject, "Cause", "Reason"]),
                listed,
                &[0, 1, 2],
            ),
        }
    };
    let rows: Vec<_> = rows.into_iter().collect();
    super::print::sections(
        rows.chunk_by(|a, b| (a.caveat, a.accepted.is_some()) == (b.caveat, b.accepted.is_some())).map(group),
    )
}
