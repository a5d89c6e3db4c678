//! Seasonal ARIMA on an optional Box-Cox transform, by the exact likelihood of the differenced series.
//!
//! `φ(B) Φ(Bˢ) (w − μ) = θ(B) Θ(Bˢ) e`, with `φ(B) = 1 − φ₁B − …` and `θ(B) = 1 + θ₁B + …`. `B` is the lag
//! operator, `s` the season's length, `w` the transformed and differenced series, and `e` normal noise.

mod box_cox;
mod continuation;
mod fit;
mod kalman;
mod model;
mod order;
mod polynomial;

pub(crate) use continuation::Continuation;
pub(crate) use model::Arima;
pub(crate) use order::Order;
