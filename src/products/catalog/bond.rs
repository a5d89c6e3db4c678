//! A fixed-rate or zero-coupon bond. The quantity is its face, and its value is dirty.

use crate::basics::Cell;
use crate::basics::day_count::years;
use crate::basics::error::FieldError;
use crate::market::{CurveId, Dependency, MarketData, MarketView, Rate, Universe, Unpriced};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{Period, TermReader, missing, periods, spread_discount};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Bond {
    curve: CurveId,
    maturity: Maturity,
    /// The yearly coupon.
    rate_pct: f64,
    /// Coupons a year.
    frequency: u8,
    spread_bp: Option<f64>,
}

impl Bond {
    /// The periods that end with a payment, from the last to the first.
    #[inline]
    fn periods(&self, dates: &ValuationDates) -> impl Iterator<Item = Period> {
        let payment_count = if self.rate_pct == 0.0 { 1 } else { usize::MAX };
        periods(dates, None, self.frequency, self.maturity.is_month_end()).take(payment_count)
    }

    #[inline]
    fn coupon(&self, period: &Period) -> f64 {
        self.rate_pct / 100.0 * period.accrual
    }

    /// Each payment's days from today, and its amount after the discount for the spread.
    #[inline]
    fn payments(&self, dates: &ValuationDates) -> impl Iterator<Item = (i32, f64)> {
        let days_to_maturity = dates.days_to_maturity();
        self.periods(dates).map(move |period| {
            let principal = f64::from(period.end == days_to_maturity);
            let amount = self.coupon(&period) + principal;
            (period.end, amount * spread_discount(self.spread_bp, period.end))
        })
    }
}

impl Product for Bond {
    const COLUMNS: &[&str] = &["curve", "maturity", "rate_pct", "frequency", "spread_bp"];
    const FAMILY: Family = Family::FixedRateNote;
    const FAST_FORM: FastForm = FastForm::Static;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &[
        "currency=USD curve=U maturity=2041-08-31 rate_pct=5 spread_bp=80",
        "currency=EUR curve=E maturity=7Y rate_pct=0",
    ];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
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

    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        vec![Dependency::Rates(Rate::Curve(self.curve), 0.0..=dates.years_to_maturity())]
    }

    /// `Σ payment × e^(−spread × t) × D(t)`
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        let mut value = 0.0;
        for (days, amount) in self.payments(dates) {
            value += amount * market.discount(Rate::Curve(self.curve), years(days))?;
        }
        Ok(value)
    }

    fn maturity(&self) -> Option<&Maturity> {
        Some(&self.maturity)
    }

    #[inline]
    fn check(&self, _: &ValuationDates, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        checks.percent("rate_pct", self.rate_pct, Some(self.curve));
        checks.spread(self.spread_bp);
        Ok(())
    }

    fn accrued(&self, dates: &ValuationDates, _: &MarketData<'_>) -> Result<f64, Unpriced> {
        let under_way = self.periods(dates).find(Period::is_under_way);
        Ok(under_way.map_or(0.0, |period| self.coupon(&period) * period.elapsed()))
    }

    #[inline]
    fn decompose(
        &self,
        dates: &ValuationDates,
        _: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        for (days, amount) in self.payments(dates) {
            components.pay(self.curve, days, amount);
        }
        Ok(())
    }
}

impl WritesTerms for Bond {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("curve", Cell::Text(&universe.curves[self.curve].settings.name));
        cells.set("maturity", self.maturity.cell());
        cells.set_number("rate_pct", Some(self.rate_pct));
        cells.set_number("frequency", Some(self.frequency.into()));
        cells.set_number("spread_bp", self.spread_bp);
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::{assert_value, flat_discount};

    #[test]
    fn a_bond_is_its_discounted_coupons_and_principal() {
        // From 2025-01-15, the coupons are 59, 243 and 424 days away.
        let expected = 0.02 * flat_discount(59) + 0.02 * flat_discount(243) + 1.02 * flat_discount(424);
        assert_value("type=bond currency=USD curve=FLAT maturity=2026-03-15 rate_pct=4", expected);
    }

    #[test]
    fn a_spread_adds_to_the_zero_rate() {
        let row = "type=bond currency=USD curve=FLAT maturity=730D rate_pct=0 spread_bp=150";
        assert_value(row, (-0.065 * 2.0_f64).exp());
    }
}
