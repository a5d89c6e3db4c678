//! Many payments on one curve, revalued in the time of a few.
//!
//! Between two nodes a zero rate is linear in time. So the change in the logarithm of a discount factor is a quadratic
//! `q₀ + q₁u + q₂u²`, where `u` runs from −1 to 1 across a segment of the curve. Its exponential is a power series
//! `Σ c_k u^k`, and payments with present values `v` gain `Σ c_k (Σ v u^k)`.
//!
//! The moments `Σ v u^k` are the same in every scenario, and the coefficients `c_k` in every book. The series runs
//! until what is left is below rounding. Where `MOMENTS` terms are too few for that, payments are revalued one by one.
//!
//! Today's discount factors are such a series too, so moments of plain amounts give those of values in any market.

mod bucketer;
mod segment;
mod undiscounted;

pub(in crate::pricing) use bucketer::CashflowBucketer;
pub(in crate::pricing) use segment::{CashflowBucket, CurveSegment, DiscountSeries};
pub(in crate::pricing) use undiscounted::UndiscountedBucket;
