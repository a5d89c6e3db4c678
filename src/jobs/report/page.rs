//! The HTML page of one close.

use crate::basics::display::{level, money};
use crate::basics::{Caveats, Quality};
use crate::engine::report::{ContributionRow, RiskRow, Summary, VarChange};
use crate::io::html::caveats::{causes, tags};
use crate::io::html::page::{Html, bar, cells, element, page, part, table, tag};

const MOST_ROWS: usize = 200;
const MOST_CONTRIBUTORS: usize = 8;
const MOST_STRESSED_BOOKS: usize = 6;

/// An amount, with a tag for its quality unless that is `ok`, and one for each caveat.
fn flagged(amount: Option<f64>, quality: Quality, caveats: Caveats) -> Html {
    std::iter::once((money(amount) + " ").into())
        .chain((quality != Quality::Ok).then(|| tag(quality)))
        .chain([tags(caveats)])
        .collect()
}

fn signed(amount: Option<f64>) -> String {
    format!("{}{}", if amount > Some(0.0) { "+" } else { "" }, money(amount))
}

fn limits(day: &Summary<'_>) -> Html {
    let rows = day.limits.iter().copied().map(|row| {
        let on = row.measure.map_or(row.metric.into(), |measure| format!("{} of {measure}", row.metric));
        cells![
            row.name,
            row.book,
            on,
            money(Some(row.amount)),
            flagged(row.used, row.quality, row.caveats),
            bar(row.utilisation, row.status),
            tag(row.status)
        ]
    });
    table(&["Limit", "Book", "On", "Amount", "Used", "", "Status"], &[0, 1, 2], rows)
}

/// A table for each measure, with a row for each book. The rows of the whole portfolio come first, and list the measures.
fn risk(day: &Summary<'_>, changes: &[VarChange]) -> Html {
    let book_row = |(i, row): (usize, &RiskRow<'_>)| {
        let change = changes.get(i);
        cells![
            row.book,
            money(row.market_value),
            money(change.and_then(|change| change.before)),
            signed(change.and_then(|change| change.market_effect)),
            signed(change.and_then(|change| change.position_effect)),
            element("b", flagged(row.var, row.quality, row.caveats)),
            money(row.es)
        ]
    };
    let of_measure = |whole: RiskRow<'_>| {
        let books = day.risk.iter().enumerate().filter(|(_, row)| row.measure == whole.measure);
        let rows = books.take(MOST_ROWS).map(book_row);
        let heading = format!(
            "{} · {} · {}, {}-day",
            whole.measure,
            whole.method,
            level(whole.confidence),
            whole.horizon_days
        );
        [
            element("h3", heading),
            table(
                &["Book", "Value", "VaR the day before", "Market effect", "Position effect", "VaR", "ES"],
                &[0],
                rows,
            ),
        ]
    };
    day.risk.iter().copied().take_while(|row| row.book == "/").flat_map(of_measure).collect()
}

/// The largest parts of the whole portfolio's VaR by `dimension`, in the first measure that has any.
fn contributors(day: &Summary<'_>, dimension: &str) -> Html {
    let measure =
        day.contributions.iter().copied().find(|row| row.dimension == dimension).map(|row| row.measure);
    let mut rows: Vec<ContributionRow<'_>> = day
        .contributions
        .iter()
        .copied()
        .take_while(|row| row.book == "/")
        .filter(|row| Some(row.measure) == measure && row.dimension == dimension)
        .collect();
    let size = |row: &ContributionRow<'_>| row.component_var.unwrap_or(0.0).abs();
    rows.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let rows = rows.iter().take(MOST_CONTRIBUTORS).map(|row| {
        cells![
            row.member,
            money(row.exposure),
            money(row.component_var),
            bar(row.share, "ok"),
            money(row.incremental_var)
        ]
    });
    table(
        &[
            &format!("By {dimension}, in {}", measure.unwrap_or_default()),
            "Exposure",
            "Component VaR",
            "Share",
            "Incremental VaR",
        ],
        &[0],
        rows,
    )
}

/// A row for each scenario, and a column for the whole portfolio and each first-level book.
fn stress(day: &Summary<'_>) -> Html {
    let rows: Vec<_> = day.stress.iter().copied().filter(|row| row.book.matches('/').count() == 1).collect();
    let books: Vec<_> = rows.chunk_by(|a, b| a.book == b.book).take(MOST_STRESSED_BOOKS).collect();
    let header: Vec<&str> =
        std::iter::once("Scenario").chain(books.iter().map(|rows| rows[0].book)).collect();
    let scenarios = books.first().into_iter().flat_map(|rows| rows.iter().enumerate());
    table(
        &header,
        &[0],
        scenarios.map(|(i, row)| {
            std::iter::once(row.scenario.into())
                .chain(books.iter().map(|rows| flagged(rows[i].pnl, rows[i].quality, rows[i].caveats)))
                .collect()
        }),
    )
}

/// The positions that are not in the figures, and the factors that are suspect or stale.
fn data_to_check(day: &Summary<'_>) -> Html {
    let left_out = day.left_out.iter().map(|(id, why)| cells![*id, format!("Not in the figures: {why}")]);
    let factors = day.factors.iter().copied().filter_map(|row| match (row.suspect, row.stale_days) {
        (true, _) => Some(cells![row.factor, "Its value may be in other units"]),
        (_, Some(days @ 2..)) => Some(cells![row.factor, format!("Not seen for {days} closes")]),
        _ => None,
    });
    table(&["Position or factor", ""], &[0, 1], left_out.chain(factors).take(MOST_ROWS))
}

/// `changes` has one entry for each row of the day's risk, or none. `origin` says where the figures come from.
pub(crate) fn close(day: &Summary<'_>, changes: &[VarChange], origin: &str) -> String {
    let subtitle = format!(
        "In {}. Limits in breach: {} of {}. {origin}",
        day.currency,
        day.breaches(),
        day.limits.len()
    );
    page(
        &format!("Risk at the close of {}", day.date),
        &subtitle,
        [
            part("Limits", "", limits(day)),
            causes(&day.caveats),
            part("Data to check", "", data_to_check(day)),
            part(
                "VaR, and why it changed",
                "The market effect is that of today's market on yesterday's positions. The position effect is the rest.",
                risk(day, changes),
            ),
            part(
                "Top contributors",
                "To the whole portfolio. A negative component is a hedge.",
                ["position", "factor"].into_iter().map(|dimension| contributors(day, dimension)).collect(),
            ),
            part("Stress", "P&L, negative for a loss.", stress(day)),
        ],
    )
}
