//! Small types that every layer shares. Each is parsed once, at the edge, and is valid from then on.

mod book;
mod cell;
mod confidence;
mod currency;
mod fields;
mod quality;

pub(crate) use book::BookPath;
pub(crate) use cell::{Cell, Column, Kind};
pub(crate) use confidence::Confidence;
pub(crate) use currency::Currency;
pub(crate) use fields::Fields;
pub use quality::Quality;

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

    fn words() -> Vec<&'static str> {
        Self::ALL.iter().map(|keyword| keyword.word()).collect()
    }
}
