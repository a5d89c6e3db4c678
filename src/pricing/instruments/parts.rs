//! What an instrument is made of on one day.

use jiff::civil::Date;

use super::schedule::day_number;
use super::terms::Maturity;
use crate::basics::{Caveat, Caveats};
use crate::market::CurveId;
use crate::pricing::claim::{Claim, Delivery, years};
use crate::pricing::prices::Unpriced;
use crate::pricing::underlying::Underlying;
use crate::pricing::{Cause, Position, Prices};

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
    /// The interest that one unit has earned since its last coupon.
    pub accrued: f64,
    /// For an option, the days until it expires.
    pub expires_in: Option<u32>,
    /// The day for which its source gave its fixing.
    pub(super) as_of: Option<Date>,
    pub caveats: Caveats,
    /// The causes of those, if they are asked for.
    pub causes: Option<Vec<Cause>>,
}

impl<'a> Parts<'a> {
    pub fn new(prices: &'a Prices<'a>) -> Self {
        Self {
            prices,
            today: day_number(prices.date),
            payments: Vec::new(),
            claims: Vec::new(),
            notional: None,
            has_matured: false,
            accrued: 0.0,
            expires_in: None,
            as_of: None,
            caveats: Caveats::NONE,
            causes: None,
        }
    }

    /// Becomes the parts of one unit of a position.
    #[inline]
    pub fn split(&mut self, position: &Position) -> Result<(), Unpriced> {
        self.payments.clear();
        self.claims.clear();
        self.notional = None;
        self.has_matured = false;
        self.accrued = 0.0;
        self.expires_in = None;
        self.as_of = position.as_of();
        self.caveats = Caveats::NONE;
        match position.aside() {
            None => position.instrument.split(self),
            Some(aside) if aside.reason.is_some() => Err(Unpriced::SetAside),
            Some(_) => Ok(()),
        }
    }

    /// Gives the position a caveat.
    #[inline]
    pub fn doubt(&mut self, caveat: Caveat, cause: impl FnOnce() -> String) {
        self.caveats |= caveat;
        if let Some(causes) = &mut self.causes {
            causes.push((caveat, cause()));
        }
    }

    /// Doubts a percentage so large that it may be in basis points, or so small that it may be a fraction, unless
    /// the curve's own rate is about as small.
    #[inline]
    pub(super) fn check_percent(&mut self, column: &str, percent: f64, curve: Option<CurveId>) {
        // Coupons of 0.1, an eighth and 0.15 are real.
        let is_small = percent.abs() < 0.1 || (percent.abs() < 0.2 && (40.0 * percent).fract().abs() > 1e-9);
        let is_near_curve = || {
            let rate = curve.and_then(|curve| self.prices.zero_rate(curve, 2.0).ok());
            rate.is_some_and(|rate| (100.0 * rate - percent).abs() < 0.3)
        };
        if (is_small && percent != 0.0 && !is_near_curve()) || percent.abs() >= 100.0 {
            self.doubt(Caveat::ImplausibleTerm, || {
                format!("`{column}` is {percent}, which is taken as {percent}%")
            });
        }
    }

    /// Doubts a part of a basis point, which is more likely a fraction or a percentage.
    #[inline]
    pub(super) fn check_basis_points(&mut self, column: &str, size: Option<f64>) {
        if let Some(size) = size.filter(|size| *size != 0.0 && size.abs() < 1.0) {
            self.doubt(Caveat::ImplausibleTerm, || {
                format!("`{column}` is {size}, which is taken as {size} basis points")
            });
        }
    }

    /// A spread that never moves leaves its risk out of every figure.
    #[inline]
    pub(super) fn check_spread(&mut self, spread_bp: Option<f64>) {
        if let Some(spread) = spread_bp.filter(|spread| *spread != 0.0) {
            self.doubt(Caveat::ConstantSpread, || {
                format!("its spread stays at {spread} basis points in every scenario")
            });
            self.check_basis_points("spread_bp", spread_bp);
        }
    }

    /// Doubts a strike that is over `most` times the underlying's level, or under such a part of it.
    #[inline]
    pub(super) fn check_strike(&mut self, strike: f64, level: f64, most: f64) {
        if strike > 0.0 && level > 0.0 && (strike > most * level || level > most * strike) {
            self.doubt(Caveat::ImplausibleTerm, || {
                format!("`strike` is {strike}, but its underlying is at {level}")
            });
        }
    }

    /// Doubts an exchange rate that is far from the spot rate, and close to its inverse.
    #[inline]
    pub(super) fn check_not_inverted(&mut self, strike: f64, spot: f64) {
        if (strike * spot - 1.0).abs() < 0.03 && (strike / spot - 1.0).abs() > 0.15 {
            self.doubt(Caveat::ImplausibleTerm, || {
                format!("`strike` is {strike}, the inverse of the spot rate {spot}")
            });
        }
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
