//! The user's settings for a file whose dates, numbers or sheet are ambiguous.

use super::date_text::DateOrder;
use super::number_text::DecimalMark;
use crate::basics::Keyword;

/// What a file may be unable to say of itself.
#[derive(Debug, Clone, Default, clap::Args)]
pub(crate) struct Dialect {
    /// The order of day, month and year, if the dates cannot settle it: for example %d/%m/%Y
    #[arg(long, value_name = "FORMAT", value_parser = DateOrder::parse)]
    pub date_format: Option<DateOrder>,
    /// The decimal mark, "." or ",", if the numbers cannot settle it
    #[arg(long, value_name = "MARK", value_parser = |text: &str| <DecimalMark as Keyword>::parse("decimal mark", text))]
    pub decimal: Option<DecimalMark>,
    /// The sheet of an Excel workbook, if several have such a table
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
}

impl Dialect {
    /// This dialect, with whatever it leaves open taken from `defaults`.
    pub fn or(&self, defaults: &Self) -> Self {
        Self {
            date_format: self.date_format.or(defaults.date_format),
            decimal: self.decimal.or(defaults.decimal),
            sheet: self.sheet.clone().or(defaults.sheet.clone()),
        }
    }
}
