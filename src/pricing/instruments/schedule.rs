//! Regular payments on unadjusted dates counted back from maturity.

use jiff::ToSpan;
use jiff::civil::Date;

use super::Parts;
use crate::market::CurveId;
use crate::pricing::prices::Unpriced;

pub(super) struct Period {
    pub start: Date,
    pub end: Date,
    /// The share of a year's interest that it pays.
    pub accrual: f64,
}

/// The periods that end after `today`, last first. One that `start` cuts short is paid pro rata by days.
pub(super) fn periods(
    today: Date,
    start: Option<Date>,
    maturity: Date,
    frequency: u8,
) -> impl Iterator<Item = Period> {
    let back = move |count: i32| maturity.saturating_sub((count * i32::from(12 / frequency)).months());
    let dates = (0..)
        .scan(maturity, move |end, count| Some((back(count + 1), std::mem::replace(end, back(count + 1)))));
    dates.take_while(move |(_, end)| *end > today && Some(*end) > start).map(move |(regular, end)| {
        let start = start.map_or(regular, |start| start.max(regular));
        let share = end.duration_since(start).div_duration_f64(end.duration_since(regular));
        Period { start, end, accrual: share / f64::from(frequency) }
    })
}

/// Interest at the curve's own forward rates, plus a margin.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct FloatingLeg {
    pub curve: CurveId,
    pub frequency: u8,
    pub margin_bp: Option<f64>,
}

impl FloatingLeg {
    /// Adds each period's interest times `weight` of its payment date. The period under way pays
    /// `current_pct`, margin included; without one it is taken as fixed at today's zero rate.
    pub fn split(
        &self,
        parts: &mut Parts<'_>,
        periods: impl Iterator<Item = Period>,
        current_pct: Option<f64>,
        weight: impl Fn(&Parts<'_>, Date) -> f64,
    ) -> Result<(), Unpriced> {
        for Period { start, end, accrual } in periods {
            let (weight, margin) = (weight(parts, end), self.margin_bp.unwrap_or(0.0) * 1e-4 * accrual);
            let at_end = match current_pct {
                // A forward coupon is worth one unit at its start less one at its end.
                _ if start > parts.prices.date => {
                    parts.pay(self.curve, start, weight);
                    margin - 1.0
                }
                Some(percent) => percent / 100.0 * accrual,
                None => {
                    let length = parts.years_to(end)
                        + parts.prices.date.duration_since(start).as_hours() as f64 / (24.0 * 365.0);
                    (parts.prices.zero_rate(self.curve, parts.years_to(end))? * length).exp_m1() + margin
                }
            };
            parts.pay(self.curve, end, weight * at_end);
        }
        Ok(())
    }
}
