//! What `check` prints.

use jiff::civil::Date;

use super::print::{self, Format, csv_text, grid, words};
use crate::basics::error::Result;
use crate::io::coverage::{Coverage, Jump};
use crate::jobs::check::Findings;

/// Per factor and kind of finding. JSON has them all.
const MOST_LISTED: usize = 5;

fn day(date: Option<Date>) -> String {
    date.map_or_else(String::new, |date| date.to_string())
}

/// A factor's row in the table of coverage.
fn cells(factor: &Coverage, name: String) -> Vec<String> {
    let counts =
        [factor.observations, factor.missing, factor.gaps.len(), factor.stale_runs.len(), factor.jumps.len()];
    [name, day(factor.first), day(factor.last)]
        .into_iter()
        .chain(counts.map(|count| count.to_string()))
        .collect()
}

pub(super) fn render(findings: &Findings, format: Format) -> Result<String> {
    let Findings { closes, positions, factors, warnings, report, .. } = findings;
    let header = words(["factor", "first", "last", "observations", "missing", "gaps", "stale_runs", "jumps"]);
    match format {
        Format::Json => return print::json(findings),
        Format::Csv => {
            // CSV holds one table, so the rest goes to the log.
            for warning in warnings {
                tracing::warn!("{warning}");
            }
            for row in report.iter().flat_map(|report| report.caveats()).filter(|row| row.accepted.is_none())
            {
                tracing::warn!("caveat {} on {:?}: {}", row.caveat, row.subject(), row.cause);
            }
            let rows = factors.iter().map(|factor| cells(factor, csv_text(&factor.factor)));
            return Ok(std::iter::once(header).chain(rows).map(|row| row.join(",") + "\n").collect());
        }
        Format::Table => {}
    }
    // The first few `rows` of each factor, with its name in front.
    let listed = |rows: &dyn Fn(&Coverage) -> Vec<Vec<String>>| {
        let named = |factor: &Coverage| {
            rows(factor)
                .into_iter()
                .take(MOST_LISTED)
                .map(|row| [vec![factor.factor.clone()], row].concat())
                .collect::<Vec<_>>()
        };
        factors.iter().flat_map(named).collect()
    };
    let gaps = listed(&|own| {
        own.gaps
            .iter()
            .rev()
            .map(|gap| vec![gap.after.to_string(), day(gap.before), gap.closes.to_string()])
            .collect()
    });
    let runs = listed(&|own| {
        own.stale_runs
            .iter()
            .rev()
            .map(|run| {
                vec![run.from.to_string(), run.to.to_string(), run.value.to_string(), run.closes.to_string()]
            })
            .collect()
    });
    let jumps = listed(&|own| {
        let cells = |jump: &Jump| {
            vec![
                jump.date.to_string(),
                jump.from.to_string(),
                jump.to.to_string(),
                format!("{:.0}", jump.times_typical),
                jump.likely.clone().unwrap_or_default(),
            ]
        };
        own.jumps.iter().map(cells).collect()
    });
    let mut ending: String = warnings.iter().map(|warning| format!("warning: {warning}\n")).collect();
    ending += &format!(
        "The desk is valid. Factors: {}. Positions: {positions}. Warnings: {}. Caveats: {}.\n",
        factors.len(),
        warnings.len(),
        report.as_ref().map_or(0, |report| report.open_caveats().iter().count())
    );
    Ok(print::sections([
        grid(
            &format!("Coverage of {closes} closes"),
            header,
            factors.iter().map(|factor| cells(factor, factor.factor.clone())).collect(),
            &[0, 1, 2],
        ),
        grid("Latest gaps", words(["factor", "last seen", "seen again", "closes missed"]), gaps, &[0, 1, 2]),
        grid(
            "Latest stale runs, in which the value never moved",
            words(["factor", "from", "to", "value", "closes"]),
            runs,
            &[0, 1, 2],
        ),
        grid(
            "Largest jumps (they are used as they are; correct any that are not real)",
            words(["factor", "date", "from", "to", "times typical", "looks like"]),
            jumps,
            &[0, 1, 5],
        ),
        super::caveats::causes(report.iter().flat_map(|report| report.caveats())),
        ending,
    ]))
}
