//! Sums of plain amounts, which give a strip in any market.

use super::{Discounting, Piece, Strip};
use crate::numerics::kernels::{MOMENTS, add_scaled, moments, shifted_sums};
use crate::numerics::lanes::NARROW;
use crate::pricing::instruments::Payment;
use crate::pricing::{Deltas, Prices};

/// The payments that fall in one piece, as the sums `Σ a u^k` of their amounts, and of the sizes of those.
pub(in crate::pricing) struct Undiscounted {
    pub piece: Piece,
    /// How many payments there are.
    pub count: i64,
    net: [f64; 2 * MOMENTS],
    gross: [f64; MOMENTS],
}

impl Undiscounted {
    /// By rising piece.
    pub fn all(prices: &Prices<'_>, mut payments: Vec<Payment>) -> Vec<Self> {
        payments.sort_by_key(|payment| (payment.curve, payment.days));
        let mut rest = payments.as_slice();
        let next = || {
            let piece = rest.first().map(|first| Piece::holding(prices, first.curve, first.days))?;
            let own = rest.split_off(
                ..rest.partition_point(|payment| (payment.curve, payment.days) <= (piece.curve, piece.last)),
            )?;
            let (middle, half) = piece.span();
            let row = |cell: &dyn Fn(f64, f64) -> f64| {
                let cells =
                    own.iter().map(|payment| cell(payment.amount, (f64::from(payment.days) - middle) / half));
                cells.chain([0.0; NARROW]).take(own.len().next_multiple_of(NARROW)).collect::<Vec<_>>()
            };
            let (places, mut net) = (row(&|_, u| u), [0.0; 2 * MOMENTS]);
            net[..MOMENTS].copy_from_slice(&moments(&row(&|amount, _| amount), &places));
            net[MOMENTS..]
                .copy_from_slice(&moments(&row(&|amount, u| amount * u.powi(MOMENTS as i32)), &places));
            Some(Self {
                piece,
                count: own.len() as i64,
                net,
                gross: moments(&row(&|amount, _| amount.abs()), &places),
            })
        };
        std::iter::from_fn(next).collect()
    }

    /// Adds payments of the same piece, or with a `sign` of −1 takes them away.
    pub fn add(&mut self, sign: i64, other: &Self) {
        self.count += sign * other.count;
        add_scaled(&mut self.net, sign as f64, &other.net);
        add_scaled(&mut self.gross, sign as f64, &other.gross);
    }

    /// Today's strip, and the sum of the sizes of its payments' values. Adds its sensitivities to `deltas`.
    pub fn discounted(&self, by: &Discounting, prices: &Prices<'_>, deltas: &mut Deltas) -> (Strip, f64) {
        let strip = Strip { piece: self.piece, moments: shifted_sums(&by.series, &self.net) };
        strip.add_deltas(&by.exponents, prices, deltas);
        (strip, by.series.iter().zip(&self.gross).map(|(term, moment)| term * moment).sum())
    }
}
