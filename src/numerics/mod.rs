//! Mathematics that knows nothing of finance.

pub(crate) mod kernels;
pub(crate) mod matrix;
pub(crate) mod newton;
pub(crate) mod normal;
pub(crate) mod ranks;
pub(crate) mod search;
mod symmetric;

pub(crate) use symmetric::Symmetric;
