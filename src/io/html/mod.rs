//! Self-contained pages: no script, and nothing fetched.

pub(crate) mod caveats;
pub(crate) mod chart;
pub(crate) mod page;
