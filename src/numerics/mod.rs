//! Mathematics that knows nothing of finance.

pub(crate) mod kernels;
pub(crate) mod newton;
pub(crate) mod normal;
mod symmetric;

pub(crate) use symmetric::Symmetric;
