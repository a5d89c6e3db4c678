//! Caveats on a page: beside a figure, and in a list of their causes.

use super::page::{Html, cells, element, part, table, tag};
use crate::basics::Caveats;
use crate::engine::report::CaveatRow;

/// The most causes that are listed under one caveat.
const MOST_LISTED: usize = 10;

/// A coloured tag for each caveat, to stand beside a figure.
pub(crate) fn tags(caveats: Caveats) -> Html {
    caveats.iter().flat_map(|caveat| [tag(caveat), " ".into()]).collect()
}

/// A heading, advice and a table of causes for each run of `rows` with one caveat. Accepted causes are listed
/// apart.
pub(crate) fn causes(rows: &[CaveatRow<'_>]) -> Html {
    let group = |rows: &[CaveatRow<'_>]| {
        let first = rows[0];
        let unlisted = first.subjects as usize - rows.len().min(MOST_LISTED);
        let listed = rows.iter().take(MOST_LISTED).map(|row| {
            cells![
                row.subject(),
                row.position.and(row.book).unwrap_or_default(),
                row.cause,
                row.accepted.unwrap_or_default()
            ]
        });
        let last_row = (unlisted > 0).then(|| cells![format!("and {unlisted} more"), "", "", ""]);
        let listed = listed.chain(last_row);
        let (heading, reason) = match first.accepted {
            Some(_) => (format!("{}, accepted", first.caveat), "Reason"),
            None => (first.caveat.to_string(), ""),
        };
        [
            element("h3", heading),
            element("p", first.advice),
            table(&["Concerns", "In book", "Cause", reason], &[0, 1, 2, 3], listed),
        ]
    };
    let groups = rows.chunk_by(|a, b| (a.caveat, a.accepted.is_some()) == (b.caveat, b.accepted.is_some()));
    part(
        "Caveats",
        "Why a figure that is marked may be wrong. A caveat changes no figure.",
        groups.flat_map(group).collect(),
    )
}
