//! What an instrument is made of on one day.

use jiff::civil::Date;

use super::terms::Maturity;
use crate::market::{CurrencyId, CurveId};
use crate::pricing::Prices;
use crate::pricing::claim::{Claim, DAYS_A_YEAR, Delivery};
use crate::pricing::prices::Unpriced;
use crate::pricing::underlying::Underlying;

pub(in crate::pricing) struct Parts<'a> {
    pub prices: &'a Prices<'a>,
    pub currency: CurrencyId,
    pub claims: Vec<(Claim, f64)>,
    /// In the position's currency. `None` if its exposure is its market value.
    pub notional: Option<f64>,
    pub has_matured: bool,
}

impl Parts<'_> {
    /// The maturity date, if it is still to come. What falls due today is already paid.
    pub(super) fn maturity(&mut self, maturity: &Maturity) -> Result<Option<Date>, Unpriced> {
        let date = maturity.seen_from(self.prices.date).ok_or(Unpriced::OutOfRange)?;
        self.has_matured = date <= self.prices.date;
        Ok((!self.has_matured).then_some(date))
    }

    fn days_to(&self, date: Date) -> u32 {
        (date.duration_since(self.prices.date).as_hours() / 24) as u32
    }

    pub fn years_to(&self, date: Date) -> f64 {
        f64::from(self.days_to(date)) / DAYS_A_YEAR
    }

    /// An amount of an asset, or with none of currency, now or on a later date discounted by a curve.
    pub fn deliver(&mut self, asset: Option<Underlying>, due: Option<(CurveId, Date)>, amount: f64) {
        let due = due.map(|(curve, date)| (curve, self.days_to(date)));
        self.claims.push((Claim::Delivery(Delivery { asset, due, currency: self.currency }), amount));
    }

    pub fn pay(&mut self, curve: CurveId, date: Date, amount: f64) {
        self.deliver(None, Some((curve, date)), amount);
    }

    /// What a continuous spread of `spread_bp` takes off a payment on `date`.
    pub fn spread_discount(&self, spread_bp: Option<f64>, date: Date) -> f64 {
        spread_bp.map_or(1.0, |spread| (-spread * 1e-4 * self.years_to(date)).exp())
    }
}
