//! What a position's source says of it besides its terms: its own value and price, and the day on which they held.

use jiff::civil::Date;

use crate::basics::error::FieldError;
use crate::basics::{Cell, Column, Fields, Kind};
use crate::products::catalog::POSITION_COLUMNS;
use crate::products::checks::Cause;
use crate::products::columns::KeptCells;

/// Further columns of the positions file, of a position message and of the `positions` table.
pub(crate) const SOURCE_COLUMNS: &[Column] = &[
    Column::optional(
        "as_of",
        Kind::Date,
        "The day on which its fixing and its stated figures held. Default: the row's date.",
    ),
    Column::optional("stated_value", Kind::Number, "The source's own value, in base currency."),
    Column::optional("stated_local_value", Kind::Number, "The same in the position's currency."),
    Column::optional(
        "clean_price",
        Kind::Text,
        "The source's price of a bond or a floater, per 100 of face.",
    ),
    Column::optional("unsupported_terms", Kind::Text, "Terms that change its payoff and cannot be priced."),
];

/// A row that is stored and shown, but is in no figure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SetAside {
    /// Why it has no price. `None` if it is left out on purpose.
    pub reason: Option<String>,
    pub(super) cells: KeptCells,
}

impl SetAside {
    pub(super) fn new(reason: Option<String>, fields: &Fields<'_>) -> Self {
        Self { reason, cells: KeptCells::verbatim(fields, POSITION_COLUMNS) }
    }
}

/// The values of `SOURCE_COLUMNS`, and what reading and checking the row has found.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct SourceData {
    pub as_of: Option<Date>,
    pub stated_value: Option<f64>,
    pub stated_local_value: Option<f64>,
    pub clean_price: Option<f64>,
    pub unsupported_terms: Option<String>,
    pub set_aside: Option<SetAside>,
    /// Whether the stated figures have been checked at their own date. Until then, each valuation checks them.
    pub is_reconciled: bool,
    /// The caveats that no later market can change.
    pub causes: Vec<Cause>,
}

impl SourceData {
    /// `None` if the row states no figure and has no fixing, like most rows.
    #[inline]
    pub(super) fn read(fields: &Fields<'_>, has_fixing: bool) -> Result<Option<Self>, FieldError> {
        let is_stated = |name: &str| matches!(name, "stated_value" | "stated_local_value" | "clean_price");
        if !has_fixing && !fields.iter().any(|(name, _)| is_stated(name)) {
            return Ok(None);
        }
        Ok(Some(Self {
            as_of: fields.date("as_of")?.or(fields.date("date")?),
            stated_value: fields.number("stated_value")?,
            stated_local_value: fields.number("stated_local_value")?,
            clean_price: fields.number("clean_price")?,
            ..Self::default()
        }))
    }

    /// A cell for each of `SOURCE_COLUMNS`.
    pub fn cells(&self) -> [Cell<'_>; SOURCE_COLUMNS.len()] {
        let number = |number: Option<f64>| number.map_or(Cell::Empty, Cell::Number);
        [
            self.as_of.map_or(Cell::Empty, Cell::Date),
            number(self.stated_value),
            number(self.stated_local_value),
            number(self.clean_price),
            self.unsupported_terms.as_deref().map_or(Cell::Empty, Cell::Text),
        ]
    }

    /// Whether it states a figure that has yet to be checked against ours on its own date.
    pub fn awaits_reconciling(&self) -> bool {
        let is_stated = self.stated_value.or(self.stated_local_value).or(self.clean_price).is_some();
        is_stated && !self.is_reconciled && self.set_aside.is_none()
    }
}
