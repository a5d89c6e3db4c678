//! Caveats on a page: beside a figure, and in a list of their causes.

use super::page::{Html, cells, element, part, table, tag};
use crate::basics::Caveats;
use crate::report::CaveatRow;

/// For each caveat.
const MOST_LISTED: usize = 10;

pub(super) fn tags(caveats: Caveats) -> Html {
    caveats.iter().flat_map(|caveat| [tag(caveat), " ".into()]).collect()
}

pub(super) fn causes(rows: &[CaveatRow<'_>]) -> Html {
    let group = |rows: &[CaveatRow<'_>]| {
        let first = rows[0];
        let unlisted = Some(first.subjects as usize - rows.len().min(MOST_LISTED)).filter(|count| *count > 0);
        let listed = rows.iter().take(MOST_LISTED).map(|row| {
            cells![
                row.subject(),
                row.position.and(row.book).unwrap_or_default(),
                row.cause,
                row.accepted.unwrap_or_default()
            ]
        });
        let listed = listed.chain(unlisted.map(|count| cells![format!("and {count} more"), "", "", ""]));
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
