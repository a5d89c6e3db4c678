//! A bootstrapped curve: zero rates, their derivatives by the quotes, and a table of discount factors.

use std::sync::OnceLock;

use super::{Bracket, Curve, FactorId};
use crate::basics::day_count::years;

/// First derivatives `∂V/∂x` by factor. A factor's change `x` is that of its logarithm or of its level, by its `Shift`.
pub(crate) type Deltas = Vec<(FactorId, f64)>;

const DAYS_A_PAGE: usize = 32;
/// The table of discount factors reaches fifty years. Later ones are computed each time.
const PAGES: usize = 50 * 366 / DAYS_A_PAGE;

/// One unit of currency that is paid on a later day. Both figures are not numbers if the zero rate is unknown.
#[derive(Clone, Copy)]
pub(crate) struct UnitPayment {
    pub discount_factor: f64,
    /// The gain if all of the curve's quotes fall by one basis point.
    pub dv01: f64,
}

pub(crate) struct ZeroCurve {
    /// The continuously compounded zero rate at each node. One that is unknown is not a number.
    pub rates: Vec<f64>,
    /// The curve without the nodes that have no value yet, if it has any such.
    pub(super) shortened: Option<Curve>,
    /// For each zero rate, `∂rate/∂x` by every factor that it is bootstrapped from.
    pub(super) rate_deltas: Vec<Deltas>,
    /// How far each zero rate moves if all quotes fall by one basis point.
    dv01s: Vec<f64>,
    /// A unit payment on each day from today, in pages that are filled when first wanted.
    pages: Vec<OnceLock<Box<[UnitPayment; DAYS_A_PAGE]>>>,
}

impl ZeroCurve {
    pub(super) fn new(
        rates: Vec<f64>,
        shortened: Option<Curve>,
        rate_deltas: Vec<Deltas>,
        dv01s: Vec<f64>,
    ) -> Self {
        Self { rates, shortened, rate_deltas, dv01s, pages: vec![OnceLock::new(); PAGES] }
    }

    /// The unit payment `days` from today, if the table has it already and its zero rate is known.
    #[inline(always)]
    pub(super) fn cached(&self, days: u32) -> Option<UnitPayment> {
        let page = self.pages.get(days as usize / DAYS_A_PAGE)?.get()?;
        Some(page[days as usize % DAYS_A_PAGE]).filter(|payment| !payment.discount_factor.is_nan())
    }

    /// Fills the page of the table that holds `days`. `curve` gives the nodes' times.
    pub(super) fn fill_page(&self, curve: &Curve, days: u32) {
        let index = days as usize / DAYS_A_PAGE;
        let payment_on_line = |line| {
            let time = years((index * DAYS_A_PAGE + line) as u32);
            self.unit_payment(curve.bracket(time), time)
        };
        if let Some(page) = self.pages.get(index) {
            page.get_or_init(|| Box::new(std::array::from_fn(payment_on_line)));
        }
    }

    /// A unit payment `time` years on, which lies `at` a place among the nodes: `D = e^(−r t)`.
    pub(super) fn unit_payment(&self, at: Bracket, time: f64) -> UnitPayment {
        let rate = Some(at.mix(&self.rates)).filter(|rate| rate.is_finite()).unwrap_or(f64::NAN);
        let discount_factor = (-rate * time).exp();
        UnitPayment { discount_factor, dv01: -time * discount_factor * at.mix(&self.dv01s) }
    }
}
