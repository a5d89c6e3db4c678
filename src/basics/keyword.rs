//! Enums whose variants are fixed words in files, tables and metric labels.

use super::error::Problem;

/// Declares an enum from `Variant = "word",` lines. The word is the variant's name in serde, in the JSON
/// schema and in `Display`. Variants are ordered as they are declared, and their doc comments go into the
/// schema.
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

    /// Reads a word in any letter case, and with spaces, dashes or underscores between its words.
    fn from_word(text: &str) -> Option<Self> {
        let fold = |byte: u8| if matches!(byte, b' ' | b'_') { b'-' } else { byte.to_ascii_lowercase() };
        Self::ALL.iter().copied().find(|keyword| {
            keyword.word().len() == text.len() && keyword.word().bytes().map(fold).eq(text.bytes().map(fold))
        })
    }

    /// `from_word` with an error that lists the choices. `noun` says in that error what was being read.
    fn parse(noun: &str, text: &str) -> Result<Self, Problem> {
        Self::from_word(text).ok_or_else(|| {
            Problem::unknown(noun, text, Self::words(), &format!("use one of {}", Self::words().join(", ")))
        })
    }

    fn words() -> Vec<&'static str> {
        Self::ALL.iter().map(|keyword| keyword.word()).collect()
    }
}
