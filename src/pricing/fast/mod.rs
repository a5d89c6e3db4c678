//! Closed forms and vector kernels for the components that fast forms are made of.
//!
//! Nothing here knows a product. `pricing::tests` holds every fast form to its product's `present_value`.

mod black_kernel;
pub(super) mod buckets;
pub(super) mod delivery;
pub(super) mod european;
pub(super) mod netted_cashflows;

pub(crate) use netted_cashflows::NettedCashflows;
