//! What a position's source says of it besides its terms, and the check of our value against the source's.

use jiff::civil::Date;

use super::instruments::Parts;
use super::{InstrumentType, Position, Worth};
use crate::basics::display::money;
use crate::basics::{Caveat, Cell, Column, Fields, Kind};
use crate::error::FieldError;

/// Our value may be this far from a stated one, and a bond's clean price this far.
const VALUE_TOLERANCE: f64 = 0.05;
const PRICE_TOLERANCE: f64 = 0.01;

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

/// A caveat, and what was seen.
pub(crate) type Cause = (Caveat, String);

/// A cell of a row that is kept as it came.
#[derive(Debug, Clone, PartialEq)]
enum Kept {
    Number(f64),
    Date(Date),
    Text(String),
}

/// A row that is stored and shown, but is in no figure.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SetAside {
    /// Why it has no price. `None` if it is left out on purpose.
    pub reason: Option<String>,
    cells: Vec<(&'static str, Kept)>,
}

impl SetAside {
    pub fn new(reason: Option<String>, fields: &Fields<'_>) -> Self {
        let keep = |cell| match cell {
            Cell::Number(number) => Kept::Number(number),
            Cell::Date(date) => Kept::Date(date),
            other => Kept::Text(other.to_string()),
        };
        let is_term = |name: &str| super::POSITION_COLUMNS.iter().any(|column| column.name == name);
        let terms = fields.iter().filter(|(name, _)| is_term(name));
        Self { reason, cells: terms.map(|(name, cell)| (name, keep(cell))).collect() }
    }

    pub fn cells(&self) -> impl Iterator<Item = (&'static str, Cell<'_>)> {
        self.cells.iter().map(|(name, kept)| {
            let cell = match kept {
                Kept::Number(number) => Cell::Number(*number),
                Kept::Date(date) => Cell::Date(*date),
                Kept::Text(text) => Cell::Text(text),
            };
            (*name, cell)
        })
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Source {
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

impl Source {
    /// `None` if the row says nothing of the kind, as most do.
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

    pub fn awaits_reconciling(&self) -> bool {
        let is_stated = self.stated_value.or(self.stated_local_value).or(self.clean_price).is_some();
        is_stated && !self.is_reconciled && self.set_aside.is_none()
    }

    /// Where a position's worth is far from what its source states. `rate` converts its currency to the base.
    pub(super) fn differences(
        &self,
        position: &Position,
        worth: &Worth,
        parts: &Parts<'_>,
        rate: f64,
    ) -> Vec<Cause> {
        let kind = position.instrument.kind();
        // Sources round their amounts, and a swap that is worth nearly nothing has no meaningful 5%.
        let is_near = |ours: f64, stated: f64, exposure: f64| {
            (ours - stated).abs() <= (VALUE_TOLERANCE * stated.abs()).max(1e-5 * exposure.abs()).max(1.0)
        };
        let difference = |stated: f64, rate: f64| {
            let (value, exposure) = (worth.value / rate, worth.exposure / rate);
            // A source gives a future's notional, or the small gain that is not yet settled.
            let ours = match kind {
                InstrumentType::Future if stated.abs() < 0.2 * exposure.abs() => return None,
                InstrumentType::Future if !is_near(value, stated, exposure) => exposure,
                _ => value,
            };
            (!is_near(ours, stated, exposure)).then_some((ours, stated))
        };
        let in_base = self.stated_value.and_then(|stated| difference(stated, 1.0));
        let in_own = self.stated_local_value.and_then(|stated| difference(stated, rate));
        // A column that does not say its currency gives both figures, and may agree in either.
        let is_either = self.stated_value == self.stated_local_value;
        let far = if is_either { in_own.and(in_base) } else { in_base.or(in_own) };
        let date = parts.prices.date;
        let of_value = far.map(|(ours, stated)| {
            let [ours, stated] = [ours, stated].map(|amount| money(Some(amount)));
            (Caveat::StatedValue, format!("it is worth {ours} on {date}, but its source states {stated}"))
        });
        let ours = 100.0 * (worth.value / rate / position.size() - parts.accrued);
        let is_far = |stated: &f64| (ours - stated).abs() > PRICE_TOLERANCE * stated.abs();
        let is_note = matches!(kind, InstrumentType::Bond | InstrumentType::Floater);
        let of_price = self.clean_price.filter(|stated| is_note && is_far(stated)).map(|stated| {
            (
                Caveat::StatedPrice,
                format!("its clean price is {ours:.2} on {date}, but its source states {stated}"),
            )
        });
        of_value.into_iter().chain(of_price).collect()
    }
}
