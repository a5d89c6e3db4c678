//! What `what-if` prints.

use super::caveats::{causes, flagged, grid_with_caveats};
use super::print::{self, Format, grid, money, percent, words};
use super::terminal::status;
use crate::basics::Caveats;
use crate::basics::error::Result;
use crate::engine::what_if::WhatIf;

pub(super) fn render(what_if: &WhatIf, format: Format) -> Result<String> {
    let date = what_if.date();
    let currency = what_if.currency();
    match format {
        Format::Json => return print::json(&what_if.answer(None)),
        Format::Csv => return Ok(print::csv(date, what_if.risk())),
        Format::Table => {}
    }
    let risk = what_if
        .risk()
        .filter(|row| row.book == "/" || (row.var_before, row.es_before) != (row.var_after, row.es_after))
        .map(|row| {
            let figures = [
                money(row.var_before),
                flagged(row.var_after, row.quality, row.caveats),
                money(row.var_change),
                money(row.es_before),
                money(row.es_after),
            ];
            ([row.book.into(), row.measure.into()].into_iter().chain(figures).collect(), row.caveats)
        });
    let stress = what_if.stress().filter(|row| row.book == "/").map(|row| {
        vec![row.scenario.into(), money(row.pnl_before), flagged(row.pnl_after, row.quality, row.caveats)]
    });
    let limits = what_if.limits().map(|row| {
        let [before, after] =
            [(row.utilisation_before, row.status_before), (row.utilisation_after, row.status_after)]
                .map(|(used, state)| [percent(used), status(state)]);
        [row.name.into(), row.book.into(), money(Some(row.amount))]
            .into_iter()
            .chain(before)
            .chain(after)
            .collect()
    });
    let sizes = what_if.best_sizes().map(|row| {
        let best = row.unpriced.map_or_else(|| money(row.best_quantity), |why| format!("unpriced: {why}"));
        vec![
            row.trade.into(),
            row.book.into(),
            row.measure.into(),
            money(Some(row.quantity)),
            best,
            flagged(row.best_var, row.quality, Caveats::NONE),
        ]
    });
    let title = format!("Risk at the close of {date}, in {currency}, before and after the trades");
    Ok(print::sections([
        grid_with_caveats(
            &title,
            words(["Book", "Measure", "VaR before", "VaR after", "Change", "ES before", "ES after"]),
            risk.collect(),
            &[0, 1],
        ),
        grid(
            "Stress P&L of the whole portfolio",
            words(["Scenario", "Before", "After"]),
            stress.collect(),
            &[0],
        ),
        grid(
            "Limits",
            words(["Limit", "Book", "Amount", "Before", "", "After", ""]),
            limits.collect(),
            &[0, 1, 4, 6],
        ),
        grid(
            "The size of each trade, made alone, that minimises VaR",
            words(["Trade", "Book", "Measure", "Proposed", "Best", "VaR then"]),
            sizes.collect(),
            &[0, 1, 2],
        ),
        causes(what_if.caveats()),
        match what_if.verdict() {
            (verdict, Some(reason)) => {
                format!("Verdict: {verdict}, as {}.\n", reason.replace(char::is_control, "\u{fffd}"))
            }
            (verdict, None) => format!("Verdict: {verdict}.\n"),
        },
    ]))
}
