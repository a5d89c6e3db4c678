//! What `check` prints.

use super::print::{self, Format, csv_text, grid, words};
use crate::error::Result;
use crate::jobs::check::{Coverage, Findings};

/// Per factor and kind of finding. JSON has them all.
const MOST_LISTED: usize = 3;
const MOST_WARNINGS: usize = 50;

fn cells(factor: &Coverage, name: String) -> Vec<String> {
    let dates =
        [factor.first, factor.last].map(|date| date.map_or_else(String::new, |date| date.to_string()));
    let counts = [factor.observations, factor.missing, factor.gaps.len(), factor.jumps.len()]
        .map(|count| count.to_string());
    std::iter::once(name).chain(dates).chain(counts).collect()
}

pub(super) fn render(findings: &Findings, format: Format) -> Result<String> {
    let Findings { closes, positions, factors, warnings } = findings;
    let header = words(["factor", "first", "last", "observations", "missing", "gaps", "jumps"]);
    match format {
        Format::Json => return print::json(findings),
        Format::Csv => {
            warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            let rows = factors.iter().map(|factor| cells(factor, csv_text(&factor.factor)));
            return Ok(std::iter::once(header).chain(rows).map(|row| row.join(",") + "\n").collect());
        }
        Format::Table => {}
    }
    let rows = factors.iter().map(|factor| cells(factor, factor.factor.clone())).collect();
    let mut sections = vec![grid(&format!("Coverage of {closes} closes"), header, rows, &[0, 1, 2])];
    let (mut gaps, mut jumps) = (Vec::new(), Vec::new());
    for Coverage { factor, gaps: own_gaps, jumps: own_jumps, .. } in factors {
        gaps.extend(own_gaps.iter().rev().take(MOST_LISTED).map(|gap| {
            vec![factor.clone(), gap.after.to_string(), gap.before.to_string(), gap.closes.to_string()]
        }));
        jumps.extend(own_jumps.iter().take(MOST_LISTED).map(|jump| {
            vec![
                factor.clone(),
                jump.date.to_string(),
                jump.from.to_string(),
                jump.to.to_string(),
                format!("{:.0}", jump.times_typical),
            ]
        }));
    }
    if !gaps.is_empty() {
        sections.push(grid(
            "Latest gaps",
            words(["factor", "last seen", "seen again", "closes missed"]),
            gaps,
            &[0, 1, 2],
        ));
    }
    if !jumps.is_empty() {
        let title = "Largest suspicious jumps (they are used as they are; correct any that are not real)";
        sections.push(grid(title, words(["factor", "date", "from", "to", "times typical"]), jumps, &[0, 1]));
    }
    let mut ending: String =
        warnings.iter().take(MOST_WARNINGS).map(|warning| format!("warning: {warning}\n")).collect();
    ending += &format!(
        "The desk is valid: {} factors, {positions} positions, {} warnings.\n",
        factors.len(),
        warnings.len()
    );
    sections.push(ending);
    Ok(sections.join("\n"))
}
