//! The floating coupons of a note or a swap, projected and discounted on one curve.

use jiff::civil::Date;

use super::schedule::Period;
use crate::basics::Caveat;
use crate::basics::day_count::years;
use crate::market::{CurveId, MarketData, MarketView, Rate, Unpriced};
use crate::products::checks::TermChecks;
use crate::products::components::Components;
use crate::products::dates::ValuationDates;

/// The floating rate of one period: the period under way on the position's `as_of` day, or else the first after it.
#[derive(Clone, Copy)]
pub(crate) struct Fixing {
    /// The yearly rate, margin included.
    pub percent: f64,
    /// The day on which the leg's first period starts, if it is known.
    pub first_start: Option<Date>,
    /// True under a constant maturity, where a period is always just beginning and so the fixing never grows old.
    pub is_always_current: bool,
}

impl Fixing {
    /// The position's `as_of` day, if the fixing was given for another period than this one.
    fn outdated_on(&self, period: &Period, dates: &ValuationDates) -> Option<Date> {
        let as_of = dates.as_of.filter(|_| !self.is_always_current)?;
        let fixed_for = self.first_start.map_or(as_of, |first_start| first_start.max(as_of));
        (!(period.start..period.end).contains(&dates.days_to(fixed_for))).then_some(as_of)
    }
}

/// Interest at the curve's own forward rates, plus a margin. Amounts are per unit of notional.
///
/// Its methods take the `periods` still to be paid, and the `fixing` that the row gives for the one under way.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct FloatingLeg {
    pub curve: CurveId,
    /// Payments a year.
    pub frequency: u8,
    pub margin_bp: Option<f64>,
}

impl FloatingLeg {
    fn margin(&self, period: &Period) -> f64 {
        self.margin_bp.unwrap_or(0.0) * 1e-4 * period.accrual
    }

    /// The coupon of the period under way, which no scenario moves. If the row has no fixing for this period, the
    /// rate is taken as fixed at today's zero rate to the period's end.
    pub fn current_coupon(
        &self,
        period: &Period,
        fixing: Option<Fixing>,
        dates: &ValuationDates,
        today: &MarketData<'_>,
    ) -> Result<f64, Unpriced> {
        if let Some(fixing) = fixing.filter(|fixing| fixing.outdated_on(period, dates).is_none()) {
            return Ok(fixing.percent / 100.0 * period.accrual);
        }
        let zero_rate = today.zero_rate(self.curve, years(period.end))?;
        Ok((zero_rate * years(period.end - period.start)).exp_m1() + self.margin(period))
    }

    /// Flags an implausible margin, and a fixing that is for an earlier period than the one under way.
    #[inline]
    pub fn check(
        &self,
        periods: impl Iterator<Item = Period>,
        fixing: Option<Fixing>,
        dates: &ValuationDates,
        checks: &mut TermChecks<'_>,
    ) {
        checks.basis_points("margin_bp", self.margin_bp);
        if let Some(fixing) = fixing
            && let Some(period) = periods.last().filter(Period::is_under_way)
            && let Some(as_of) = fixing.outdated_on(&period, dates)
        {
            checks.flag(Caveat::OldFixing, || format!("its fixing is for the period under way on {as_of}"));
        }
    }

    /// `Σ coupon × weight × D(end)`, where `weight` is a function of the days to the payment.
    pub fn present_value(
        &self,
        periods: impl Iterator<Item = Period>,
        fixing: Option<Fixing>,
        weight: impl Fn(i32) -> f64,
        dates: &ValuationDates,
        market: &MarketView<'_>,
    ) -> Result<f64, Unpriced> {
        let curve = Rate::Curve(self.curve);
        let mut value = 0.0;
        for period in periods {
            let start = years(period.start);
            let end = years(period.end);
            let coupon = if period.is_under_way() {
                self.current_coupon(&period, fixing, dates, market.today())?
            } else {
                market.forward_rate(curve, start, end)? * (end - start) + self.margin(&period)
            };
            value += coupon * weight(period.end) * market.discount(curve, end)?;
        }
        Ok(value)
    }

    /// The fast form of `present_value`. A coupon at the forward rate is worth `D(start) − D(end)`, so it is one unit
    /// received at its period's start and one unit paid at its end.
    pub fn decompose(
        &self,
        periods: impl Iterator<Item = Period>,
        fixing: Option<Fixing>,
        weight: impl Fn(i32) -> f64,
        dates: &ValuationDates,
        today: &MarketData<'_>,
        components: &mut Components,
    ) -> Result<(), Unpriced> {
        for period in periods {
            let weight = weight(period.end);
            if period.is_under_way() {
                let coupon = self.current_coupon(&period, fixing, dates, today)?;
                components.pay_net(self.curve, period.end, weight * coupon);
            } else {
                components.pay_net(self.curve, period.end, weight * (self.margin(&period) - 1.0));
                components.pay(self.curve, period.start, weight);
            }
        }
        Ok(())
    }
}
