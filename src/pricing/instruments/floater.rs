//! A floating-rate note. The quantity is its face, and its value is dirty.

use super::schedule::{FloatingLeg, periods};
use super::terms::Maturity;
use super::{Parts, Reading, Terms, Unpriced};
use crate::basics::{Cell, Fields};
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

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut Fields<'a>) {
        fields.set("curve", Cell::Text(&universe.curves[self.leg.curve].settings.name));
        fields.set("maturity", self.maturity.cell());
        fields.set_numbers([("rate_pct", self.rate_pct), ("frequency", Some(self.leg.frequency.into()))]);
        fields.set_numbers([("margin_bp", self.leg.margin_bp), ("spread_bp", self.spread_bp)]);
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        parts.notional = Some(1.0);
        parts.pay(self.leg.curve, maturity, parts.spread_discount(self.spread_bp, maturity));
        let periods = periods(parts.prices.date, None, maturity, self.leg.frequency);
        self.leg
            .split(parts, periods, self.rate_pct, |parts, date| parts.spread_discount(self.spread_bp, date))
    }
}
