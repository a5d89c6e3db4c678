//! Moments of payments' plain amounts, from which their bucket follows in any market.

use super::segment::{CashflowBucket, CurveSegment, DiscountSeries};
use crate::market::{Deltas, MarketData};
use crate::numerics::kernels::{MOMENTS, add_scaled, moments, shifted_sums};
use crate::numerics::lanes::NARROW;
use crate::products::Payment;

/// The payments that fall in one segment, with amounts `a`.
pub(in crate::pricing) struct UndiscountedBucket {
    pub segment: CurveSegment,
    /// How many payments there are.
    pub count: i64,
    /// `Σ a u^k`. Discounting multiplies by a series of `MOMENTS` terms, so twice as many are kept.
    net: [f64; 2 * MOMENTS],
    /// `Σ |a| u^k`, for the gross exposure.
    gross: [f64; MOMENTS],
}

impl UndiscountedBucket {
    /// The buckets of some payments, by rising segment.
    pub fn all(market: &MarketData<'_>, mut payments: Vec<Payment>) -> Vec<Self> {
        payments.sort_by_key(|payment| (payment.curve, payment.days));
        let mut buckets = Vec::new();
        let mut rest = payments.as_slice();
        while let Some(first) = rest.first() {
            let segment = CurveSegment::containing(market, first.curve, first.days);
            let count = rest
                .partition_point(|payment| (payment.curve, payment.days) <= (segment.curve, segment.last));
            buckets.push(Self::new(segment, &rest[..count]));
            rest = &rest[count..];
        }
        buckets
    }

    fn new(segment: CurveSegment, payments: &[Payment]) -> Self {
        let u_of = |payment: &Payment| (f64::from(payment.days) - segment.middle()) / segment.half_length();
        // The kernel takes rows that are padded with zeros to a whole number of vectors.
        let row = |cell: &dyn Fn(&Payment) -> f64| {
            let mut row: Vec<f64> = payments.iter().map(cell).collect();
            row.resize(payments.len().next_multiple_of(NARROW), 0.0);
            row
        };
        let u = row(&u_of);
        let lower_powers = moments(&row(&|payment| payment.amount), &u);
        let higher_powers = moments(&row(&|payment| payment.amount * u_of(payment).powi(MOMENTS as i32)), &u);
        let mut net = [0.0; 2 * MOMENTS];
        net[..MOMENTS].copy_from_slice(&lower_powers);
        net[MOMENTS..].copy_from_slice(&higher_powers);
        let gross = moments(&row(&|payment| payment.amount.abs()), &u);
        Self { segment, count: payments.len() as i64, net, gross }
    }

    /// Adds payments of the same segment, or with a `sign` of −1 takes them away.
    pub fn add(&mut self, sign: i64, other: &Self) {
        self.count += sign * other.count;
        add_scaled(&mut self.net, sign as f64, &other.net);
        add_scaled(&mut self.gross, sign as f64, &other.gross);
    }

    /// The bucket in `market`, and the sum of its payments' absolute values. Appends its sensitivities to `deltas`.
    pub fn discounted(
        &self,
        series: &DiscountSeries,
        market: &MarketData<'_>,
        deltas: &mut Deltas,
    ) -> (CashflowBucket, f64) {
        let bucket =
            CashflowBucket { segment: self.segment, moments: shifted_sums(&series.coefficients, &self.net) };
        bucket.add_deltas(&series.exponents, market, deltas);
        let gross = series
            .coefficients
            .iter()
            .zip(&self.gross)
            .map(|(coefficient, moment)| coefficient * moment)
            .sum();
        (bucket, gross)
    }
}
