//! The report of one close.

use super::page::{Html, bar, cells, element, page, part, table, tag};
use crate::basics::Quality;
use crate::basics::display::{level, money};
use crate::report::{ContributionRow, Report, VarChange};

const MOST_ROWS: usize = 200;
const MOST_CONTRIBUTORS: usize = 8;
const MOST_STRESSED_BOOKS: usize = 6;

fn flagged(amount: Option<f64>, quality: Quality) -> Html {
    std::iter::once((money(amount) + " ").into())
        .chain((quality != Quality::Ok).then(|| tag(quality)))
        .collect()
}

fn signed(amount: Option<f64>) -> String {
    format!("{}{}", if amount > Some(0.0) { "+" } else { "" }, money(amount))
}

fn limits(report: &Report) -> Html {
    let rows = report.limits().map(|row| {
        let on = row.measure.map_or(row.metric.into(), |measure| format!("{} of {measure}", row.metric));
        cells![
            row.name,
            row.book,
            on,
            money(Some(row.amount)),
            flagged(row.used, row.quality),
            bar(row.utilisation, row.status),
            tag(row.status)
        ]
    });
    table(&["Limit", "Book", "On", "Amount", "Used", "", "Status"], &[0, 1, 2], rows)
}

fn risk(report: &Report, changes: &[VarChange]) -> Html {
    let of_measure = |whole: crate::report::RiskRow<'_>| {
        let rows =
            report.risk().enumerate().filter(|(_, row)| row.measure == whole.measure).take(MOST_ROWS).map(
                |(i, row)| {
                    let (before, market, positions) = changes.get(i).map_or((None, None, None), |change| {
                        (change.before, change.market_effect, change.position_effect)
                    });
                    cells![
                        row.book,
                        money(row.market_value),
                        money(before),
                        signed(market),
                        signed(positions),
                        element("b", flagged(row.var, row.quality)),
                        money(row.es)
                    ]
                },
            );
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
    report.risk().take_while(|row| row.book == "/").flat_map(of_measure).collect()
}

fn contributors(report: &Report, dimension: &str) -> Html {
    let measure = report.contributions().find(|row| row.dimension == dimension).map(|row| row.measure);
    let mut rows: Vec<ContributionRow<'_>> = report
        .contributions()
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

fn stress(report: &Report) -> Html {
    let rows: Vec<_> = report.stress().filter(|row| row.book.matches('/').count() == 1).collect();
    let books: Vec<_> = rows.chunk_by(|a, b| a.book == b.book).take(MOST_STRESSED_BOOKS).collect();
    let header: Vec<&str> =
        std::iter::once("Scenario").chain(books.iter().map(|rows| rows[0].book)).collect();
    let scenarios = books.first().into_iter().flat_map(|rows| rows.iter().enumerate());
    table(
        &header,
        &[0],
        scenarios.map(|(i, row)| {
            std::iter::once(row.scenario.into())
                .chain(books.iter().map(|rows| flagged(rows[i].pnl, rows[i].quality)))
                .collect()
        }),
    )
}

fn doubts(report: &Report) -> Html {
    let left_out =
        report.positions_left_out().map(|(id, _, why)| cells![id, format!("Not in the figures: {why}")]);
    let factors = report.factors().filter_map(|row| match (row.suspect, row.stale_days) {
        (true, _) => Some(cells![row.factor, "Its value may be in other units"]),
        (_, Some(days @ 2..)) => Some(cells![row.factor, format!("Not seen for {days} closes")]),
        _ => None,
    });
    table(&["Position or factor", ""], &[0, 1], left_out.chain(factors).take(MOST_ROWS))
}

/// `changes` has one entry for each row of the report's risk, or none.
pub(crate) fn close(report: &Report, changes: &[VarChange]) -> String {
    let breaches = report.limits().filter(|row| row.status == crate::risk::LimitStatus::Breach).count();
    let subtitle =
        format!("In {}. Limits in breach: {breaches} of {}.", report.currency(), report.limits().count());
    page(
        &format!("Risk at the close of {}", report.date()),
        &subtitle,
        [
            part("Limits", "", limits(report)),
            part("Data to check", "", doubts(report)),
            part(
                "VaR, and why it changed",
                "The market effect is that of today's market on yesterday's positions. The position effect is the rest.",
                risk(report, changes),
            ),
            part(
                "Top contributors",
                "To the whole portfolio. A negative component is a hedge.",
                ["position", "factor"].into_iter().map(|dimension| contributors(report, dimension)).collect(),
            ),
            part("Stress", "P&L, negative for a loss.", stress(report)),
        ],
    )
}
