//! What `init` prints.

use super::print::{self, Format, csv_text, grid, words};
use crate::error::Result;
use crate::jobs::init::{NewDesk, Understood};

const MOST_SERIES: usize = 60;

fn rows(file: &Understood) -> impl Iterator<Item = Vec<String>> {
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

pub(super) fn render(desk: &NewDesk, format: Format) -> Result<String> {
    let header = || words(["column", "factor", "kind", "taken as", "first", "last", "values"]);
    let section = |file: &Understood| {
        let Understood { format, layout, dates, rows: count, .. } = file;
        let mut text = grid(
            &format!("{}: {format}; {layout} layout; {count} rows; {dates}", file.file.display()),
            header(),
            rows(file).take(MOST_SERIES).collect(),
            &[0, 1, 2, 3],
        );
        text.extend(
            (file.series.len() > MOST_SERIES)
                .then(|| format!(" and {} more series\n", file.series.len() - MOST_SERIES)),
        );
        text.extend(
            (!file.left_out.is_empty())
                .then(|| format!(" columns not read: {}\n", file.left_out.join(", ").escape_debug())),
        );
        text.extend(file.notes.iter().map(|notes| format!(" {notes}\n")));
        text
    };
    let (program, config) = (print::program(), desk.config.display());
    let ending = format!(
        "Wrote {config}, with factors.csv and sample positions beside it. Kinds and units are guesses:\ncheck them. For a first VaR:\n\n  {program} eod {config}\n"
    );
    match format {
        Format::Json => print::json(desk),
        Format::Csv => {
            let line =
                |row: Vec<String>| row.iter().map(|cell| csv_text(cell)).collect::<Vec<_>>().join(",") + "\n";
            Ok(std::iter::once(header()).chain(desk.files.iter().flat_map(rows)).map(line).collect())
        }
        Format::Table => Ok(print::sections(desk.files.iter().map(section).chain([ending]))),
    }
}
