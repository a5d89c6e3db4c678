//! History files, wide or long, as observations and as daily closes.

mod observations;
mod reader;
mod source;

pub(crate) use observations::History;
pub(crate) use source::HistorySource;
