//! A floating-rate note. The quantity is its face, and its value is dirty.

use crate::basics::Cell;
use crate::basics::error::FieldError;
use crate::market::{Dependency, MarketData, MarketView, Rate, Universe, Unpriced};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{Fixing, FloatingLeg, Period, TermReader, periods, spread_discount};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Floater {
    leg: FloatingLeg,
    maturity: Maturity,
    /// The coupon of the period under way, margin included.
    rate_pct: Option<f64>,
    spread_bp: Option<f64>,
}

impl Floater {
    #[inline]
    fn periods(&self, dates: &ValuationDates) -> impl Iterator<Item = Period> {
        periods(dates, None, self.leg.frequency, self.maturity.is_month_end())
    }

    fn fixing(&self) -> Option<Fixing> {
        let is_always_current = self.maturity.is_constant();
        self.rate_pct.map(|percent| Fixing { percent, first_start: None, is_always_current })
    }
}

impl Product for Floater {
    const COLUMNS: &[&str] = &["curve", "maturity", "rate_pct", "frequency", "margin_bp", "spread_bp"];
    const FAMILY: Family = Family::FloatingRateNote;
    const FAST_FORM: FastForm = FastForm::OfToday;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &[
        "currency=USD curve=U maturity=2031-11-03 margin_bp=40 spread_bp=65",
        "currency=EUR curve=E maturity=3Y frequency=4 rate_pct=2.4",
    ];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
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

    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        vec![Dependency::Rates(Rate::Curve(self.leg.curve), 0.0..=dates.years_to_maturity())]
    }

    /// The floating coupons and the principal, each discounted by the curve and by the spread.
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        let for_spread = |days| spread_discount(self.spread_bp, days);
        let coupons =
            self.leg.present_value(self.periods(dates), self.fixing(), for_spread, dates, market)?;
        let discount = market.discount(Rate::Curve(self.leg.curve), dates.years_to_maturity())?;
        Ok(coupons + for_spread(dates.days_to_maturity()) * discount)
    }

    fn maturity(&self) -> Option<&Maturity> {
        Some(&self.maturity)
    }

    #[inline]
    fn check(&self, dates: &ValuationDates, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        checks.spread(self.spread_bp);
        if let Some(percent) = self.rate_pct {
            checks.percent("rate_pct", percent, Some(self.leg.curve));
        }
        self.leg.check(self.periods(dates), self.fixing(), dates, checks);
        Ok(())
    }

    fn notional(&self, _: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        Ok(Some(1.0))
    }

    fn accrued(&self, dates: &ValuationDates, today: &MarketData<'_>) -> Result<f64, Unpriced> {
        let Some(period) = self.periods(dates).find(Period::is_under_way) else { return Ok(0.0) };
        Ok(self.leg.current_coupon(&period, self.fixing(), dates, today)? * period.elapsed())
    }

    fn has_fixing(&self) -> bool {
        self.rate_pct.is_some()
    }

    fn decompose(
        &self,
        dates: &ValuationDates,
        today: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        let for_spread = |days| spread_discount(self.spread_bp, days);
        let days_to_maturity = dates.days_to_maturity();
        components.pay(self.leg.curve, days_to_maturity, for_spread(days_to_maturity));
        self.leg.decompose(self.periods(dates), self.fixing(), for_spread, dates, today, components)
    }
}

impl WritesTerms for Floater {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("curve", Cell::Text(&universe.curves[self.leg.curve].settings.name));
        cells.set("maturity", self.maturity.cell());
        cells.set_number("rate_pct", self.rate_pct);
        cells.set_number("frequency", Some(self.leg.frequency.into()));
        cells.set_number("margin_bp", self.leg.margin_bp);
        cells.set_number("spread_bp", self.spread_bp);
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::{assert_value, flat_discount};

    #[test]
    fn a_floater_is_at_par_on_a_reset_date_whatever_the_curve() {
        assert_value("type=floater currency=USD curve=U maturity=2033-01-15", 1.0);
    }

    #[test]
    fn between_resets_it_is_par_plus_the_fixed_coupon_at_the_next_one() {
        // The next reset is on 2025-03-15, in 59 days.
        let row = "type=floater currency=USD curve=FLAT maturity=2030-03-15 rate_pct=6";
        assert_value(row, 1.03 * flat_discount(59));
    }
}
