//! Small types that every layer shares. Each is parsed once, at the edge, and is valid from then on.

mod acceptance;
mod book;
mod caveat;
mod cell;
mod column;
mod confidence;
mod currency;
pub(crate) mod day_count;
pub(crate) mod display;
pub(crate) mod error;
mod fields;
mod keyword;
mod maps;
mod quality;
mod shard;

pub(crate) use acceptance::{Acceptance, Acceptances, Subject};
pub(crate) use book::BookPath;
pub use caveat::{Caveat, Caveats};
pub(crate) use cell::{Cell, Moment};
pub(crate) use column::{Column, Kind, fold, is_among, letters};
pub(crate) use confidence::Confidence;
pub(crate) use currency::Currency;
pub(crate) use fields::Fields;
pub(crate) use keyword::{Keyword, keywords};
pub(crate) use maps::{Map, Packed, TextMap, packed};
pub use quality::Quality;
pub(crate) use shard::Shard;
