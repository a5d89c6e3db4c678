//! A fixed-rate or zero-coupon bond. The quantity is its face, and its value is dirty.

use super::parts::spread_discount;
use super::schedule::periods;
use super::terms::{Maturity, missing};
use super::{Parts, PositionCells, Reading, Terms, Unpriced};
use crate::basics::Cell;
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
    const IS_FIXED: bool = true;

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

    fn write<'a>(&'a self, universe: &'a Universe, fields: &mut PositionCells<'a>) {
        fields.set("curve", Cell::Text(&universe.curves[self.curve].settings.name));
        fields.set("maturity", self.maturity.cell());
        fields.set_number("rate_pct", Some(self.rate_pct));
        fields.set_number("frequency", Some(self.frequency.into()));
        fields.set_number("spread_bp", self.spread_bp);
    }

    fn split(&self, parts: &mut Parts<'_>) -> Result<(), Unpriced> {
        let Some(maturity) = parts.maturity(&self.maturity)? else { return Ok(()) };
        let payments = if self.rate_pct == 0.0 { 1 } else { usize::MAX };
        let last = parts.days_to(maturity);
        parts.check_percent("rate_pct", self.rate_pct, Some(self.curve));
        parts.check_spread(self.spread_bp);
        for period in
            periods(parts.today, None, maturity, self.frequency, self.maturity.is_month_end()).take(payments)
        {
            if period.start < 0 {
                parts.accrued = self.rate_pct / 100.0 * period.accrual * period.elapsed();
            }
            let amount = self.rate_pct / 100.0 * period.accrual + f64::from(period.end == last);
            parts.pay(self.curve, period.end, amount * spread_discount(self.spread_bp, period.end));
        }
        Ok(())
    }
}
