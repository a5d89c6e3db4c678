//! A floating-rate note. The quantity is its face, and its value is dirty.

use super::parts::spread_discount;
use super::schedule::{Fixing, FloatingLeg, periods};
use super::terms::Maturity;
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::basics::Cell;
use crate::error::FieldError;
use crate::market::Universe;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Floater {
    leg: FloatingLeg,
    maturity: Maturity,
    /// The coupon of the period under way.
    rate_pct: Option<f64>,
    spread_bp: Option<f64>,
}

impl Terms for Floater {
    const COLUMNS: &'static [&'static str] =
        &["curve", "maturity", "rate_pct", "frequency", "margin_bp", "spread_bp"];

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        Ok(Self {
            leg: FloatingLeg {
                curve: row.curve()?,
                frequency: row.frequency("frequency", 2)?,
                margin_bp: row.basis_points("margin_bp")?,
            },
            maturity: row.need_maturity()?,
            rate_pct: row.percent("rate_pct")?,
            spread_bp: row.basis_points("spread_bp")?,
        })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("curve", Cell::Text(&universe.curves[self.leg.curve].settings.name));
        fields.set("maturity", self.maturity.cell());
        fields.set_number("rate_pct", self.rate_pct);
        fields.set_number("frequency", Some(self.leg.frequency.into()));
        fields.set_number("margin_bp", self.leg.margin_bp);
        fields.set_number("spread_bp", self.spread_bp);
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        parts.notional = Some(1.0);
        let last = parts.days_to(maturity);
        parts.pay(self.leg.curve, last, spread_discount(self.spread_bp, last));
        parts.check_spread(self.spread_bp);
        self.rate_pct.inspect(|percent| parts.check_percent("rate_pct", *percent, Some(self.leg.curve)));
        let periods = periods(parts.today, None, maturity, self.leg.frequency, self.maturity.is_month_end());
        let is_always_current = matches!(self.maturity, Maturity::Constant(_));
        let fixing = self.rate_pct.map(|percent| Fixing { percent, first_start: None, is_always_current });
        self.leg.split(parts, periods, fixing, |days| spread_discount(self.spread_bp, days))
    }

    fn has_fixing(&self) -> bool {
        self.rate_pct.is_some()
    }
}
