//! A close as a risk manager reads it. The stored tables have everything that this leaves out.

use std::path::Path;

use super::caveats::{causes, flagged, grid_with_caveats};
use super::print::{grid, money, percent, words};
use crate::engine::report::{ContributionRow, Report, RiskRow};
use crate::risk::LimitStatus;

const MOST_BOOKS: usize = 40;
const MOST_DAYS: usize = 30;
const MOST_CONTRIBUTORS: usize = 5;
const MOST_MEASURES: usize = 4;

pub(super) fn status(status: LimitStatus) -> String {
    if status == LimitStatus::Breach { "BREACH".into() } else { status.to_string() }
}

fn whole_portfolio(report: &Report) -> impl Iterator<Item = RiskRow<'_>> {
    report.risk().take_while(|row| row.book == "/")
}

/// A day's line in the summary of several.
pub(super) fn day_row(report: &Report) -> Vec<String> {
    let severity = |status| match status {
        LimitStatus::Ok => 0,
        LimitStatus::Warning => 1,
        LimitStatus::Unknown => 2,
        LimitStatus::Breach => 3,
    };
    let fullest = report.limits().max_by(|a, b| {
        let by_use = a.utilisation.unwrap_or(0.0).total_cmp(&b.utilisation.unwrap_or(0.0));
        severity(a.status).cmp(&severity(b.status)).then(by_use)
    });
    let mut row = vec![report.date().to_string()];
    row.extend(
        whole_portfolio(report).take(MOST_MEASURES).map(|row| flagged(row.var, row.quality, row.caveats)),
    );
    if let Some(limit) = fullest {
        row.extend([limit.name.into(), percent(limit.utilisation), status(limit.status)]);
    }
    row
}

/// The `last` close in full, after a summary of the `days` if there are several. Each day is a `day_row`.
pub(super) fn render(last: &Report, mut days: Vec<Vec<String>>) -> String {
    let mut sections = Vec::new();
    if days.len() > 1 {
        let mut header = words(["Close"]);
        header.extend(whole_portfolio(last).take(MOST_MEASURES).map(|row| format!("{}\nVaR", row.measure)));
        let limit = header.len();
        if last.limits().next().is_some() {
            header.extend(words(["Fullest limit", "Used", "Status"]));
        }
        let title =
            format!("Whole portfolio by day, in {}{}", last.currency(), shown("last", MOST_DAYS, days.len()));
        sections.push(grid(
            &title,
            header,
            days.split_off(days.len().saturating_sub(MOST_DAYS)),
            &[0, limit, limit + 2],
        ));
    }
    sections.extend([risk(last), contributors(last).unwrap_or_default(), worst_days(last), dv01(last)]);
    sections.extend([stress(last).unwrap_or_default(), limits(last), left_out(last), suspects(last)]);
    sections.push(causes(last.caveats()));
    super::print::sections(sections)
}

/// A note for the title of a table that is cut short, such as " (first 40 of 95)".
fn shown(which: &str, most: usize, count: usize) -> String {
    if count > most { format!(" ({which} {most} of {count})") } else { String::new() }
}

/// With many measures the books do not fit side by side, so only the whole portfolio shows them all.
fn risk(report: &Report) -> String {
    if whole_portfolio(report).count() <= MOST_MEASURES {
        return by_book(report);
    }
    let rows = whole_portfolio(report).map(|row| {
        vec![
            row.measure.into(),
            row.method.into(),
            terms(&row),
            flagged(row.var, row.quality, row.caveats),
            money(row.es),
        ]
    });
    let title = format!("Whole portfolio at the close of {}, in {}", report.date(), report.currency());
    format!(
        "{}\n{}",
        grid(&title, words(["Measure", "Method", "", "VaR", "ES"]), rows.collect(), &[0, 1, 2]),
        by_book(report)
    )
}

/// A measure's confidence, and its horizon if that is not one day.
fn terms(row: &RiskRow<'_>) -> String {
    let days = if row.horizon_days == 1 { String::new() } else { format!(" {}d", row.horizon_days) };
    format!("{}{days}", crate::basics::display::level(row.confidence))
}

fn by_book(report: &Report) -> String {
    let mut header = words(["Book", "Value"]);
    for row in whole_portfolio(report).take(MOST_MEASURES) {
        header.extend([format!("{}\nVaR {}", row.measure, terms(&row)), "\nES".into()]);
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
        let figures = rows
            .iter()
            .take(MOST_MEASURES)
            .flat_map(|row| [flagged(row.var, row.quality, row.caveats), money(row.es)]);
        let cells =
            [rows[0].book.to_owned(), money(rows[0].market_value)].into_iter().chain(figures).collect();
        (cells, rows.iter().map(|row| row.caveats).collect())
    };
    grid_with_caveats(&title, header, books.take(MOST_BOOKS).map(line).collect(), &[0])
}

/// The positions with the largest shares of the whole portfolio's first measure.
fn contributors(report: &Report) -> Option<String> {
    let measure = whole_portfolio(report).next()?.measure;
    let parts = report.contributions().take_while(|row| row.book == "/" && row.measure == measure);
    let size = |row: &ContributionRow<'_>| row.share.unwrap_or(0.0).abs();
    let mut largest = Vec::new();
    for row in parts.filter(|row| row.dimension == "position" && row.share.is_some()) {
        largest.insert(largest.partition_point(|known| size(known) >= size(&row)), row);
        largest.truncate(MOST_CONTRIBUTORS);
    }
    let rows: Vec<_> = (largest.iter())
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
    Some(grid(&format!("Largest contributors to {}", measure.escape_debug()), header, rows, &[0]))
}

/// The days behind the whole portfolio's first measure that replays history: the worst, and the VaR day.
fn worst_days(report: &Report) -> String {
    let mut days = report.tail_scenarios().take_while(|row| row.book == "/").peekable();
    let Some(measure) = days.peek().map(|row| row.measure) else { return String::new() };
    let shown = days
        .take_while(|row| row.measure == measure)
        .filter(|row| row.rank <= 5 || row.var_weight >= Some(0.5));
    let rows = shown.map(|row| {
        let mark = if row.var_weight >= Some(0.5) { "VaR" } else { "" };
        vec![row.rank.to_string(), row.scenario_date.to_string(), money(Some(row.pnl)), mark.into()]
    });
    grid(
        &format!("Worst scenarios of {}", measure.escape_debug()),
        words(["Rank", "Date", "P&L", ""]),
        rows.collect(),
        &[1, 3],
    )
}

fn dv01(report: &Report) -> String {
    let rows = report.dv01().take_while(|row| row.book == "/").take(MOST_BOOKS);
    let rows = rows.map(|row| vec![row.curve.into(), row.tenor.into(), money(Some(row.dv01))]);
    grid("DV01 of the whole portfolio", words(["Curve", "Tenor", "DV01"]), rows.collect(), &[0])
}

fn suspects(report: &Report) -> String {
    let rows = report
        .factors()
        .filter(|row| row.suspect)
        .take(MOST_DAYS)
        .map(|row| vec![row.factor.into(), row.value.unwrap_or_default().to_string()]);
    grid(
        "Suspect values, which may be in other units but are in the figures",
        words(["Factor", "Value"]),
        rows.collect(),
        &[0],
    )
}

fn left_out(report: &Report) -> String {
    let mut all = report.positions_left_out().fuse();
    let rows: Vec<_> = all
        .by_ref()
        .take(MOST_DAYS)
        .map(|(id, book, why)| vec![id.into(), book.into(), why.into()])
        .collect();
    let title = format!(
        "Positions that are not in the figures{}",
        shown("first", MOST_DAYS, rows.len() + all.count())
    );
    grid(&title, words(["Position", "Book", "Why"]), rows, &[0, 1, 2])
}

/// The whole portfolio and its first-level books, a column each.
fn stress(report: &Report) -> Option<String> {
    let rows: Vec<_> = report.stress().filter(|row| row.book.matches('/').count() == 1).collect();
    let books: Vec<_> = rows.chunk_by(|a, b| a.book == b.book).take(6).collect();
    let header =
        std::iter::once("Scenario").chain(books.iter().map(|rows| rows[0].book)).map(String::from).collect();
    let line = |(i, first): (usize, &crate::engine::report::StressRow<'_>)| {
        std::iter::once(first.scenario.to_owned())
            .chain(books.iter().map(|rows| flagged(rows[i].pnl, rows[i].quality, rows[i].caveats)))
            .collect()
    };
    Some(grid("Stress P&L", header, books.first()?.iter().enumerate().map(line).collect(), &[0]))
}

fn limits(report: &Report) -> String {
    let rows: Vec<_> = (report.limits())
        .map(|row| {
            let on = row
                .measure
                .filter(|_| row.metric != "stress")
                .map_or(row.metric.into(), |measure| format!("{} of {measure}", row.metric));
            let cells = vec![
                row.name.into(),
                row.book.into(),
                on,
                money(Some(row.amount)),
                flagged(row.used, row.quality, row.caveats),
                percent(row.utilisation),
                status(row.status),
            ];
            (cells, row.caveats)
        })
        .collect();
    let header = words(["Limit", "Book", "On", "Amount", "Used", "", "Status"]);
    grid_with_caveats("Limits", header, rows, &[0, 1, 2, 6])
}

/// The demo's tables, between an introduction and what to try next.
pub(super) fn demo_story(tables: &str, config: &Path, output: &Path) -> String {
    let program = super::print::program();
    let config = config.display();
    let output = output.display();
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
