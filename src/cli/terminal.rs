//! A close as a risk manager reads it. The stored tables have everything that this leaves out.

use std::path::Path;

use super::print::{grid, money, percent, words};
use crate::basics::Quality;
use crate::report::{Report, RiskRow};
use crate::risk::LimitStatus;

const MOST_BOOKS: usize = 40;
const MOST_DAYS: usize = 30;
const MOST_CONTRIBUTORS: usize = 5;

fn flagged(amount: Option<f64>, quality: Quality) -> String {
    if quality == Quality::Ok { money(amount) } else { format!("{} ({quality})", money(amount)) }
}

fn status(status: LimitStatus) -> String {
    if status == LimitStatus::Breach { "BREACH".into() } else { status.to_string() }
}

fn whole_portfolio(report: &Report) -> impl Iterator<Item = RiskRow<'_>> {
    report.risk().take_while(|row| row.book == "/")
}

/// A day's line in the summary of several.
pub(super) fn day_row(report: &Report) -> Vec<String> {
    let rank = |status| {
        [LimitStatus::Ok, LimitStatus::Warning, LimitStatus::Unknown]
            .iter()
            .position(|s| *s == status)
            .unwrap_or(3)
    };
    let fullest = report.limits().max_by(|a, b| {
        rank(a.status)
            .cmp(&rank(b.status))
            .then(a.utilisation.unwrap_or(0.0).total_cmp(&b.utilisation.unwrap_or(0.0)))
    });
    let mut row = vec![report.date().to_string()];
    row.extend(whole_portfolio(report).map(|row| flagged(row.var, row.quality)));
    row.extend(
        fullest
            .into_iter()
            .flat_map(|limit| [limit.name.into(), percent(limit.utilisation), status(limit.status)]),
    );
    row
}

pub(super) fn render(last: &Report, mut days: Vec<Vec<String>>) -> String {
    let mut sections = Vec::new();
    if days.len() > 1 {
        let mut header = words(["Close"]);
        header.extend(whole_portfolio(last).map(|row| format!("{}\nVaR", row.measure)));
        let limit = header.len();
        header.extend(last.limits().take(1).flat_map(|_| words(["Fullest limit", "Used", "Status"])));
        let title =
            format!("Whole portfolio by day, in {}{}", last.currency(), shown("last", MOST_DAYS, days.len()));
        sections.push(grid(
            &title,
            header,
            days.split_off(days.len().saturating_sub(MOST_DAYS)),
            &[0, limit, limit + 2],
        ));
    }
    sections.extend([Some(risk(last)), contributors(last), stress(last), limits(last)].into_iter().flatten());
    sections.join("\n")
}

fn shown(which: &str, most: usize, count: usize) -> String {
    if count > most { format!(" ({which} {most} of {count})") } else { String::new() }
}

fn risk(report: &Report) -> String {
    let mut header = words(["Book", "Value"]);
    for row in whole_portfolio(report) {
        let days = if row.horizon_days == 1 { String::new() } else { format!(" {}d", row.horizon_days) };
        let percentage = (row.confidence * 1e8).round() / 1e6;
        header.extend([format!("{}\nVaR {percentage}%{days}", row.measure), "\nES".into()]);
    }
    let rows: Vec<_> = report.risk().collect();
    let books = rows.chunk_by(|a, b| a.book == b.book);
    let title = format!(
        "Risk at the close of {}, in {}{}",
        report.date(),
        report.currency(),
        shown("first", MOST_BOOKS, books.clone().count())
    );
    let line = |rows: &[RiskRow<'_>]| {
        let figures = rows.iter().flat_map(|row| [flagged(row.var, row.quality), money(row.es)]);
        [rows[0].book.to_owned(), money(rows[0].market_value)].into_iter().chain(figures).collect()
    };
    grid(&title, header, books.take(MOST_BOOKS).map(line).collect(), &[0])
}

fn contributors(report: &Report) -> Option<String> {
    let measure = whole_portfolio(report).next()?.measure;
    let parts = report.contributions().take_while(|row| row.book == "/" && row.measure == measure);
    let mut parts: Vec<_> = parts.filter(|row| row.dimension == "position" && row.share.is_some()).collect();
    parts.sort_by(|a, b| b.share.unwrap_or(0.0).abs().total_cmp(&a.share.unwrap_or(0.0).abs()));
    let rows: Vec<_> = (parts.iter().take(MOST_CONTRIBUTORS))
        .map(|row| {
            vec![
                row.member.into(),
                money(row.exposure),
                money(row.component_var),
                percent(row.share),
                money(row.incremental_var),
            ]
        })
        .collect();
    let header = words(["Position", "Exposure", "Component VaR", "Share", "Incremental VaR"]);
    (!rows.is_empty())
        .then(|| grid(&format!("Largest contributors to {}", measure.escape_debug()), header, rows, &[0]))
}

/// The whole portfolio and its first-level books, a column each.
fn stress(report: &Report) -> Option<String> {
    let rows: Vec<_> = report.stress().filter(|row| row.book.matches('/').count() == 1).collect();
    let books: Vec<_> = rows.chunk_by(|a, b| a.book == b.book).take(6).collect();
    let header =
        std::iter::once("Scenario").chain(books.iter().map(|rows| rows[0].book)).map(String::from).collect();
    let line = |(i, first): (usize, &crate::report::StressRow<'_>)| {
        std::iter::once(first.scenario.to_owned())
            .chain(books.iter().map(|rows| flagged(rows[i].pnl, rows[i].quality)))
            .collect()
    };
    Some(grid("Stress P&L", header, books.first()?.iter().enumerate().map(line).collect(), &[0]))
}

fn limits(report: &Report) -> Option<String> {
    let rows: Vec<_> = (report.limits())
        .map(|row| {
            let on = row
                .measure
                .filter(|_| row.metric != "stress")
                .map_or(row.metric.into(), |measure| format!("{} of {measure}", row.metric));
            vec![
                row.name.into(),
                row.book.into(),
                on,
                money(Some(row.amount)),
                flagged(row.used, row.quality),
                percent(row.utilisation),
                status(row.status),
            ]
        })
        .collect();
    let header = words(["Limit", "Book", "On", "Amount", "Used", "", "Status"]);
    (!rows.is_empty()).then(|| grid("Limits", header, rows, &[0, 1, 2, 6]))
}

pub(super) fn demo_story(tables: &str, config: &Path, output: &Path) -> String {
    let program = std::env::args_os().next().unwrap_or_default();
    let (program, config, output) = (program.display(), config.display(), output.display());
    format!(
        "A dollar desk that borrows Swiss francs, on European Central Bank reference rates.\n\
         On 15 January 2015 the Swiss National Bank gave up its cap on the franc.\n\n\
         {tables}\n\
         The volatility models see the shock at once. Historical VaR moves far less: the worst\n\
         day in 500 lies beyond it, and shows in its ES.\n\n\
         The Parquet tables are in {output}. To make the desk your own, edit\n\
         {config} and the files beside it, then run:\n\n  \
         {program} eod {config}\n"
    )
}
