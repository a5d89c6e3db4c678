//! Distributions of one number: their quantiles, fitting them to a sample, and how well they fit.

mod classes;
mod fit;
mod goodness;
mod kinds;

pub(crate) use classes::{Class, histogram};
pub(crate) use kinds::{Distribution, Form};
