//! What `init` prints.

use std::io::{IsTerminal, Write};

use super::print::{self, Format, csv_text, grid, words};
use crate::basics::error::Result;
use crate::jobs::init::{HistoryFile, Holdings, NewDesk, Override, Question};

const MOST_SERIES: usize = 60;

/// A row for each series of a file, with what it was taken as.
fn rows(file: &HistoryFile) -> impl Iterator<Item = Vec<String>> {
    file.series.iter().map(|guess| {
        let pair = guess
            .pair
            .as_ref()
            .and_then(|pair| pair.split_at_checked(3))
            .map(|(unit, quote)| format!("{quote} per {unit}"));
        let node = guess
            .curve
            .as_ref()
            .zip(guess.tenor.as_ref())
            .map(|(curve, tenor)| format!("{tenor} on curve {curve}"));
        let details = [
            pair,
            node,
            guess.unit.map(|unit| format!("in {unit}")),
            guess.shift.map(|shift| format!("{shift} shifts")),
            guess.returns.map(|unit| format!("daily returns in {unit}; a quantity is the amount held")),
            guess.peg.then(|| "a peg".into()),
            guess.missing.as_ref().map(|(value, days)| {
                let named: Vec<_> = days.iter().take(3).map(ToString::to_string).collect();
                format!(
                    "{value} as a missing value, on {}{}",
                    named.join(", "),
                    if days.len() > 3 { " and later" } else { "" }
                )
            }),
            guess.unsettled.map(|column| format!("`{column}` is still to be filled in")),
        ];
        let details = details.into_iter().flatten().collect::<Vec<_>>().join(", ");
        vec![
            guess.column.clone(),
            guess.factor.clone(),
            guess.kind.to_string(),
            details,
            guess.first.to_string(),
            guess.last.to_string(),
            guess.values.to_string(),
        ]
    })
}

/// Asks on the terminal, if there is one. An empty answer leaves the question open.
pub(super) fn ask(question: &Question) -> Option<String> {
    if !std::io::stdin().is_terminal() || !std::io::stderr().is_terminal() {
        return None;
    }
    let choices = question.choices.join(", ");
    write!(
        std::io::stderr(),
        "{}\nLikely: {choices}. Press Enter to fill it in later.\n> ",
        question.text.replace(char::is_control, " ")
    )
    .ok()?;
    std::io::stdin().lines().next()?.ok().filter(|answer| !answer.trim().is_empty())
}

/// How a list of holdings will be read, and which of them have no history.
fn holdings(holdings: &Holdings) -> String {
    let title = format!("{}: {}; a list of holdings", holdings.file.display(), holdings.format);
    if holdings.is_native {
        return format!("{title}, with the columns of a positions file\n");
    }
    let columns = holdings.columns.iter().filter(|(_, name)| !name.is_empty());
    let rows = columns.map(|(heading, name)| vec![heading.clone(), (*name).into()]).collect();
    let mut text = grid(&title, words(["column", "taken as"]), rows, &[0, 1]);
    text += &format!(" holdings that have a history: {}\n", holdings.matched);
    if holdings.snapshots {
        text += " each date is taken to list all holdings\n";
    }
    for (symbol, Override { factor, currency, multiplier }) in holdings.overrides.iter().take(MOST_SERIES) {
        let currency = currency.as_ref().map(|code| format!("in {code}"));
        let factor = factor.as_ref().map(|name| format!("factor {name:?}"));
        let scale = multiplier
            .map(|by| if by < 1.0 { "priced in hundredths" } else { "priced in whole units" }.into());
        text += &format!(
            " {symbol:?} is taken as {}\n",
            factor.into_iter().chain(currency).chain(scale).collect::<Vec<_>>().join(", ")
        );
    }
    if !holdings.unmatched.is_empty() {
        let named = &holdings.unmatched[..holdings.unmatched.len().min(MOST_SERIES)];
        text += &format!(
            " {} have none, and are unpriced unless they are cash: {named:?}\n",
            holdings.unmatched.len()
        );
    }
    text
}

pub(super) fn render(desk: &NewDesk, format: Format) -> Result<String> {
    let header = || words(["column", "factor", "kind", "taken as", "first", "last", "values"]);
    let section = |file: &HistoryFile| {
        let HistoryFile { format, layout, dates, rows: count, .. } = file;
        let mut text = grid(
            &format!("{}: {format}; {layout} layout; {count} rows; {dates}", file.file.display()),
            header(),
            rows(file).take(MOST_SERIES).collect(),
            &[0, 1, 2, 3],
        );
        if file.series.len() > MOST_SERIES {
            text += &format!(" and {} more series\n", file.series.len() - MOST_SERIES);
        }
        if !file.left_out.is_empty() {
            text += &format!(" columns not read: {}\n", file.left_out.join(", ").escape_debug());
        }
        if let Some(notes) = &file.notes {
            text += &format!(" {notes}\n");
        }
        text
    };
    let program = print::program();
    let config = desk.config.display();
    let samples = if desk.holdings.is_none() { " and sample positions" } else { "" };
    let mut ending = format!(
        "Wrote {config}, with factors.csv{samples} beside it. Kinds and units are guesses:\ncheck them."
    );
    for Question { text, choices, remedy } in &desk.questions {
        let text = text.replace(char::is_control, " ");
        ending += &format!(
            "\n\nFill in the question marks in those files first.\n{text} Likely: {}.\n{remedy}\n",
            choices.join(", ")
        );
    }
    ending += &format!(
        "{}For a first VaR:\n\n  {program} eod {config}\n",
        if desk.questions.is_empty() { " " } else { "\n" }
    );
    match format {
        Format::Json => print::json(desk),
        Format::Csv => {
            let line =
                |row: Vec<String>| row.iter().map(|cell| csv_text(cell)).collect::<Vec<_>>().join(",") + "\n";
            Ok(std::iter::once(header()).chain(desk.files.iter().flat_map(rows)).map(line).collect())
        }
        Format::Table => Ok(print::sections(
            desk.files.iter().map(section).chain(desk.holdings.iter().map(holdings)).chain([ending]),
        )),
    }
}
