//! A fixed-rate or zero-coupon bond. The quantity is its face, and its value is dirty.

use super::schedule::periods;
use super::terms::{Maturity, missing};
use super::{Parts, Reading, Terms, Unpriced};
use crate::basics::{Cell, Fields};
use crate::error::FieldError;
use crate::market::{CurveId, Universe};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Bond {
    curve: CurveId,
    maturity: Maturity,
    rate_pct: f64,
    frequency: u8,
    spread_bp: Option<f64>,
}

impl Terms for Bond {
    const COLUMNS: &'static [&'static str] = &["curve", "maturity", "rate_pct", "frequency", "spread_bp"];

    fn read(row: &Reading<'_>) -> Result<Self, FieldError> {
        let rate_pct =
            row.percent("rate_pct")?.ok_or_else(|| missing("rate_pct", "write the coupon, or 0 for none"))?;
        Ok(Self {
            curve: row.curve()?,
            maturity: row.need_maturity()?,
            rate_pct,
            frequency: if rate_pct == 0.0 { 2 } else { row.frequency("frequency", 2)? },
            spread_bp: row.basis_points("spread_bp")?,
        })
    }

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut Fields<'a>) {
        fields.set("curve", Cell::Text(&universe.curves[self.curve].settings.name));
        fields.set("maturity", self.maturity.cell());
        fields.set_numbers([
            ("rate_pct", Some(self.rate_pct)),
            ("frequency", Some(self.frequency.into())),
            ("spread_bp", self.spread_bp),
        ]);
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        let payments = if self.rate_pct == 0.0 { 1 } else { usize::MAX };
        for period in periods(parts.prices.date, None, maturity, self.frequency).take(payments) {
            let amount = self.rate_pct / 100.0 * period.accrual + f64::from(period.end == maturity);
            parts.pay(self.curve, period.end, amount * parts.spread_discount(self.spread_bp, period.end));
        }
        Ok(())
    }
}
