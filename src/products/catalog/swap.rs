//! A fixed-for-floating interest-rate swap on one curve. A positive notional receives the fixed rate.

use jiff::civil::Date;

use crate::basics::Cell;
use crate::basics::day_count::years;
use crate::basics::error::{FieldError, Problem};
use crate::market::{Dependency, MarketData, MarketView, Rate, Universe, Unpriced};
use crate::products::checks::TermChecks;
use crate::products::columns::PositionCells;
use crate::products::components::Components;
use crate::products::dates::{Maturity, ValuationDates};
use crate::products::product::{Family, FastForm, Product};
use crate::products::storage::WritesTerms;
use crate::products::terms::{Fixing, FloatingLeg, Period, TermReader, missing, periods};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Swap {
    floating: FloatingLeg,
    /// The day from which both legs accrue. Without one, the swap is already running.
    start: Option<Date>,
    maturity: Maturity,
    /// The fixed rate.
    rate_pct: f64,
    /// Fixed payments a year.
    frequency: u8,
    /// The floating rate of the period under way, before the margin.
    fixing_pct: Option<f64>,
}

/// The weight of every floating coupon: the holder pays it.
fn paid(_days: i32) -> f64 {
    -1.0
}

impl Swap {
    /// Each fixed payment's days from today, and its amount.
    #[inline]
    fn fixed_payments(&self, dates: &ValuationDates) -> impl Iterator<Item = (i32, f64)> {
        periods(dates, self.start, self.frequency, false)
            .map(|period| (period.end, self.rate_pct / 100.0 * period.accrual))
    }

    #[inline]
    fn floating_periods(&self, dates: &ValuationDates) -> impl Iterator<Item = Period> {
        periods(dates, self.start, self.floating.frequency, false)
    }

    fn fixing(&self) -> Option<Fixing> {
        self.fixing_pct.map(|percent| Fixing {
            percent: percent + self.floating.margin_bp.unwrap_or(0.0) / 100.0,
            first_start: self.start,
            is_always_current: self.maturity.is_constant(),
        })
    }
}

impl Product for Swap {
    const COLUMNS: &[&str] = &[
        "curve",
        "start",
        "maturity",
        "rate_pct",
        "frequency",
        "float_frequency",
        "fixing_pct",
        "margin_bp",
    ];
    const FAMILY: Family = Family::Swap;
    const FAST_FORM: FastForm = FastForm::OfToday;
    #[cfg(test)]
    const EXAMPLES: &[&str] = &[
        "currency=EUR curve=E maturity=12Y rate_pct=2 frequency=1 float_frequency=4 fixing_pct=2.1",
        "currency=USD curve=U start=2026-02-02 maturity=2036-05-20 rate_pct=4 margin_bp=15",
    ];

    fn read(row: &TermReader<'_>) -> Result<Self, FieldError> {
        let start = row.fields.date("start")?;
        let maturity = row.need_maturity()?;
        let frequency = row.frequency("frequency", 2)?;
        if let Some(start) = start
            && !matches!(maturity, Maturity::On(end) if end > start)
        {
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

    fn dependencies(&self, dates: &ValuationDates) -> Vec<Dependency> {
        vec![Dependency::Rates(Rate::Curve(self.floating.curve), 0.0..=dates.years_to_maturity())]
    }

    /// The fixed leg less the floating leg.
    fn present_value(&self, dates: &ValuationDates, market: &MarketView<'_>) -> Result<f64, Unpriced> {
        let mut value =
            self.floating.present_value(self.floating_periods(dates), self.fixing(), paid, dates, market)?;
        for (days, amount) in self.fixed_payments(dates) {
            value += amount * market.discount(Rate::Curve(self.floating.curve), years(days))?;
        }
        Ok(value)
    }

    fn maturity(&self) -> Option<&Maturity> {
        Some(&self.maturity)
    }

    #[inline]
    fn check(&self, dates: &ValuationDates, checks: &mut TermChecks<'_>) -> Result<(), Unpriced> {
        let curve = Some(self.floating.curve);
        checks.percent("rate_pct", self.rate_pct, curve);
        if let Some(percent) = self.fixing_pct {
            checks.percent("fixing_pct", percent, curve);
        }
        self.floating.check(self.floating_periods(dates), self.fixing(), dates, checks);
        Ok(())
    }

    fn notional(&self, _: &MarketData<'_>) -> Result<Option<f64>, Unpriced> {
        Ok(Some(1.0))
    }

    fn has_fixing(&self) -> bool {
        self.fixing_pct.is_some()
    }

    fn decompose(
        &self,
        dates: &ValuationDates,
        today: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        for (days, amount) in self.fixed_payments(dates) {
            components.pay(self.floating.curve, days, amount);
        }
        self.floating.decompose(self.floating_periods(dates), self.fixing(), paid, dates, today, components)
    }
}

impl WritesTerms for Swap {
    fn write<'a>(&'a self, universe: &'a Universe, cells: &mut PositionCells<'a>) {
        cells.set("curve", Cell::Text(&universe.curves[self.floating.curve].settings.name));
        cells.set("start", self.start.map_or(Cell::Empty, Cell::Date));
        cells.set("maturity", self.maturity.cell());
        cells.set_number("rate_pct", Some(self.rate_pct));
        cells.set_number("fixing_pct", self.fixing_pct);
        cells.set_number("margin_bp", self.floating.margin_bp);
        cells.set_number("frequency", Some(self.frequency.into()));
        cells.set_number("float_frequency", Some(self.floating.frequency.into()));
    }
}

#[cfg(test)]
mod tests {
    use crate::products::testing::{assert_value, flat_discount};

    #[test]
    fn a_forward_starting_swap_is_an_annuity_less_the_fall_in_the_discount_factor() {
        let row =
            "type=swap currency=USD curve=FLAT start=2026-01-15 maturity=2028-01-15 rate_pct=4 frequency=1";
        let annuity = flat_discount(730) + flat_discount(1095);
        assert_value(row, 0.04 * annuity - (flat_discount(365) - flat_discount(1095)));
    }
}
