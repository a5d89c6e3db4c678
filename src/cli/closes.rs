//! What `eod`, `demo` and `run --until-end` print, gathered a day at a time.

use std::sync::Arc;

use serde_json::Value;

use super::fail_on::Seen;
use super::print::{self, Format};
use super::terminal;
use crate::basics::error::Result;
use crate::engine::report::{Report, RiskRow, json_rows};

/// The JSON output: the rows of every day.
#[derive(Default, serde::Serialize)]
struct Tables {
    risk: Vec<Value>,
    stress: Vec<Value>,
    limits: Vec<Value>,
    caveats: Vec<Value>,
}

/// The output so far. Only the field of the chosen format is filled, and only the last report is kept.
pub(super) struct Closes {
    format: Format,
    json: Tables,
    csv: String,
    /// For a table, each day's line of the summary.
    days: Vec<Vec<String>>,
    last: Option<Arc<Report>>,
    pub seen: Seen,
}

impl Closes {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            json: Tables::default(),
            csv: print::csv_header::<RiskRow<'_>>(),
            days: Vec::new(),
            last: None,
            seen: Seen::default(),
        }
    }

    pub fn add(&mut self, report: impl Into<Arc<Report>>) {
        let report = report.into();
        let date = report.date();
        self.seen.breach |= report.has_breach();
        self.seen.caveat |= !report.open_caveats().is_empty();
        match self.format {
            Format::Table => self.days.push(terminal::day_row(&report)),
            Format::Csv => self.csv.extend(report.risk().map(|row| print::csv_row(date, &row))),
            Format::Json => {
                self.json.risk.extend(json_rows(date, report.risk()));
                self.json.stress.extend(json_rows(date, report.stress()));
                self.json.limits.extend(json_rows(date, report.limits()));
                self.json.caveats.extend(json_rows(date, report.caveats()));
            }
        }
        self.last = Some(report);
    }

    pub fn finish(self) -> Result<String> {
        // The process is about to end, and freeing a million positions one by one would only delay that.
        let last = std::mem::ManuallyDrop::new(self.last);
        Ok(match (self.format, &*last) {
            (Format::Json, _) => print::json(&self.json)?,
            (Format::Csv, _) => self.csv,
            (Format::Table, Some(last)) => terminal::render(last, self.days),
            (Format::Table, None) => "No day closed.\n".into(),
        })
    }
}
