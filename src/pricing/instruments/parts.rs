//! What an instrument is made of on one day.

use jiff::civil::Date;

use super::schedule::day_number;
use super::terms::Maturity;
use crate::market::CurveId;
use crate::pricing::claim::{Claim, Delivery, years};
use crate::pricing::prices::Unpriced;
use crate::pricing::underlying::Underlying;
use crate::pricing::{Position, Prices};

/// An amount of currency on a later day. It is the commonest claim, so it is kept apart and small.
#[derive(Clone, Copy)]
pub(in crate::pricing) struct Payment {
    pub curve: CurveId,
    pub days: u32,
    pub amount: f64,
}

pub(in crate::pricing) struct Parts<'a> {
    pub prices: &'a Prices<'a>,
    /// The valuation date's `day_number`.
    pub(super) today: i32,
    pub payments: Vec<Payment>,
    /// All other claims.
    pub claims: Vec<(Claim, f64)>,
    /// In the position's currency. `None` if its exposure is its market value.
    pub notional: Option<f64>,
    pub has_matured: bool,
}

impl<'a> Parts<'a> {
    pub fn new(prices: &'a Prices<'a>) -> Self {
        let (payments, claims) = Default::default();
        Self { prices, today: day_number(prices.date), payments, claims, notional: None, has_matured: false }
    }

    /// Becomes the parts of one unit of a position.
    #[inline]
    pub fn split(&mut self, position: &Position) -> Result<(), Unpriced> {
        self.payments.clear();
        self.claims.clear();
        (self.notional, self.has_matured) = (None, false);
        position.instrument.split(self)
    }

    pub fn all_claims(&self) -> impl Iterator<Item = (Claim, f64)> {
        let as_claim = |&Payment { curve, days, amount }| {
            (Claim::Delivery(Delivery { asset: None, due: Some((curve, days)) }), amount)
        };
        self.claims.iter().copied().chain(self.payments.iter().map(as_claim))
    }

    /// The maturity date, if it is still to come. What falls due today is already paid.
    pub(super) fn maturity(&mut self, maturity: &Maturity) -> Result<Option<Date>, Unpriced> {
        let date = maturity.seen_from(self.prices.date).ok_or(Unpriced::OutOfRange)?;
        self.has_matured = date <= self.prices.date;
        Ok((!self.has_matured).then_some(date))
    }

    pub(super) fn days_to(&self, date: Date) -> i32 {
        day_number(date) - self.today
    }

    /// An amount of an asset, or with none of currency, now or some days on and discounted by a curve.
    #[inline]
    pub(super) fn deliver(&mut self, asset: Option<Underlying>, due: Option<(CurveId, i32)>, amount: f64) {
        match (asset, due.map(|(curve, days)| (curve, days as u32))) {
            (None, Some((curve, days))) => self.payments.push(Payment { curve, days, amount }),
            (_, due) => self.claims.push((Claim::Delivery(Delivery { asset, due }), amount)),
        }
    }

    #[inline]
    pub(super) fn pay(&mut self, curve: CurveId, days: i32, amount: f64) {
        self.deliver(None, Some((curve, days)), amount);
    }

    /// The same, but netted with the last payment if that is on the same day, so that what cancels leaves nothing.
    pub(super) fn pay_net(&mut self, curve: CurveId, days: i32, amount: f64) {
        match self.payments.last_mut().filter(|last| (last.curve, last.days) == (curve, days as u32)) {
            Some(last) => last.amount += amount,
            None => self.pay(curve, days, amount),
        }
    }
}

/// What a continuous spread of `spread_bp` takes off a payment some days on.
#[inline]
pub(super) fn spread_discount(spread_bp: Option<f64>, days: i32) -> f64 {
    spread_bp.map_or(1.0, |spread| (-spread * 1e-4 * years(days)).exp())
}
