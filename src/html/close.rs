//! The report of one close.

use super::caveats::{causes, tags};
use super::page::{Html, bar, cells, element, page, part, table, tag};
use crate::basics::display::{level, money};
use crate::basics::{Caveats, Quality};
use crate::report::{ContributionRow, Summary, VarChange};

const MOST_ROWS: usize = 200;
const MOST_CONTRIBUTORS: usize = 8;
const MOST_STRESSED_BOOKS: usize = 6;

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

fn risk(day: &Summary<'_>, changes: &[VarChange]) -> Html {
    let of_measure = |whole: crate::report::RiskRow<'_>| {
        let rows = day
            .risk
            .iter()
            .copied()
            .enumerate()
            .filter(|(_, row)| row.measure == whole.measure)
            .take(MOST_ROWS)
            .map(|(i, row)| {
                let (before, market, positions) = changes.get(i).map_or((None, None, None), |change| {
                    (change.before, change.market_effect, change.position_effect)
                });
                cells![
                    row.book,
                    money(row.market_value),
                    money(before),
                    signed(market),
                    signed(positions),
                    element("b", flagged(row.var, row.quality, row.caveats)),
                    money(row.es)
                ]
            });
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
    rows.sort_by(|a, b| {
        b.component_var.unwrap_or(0.0).abs().total_cmp(&a.component_var.unwrap_or(0.0).abs())
    });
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

fn doubts(day: &Summary<'_>) -> Html {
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
            part("Data to check", "", doubts(day)),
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
