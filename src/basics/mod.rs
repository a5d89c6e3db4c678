//! Small types that every layer shares. Each is parsed once, at the edge, and is valid from then on.

mod acceptance;
mod book;
mod caveat;
mod cell;
mod confidence;
mod currency;
pub(crate) mod display;
mod fields;
mod quality;
mod shard;
mod text_map;

pub(crate) use acceptance::{Acceptance, Acceptances, Subject};
pub(crate) use book::BookPath;
pub use caveat::{Caveat, Caveats};
pub(crate) use cell::{Cell, Column, Kind, Moment, fold, letters};
pub(crate) use confidence::Confidence;
pub(crate) use currency::Currency;
pub(crate) use fields::Fields;
pub use quality::Quality;
pub(crate) use shard::Shard;
pub(crate) use text_map::{Packed, TextMap, packed};

use crate::error::Problem;
pub(crate) use cell::is_among;

/// A hash map with a fast, randomly seeded hasher. Never let its order reach a result.
pub(crate) type Map<K, V> = foldhash::HashMap<K, V>;

/// Declares an enum whose variants are words in files, tables and metric labels.
macro_rules! keywords {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        $vis enum $name { $($(#[$doc])* #[serde(rename = $word)] $variant,)+ }

        impl $crate::basics::Keyword for $name {
            const ALL: &'static [Self] = &[$(Self::$variant,)+];

            fn word(self) -> &'static str {
                match self { $(Self::$variant => $word,)+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad($crate::basics::Keyword::word(*self))
            }
        }
    };
}
pub(crate) use keywords;

/// An enum declared with `keywords!`.
pub(crate) trait Keyword: Copy + 'static {
    const ALL: &'static [Self];

    fn word(self) -> &'static str;

    /// In any letter case, and with spaces, dashes or underscores between its words.
    fn from_word(text: &str) -> Option<Self> {
        let fold = |byte: u8| if matches!(byte, b' ' | b'_') { b'-' } else { byte.to_ascii_lowercase() };
        Self::ALL.iter().copied().find(|keyword| {
            keyword.word().len() == text.len() && keyword.word().bytes().map(fold).eq(text.bytes().map(fold))
        })
    }

    /// `noun` says in an error what was being read.
    fn parse(noun: &str, text: &str) -> Result<Self, Problem> {
        Self::from_word(text).ok_or_else(|| {
            Problem::unknown(noun, text, Self::words(), &format!("use one of {}", Self::words().join(", ")))
        })
    }

    fn words() -> Vec<&'static str> {
        Self::ALL.iter().map(|keyword| keyword.word()).collect()
    }
}
