//! The fast form of a product: payments, deliveries and European options. `pricing::fast` nets and revalues them.

use crate::market::{CurveId, Rate, Underlying, Volatility};

/// An amount of the position's currency, `days` after the valuation date and discounted by a curve.
/// It is by far the commonest component, so it has a small type of its own.
#[derive(Clone, Copy)]
pub(crate) struct Payment {
    pub curve: CurveId,
    pub days: u32,
    pub amount: f64,
}

/// One unit of an asset or of the position's currency, now or later. Many positions share each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Delivery {
    /// `None` for the currency itself.
    pub asset: Option<Underlying>,
    /// The curve that discounts the delivery, and the days to go. `None` if it is held now.
    pub due: Option<(CurveId, u32)>,
}

/// A European call or put on one unit of the underlying, whose forward is `F = S e^((r − q) T)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct European {
    pub underlying: Underlying,
    /// 1 for a call and −1 for a put.
    pub sign: f64,
    pub strike: f64,
    /// `T`, the time to expiry.
    pub years: f64,
    pub volatility: Volatility,
    /// `r`, the rate that discounts the payoff.
    pub rate: Rate,
    /// `q`, the yield of the underlying. `None` if the underlying is a futures price, so that `F = S`.
    pub income: Option<Rate>,
}

/// The components of one unit of a position. Deliveries and options each come with their amount.
#[derive(Default)]
pub(crate) struct Components {
    pub payments: Vec<Payment>,
    pub deliveries: Vec<(Delivery, f64)>,
    pub options: Vec<(European, f64)>,
}

impl Components {
    #[inline]
    pub fn clear(&mut self) {
        self.payments.clear();
        self.deliveries.clear();
        self.options.clear();
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.payments.is_empty() && self.deliveries.is_empty() && self.options.is_empty()
    }

    /// Adds an amount of an asset, or with no asset of currency. `due` is a discount curve and the days to go.
    #[inline]
    pub fn deliver(&mut self, asset: Option<Underlying>, due: Option<(CurveId, i32)>, amount: f64) {
        let due = due.map(|(curve, days)| (curve, days as u32));
        match (asset, due) {
            (None, Some((curve, days))) => self.payments.push(Payment { curve, days, amount }),
            _ => self.deliveries.push((Delivery { asset, due }, amount)),
        }
    }

    /// Adds an amount of currency that is paid `days` after the valuation date.
    #[inline]
    pub fn pay(&mut self, curve: CurveId, days: i32, amount: f64) {
        self.payments.push(Payment { curve, days: days as u32, amount });
    }

    /// Like `pay`, but nets with the last payment if that is on the same day, so amounts that cancel leave no rounding.
    #[inline]
    pub fn pay_net(&mut self, curve: CurveId, days: i32, amount: f64) {
        match self.payments.last_mut() {
            Some(last) if last.curve == curve && last.days == days as u32 => last.amount += amount,
            _ => self.pay(curve, days, amount),
        }
    }
}
