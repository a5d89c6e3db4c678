//! The description of a table's column, and the matching of column names.

use super::error::Problem;

super::keywords! {
    /// The type of a column.
    pub(crate) enum Kind {
        Text = "string",
        Number = "double",
        Integer = "int64",
        Switch = "boolean",
        Date = "date",
        Time = "timestamp",
        Bytes = "binary",
    }
}

/// A column's name in lower case, with `_` between its words: `market_value` for ` Market-Value`.
pub(crate) fn fold(name: &str) -> String {
    name.split(|c: char| c.is_whitespace() || matches!(c, '_' | '-' | '<' | '>'))
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_")
        .to_lowercase()
}

/// A name's letters and digits alone, in lower case: `marketvalue` for `Market Value ($)`.
pub(crate) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a word is in a list that has spaces between its words.
pub(crate) fn is_among(list: &str, word: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known == word)
}

/// A column of an input file, a message or an output table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    pub name: &'static str,
    pub kind: Kind,
    pub optional: bool,
    #[cfg_attr(not(test), expect(dead_code, reason = "read when `schemas/` is generated"))]
    pub doc: &'static str,
}

impl Column {
    pub const fn required(name: &'static str, kind: Kind, doc: &'static str) -> Self {
        Self { name, kind, optional: false, doc }
    }

    pub const fn optional(name: &'static str, kind: Kind, doc: &'static str) -> Self {
        Self { name, kind, optional: true, doc }
    }

    /// For a column that is missing, refuses any name among `given` that looks like a typo or a variant of
    /// its name: ignoring a `multipler` would give a wrong figure in silence. The names of `known` columns
    /// are never refused.
    pub fn refuse_misspellings<'a>(
        &self,
        mut given: impl Iterator<Item = &'a str>,
        known: &[Self],
    ) -> Result<(), Problem> {
        let is_known = |name: &str| known.iter().any(|column| column.name == name);
        match given.find(|name| !is_known(name) && (self.is_typo(name) || self.is_variant(name))) {
            Some(name) => {
                Err(Problem::unknown("column", name, [self.name], "give it a name that is less alike"))
            }
            None => Ok(()),
        }
    }

    /// Whether `name` is within a few edits of the column's name. The longer that is, the more edits are
    /// allowed.
    fn is_typo(&self, name: &str) -> bool {
        let max_edits = match self.name.len() {
            ..5 => 0,
            5..9 => 1,
            _ => 2,
        };
        name.len().abs_diff(self.name.len()) <= max_edits
            && strsim::osa_distance(&name.to_lowercase(), self.name) <= max_edits
    }

    /// Whether `name` is the column's name cut short, spelt out or with another unit, as `mult` is for
    /// `multiplier` and `spread_pct` for `spread_bp`.
    fn is_variant(&self, name: &str) -> bool {
        let stem = self.name.trim_end_matches("_pct").trim_end_matches("_bp");
        let name = name.to_lowercase();
        let mut words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        let first = words.next().unwrap_or_default();
        let is_prefix = first.len() >= 4 && stem.starts_with(first) && !stem.contains('_');
        // As `maximum` is for `max`.
        let is_spelt_out = first.strip_suffix("imum") == Some(stem);
        (is_prefix || is_spelt_out)
            && words.all(|word| ["bp", "bps", "pct", "percent", "factor", "date"].contains(&word))
    }
}
