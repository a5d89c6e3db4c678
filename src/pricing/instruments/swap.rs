//! A fixed-for-floating interest-rate swap on one curve. A positive notional receives the fixed rate.

use jiff::civil::Date;

use super::schedule::{Fixing, FloatingLeg, periods};
use super::terms::{Maturity, missing};
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::basics::Cell;
use crate::error::{FieldError, Problem};
use crate::market::Universe;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Swap {
    floating: FloatingLeg,
    start: Option<Date>,
    maturity: Maturity,
    rate_pct: f64,
    frequency: u8,
    /// The floating rate of the period under way, before the margin.
    fixing_pct: Option<f64>,
}

impl Terms for Swap {
    const COLUMNS: &'static [&'static str] = &[
        "curve",
        "start",
        "maturity",
        "rate_pct",
        "frequency",
        "float_frequency",
        "fixing_pct",
        "margin_bp",
    ];

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        let (start, maturity, frequency) =
            (row.fields.date("start")?, row.need_maturity()?, row.frequency("frequency", 2)?);
        if let Some(start) = start.filter(|start| !matches!(maturity, Maturity::On(end) if end > *start)) {
            let what = format!("start {start} is not before a maturity date");
            return Err(Problem::new(what, "give `maturity` as a later date, or clear `start`").of("start"));
        }
        let floating = FloatingLeg {
            curve: row.curve()?,
            frequency: row.frequency("float_frequency", frequency)?,
            margin_bp: row.basis_points("margin_bp")?,
        };
        let rate_pct = row.percent("rate_pct")?.ok_or_else(|| missing("rate_pct", "write the fixed rate"))?;
        Ok(Self { floating, start, maturity, rate_pct, frequency, fixing_pct: row.percent("fixing_pct")? })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("curve", Cell::Text(&universe.curves[self.floating.curve].settings.name));
        fields.set("start", self.start.map_or(Cell::Empty, Cell::Date));
        fields.set("maturity", self.maturity.cell());
        fields.set_number("rate_pct", Some(self.rate_pct));
        fields.set_number("fixing_pct", self.fixing_pct);
        fields.set_number("margin_bp", self.floating.margin_bp);
        fields.set_number("frequency", Some(self.frequency.into()));
        fields.set_number("float_frequency", Some(self.floating.frequency.into()));
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        let (today, leg) = (parts.today, &self.floating);
        parts.notional = Some(1.0);
        parts.check_percent("rate_pct", self.rate_pct, Some(leg.curve));
        self.fixing_pct.inspect(|percent| parts.check_percent("fixing_pct", *percent, Some(leg.curve)));
        for period in periods(today, self.start, maturity, self.frequency, false) {
            parts.pay(leg.curve, period.end, self.rate_pct / 100.0 * period.accrual);
        }
        let fixing = self.fixing_pct.map(|percent| Fixing {
            percent: percent + leg.margin_bp.unwrap_or(0.0) / 100.0,
            first_start: self.start,
            is_always_current: matches!(self.maturity, Maturity::Constant(_)),
        });
        leg.split(parts, periods(today, self.start, maturity, leg.frequency, false), fixing, |_| -1.0)
    }

    fn has_fixing(&self) -> bool {
        self.fixing_pct.is_some()
    }
}
