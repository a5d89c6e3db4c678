//! The columns in which positions are written, and a position's cells under them.

use jiff::civil::Date;

use crate::basics::error::FieldError;
use crate::basics::{Cell, Column, Fields, Kind};

/// The columns that every position has, and the terms that products share. Each product names the optional ones that
/// it reads, and may add `Product::OWN_COLUMNS`.
pub(crate) const SHARED_COLUMNS: &[Column] = &[
    Column::required("id", Kind::Text, "Names the position across all books."),
    Column::required("book", Kind::Text, "A path such as /FX/G10; / is the whole portfolio."),
    Column::required("type", Kind::Text, "The type of instrument."),
    Column::required("quantity", Kind::Number, "An amount or a number of units; negative is short."),
    Column::required("currency", Kind::Text, "The currency of the amount or the price."),
    Column::optional("multiplier", Kind::Number, "Scales the quantity. Default: 1."),
    Column::optional("factor", Kind::Text, "The price, or an exchange rate derived from the quoted ones."),
    Column::optional("curve", Kind::Text, "The curve that discounts it."),
    Column::optional("maturity", Kind::Text, "A date, or a tenor such as 5Y for a constant maturity."),
    Column::optional(
        "rate_pct",
        Kind::Number,
        "The coupon or fixed rate, or a flat rate in place of a curve.",
    ),
    Column::optional("frequency", Kind::Number, "Payments a year. Default: 2."),
    Column::optional("spread_bp", Kind::Number, "Added to the zero rates that discount it."),
    Column::optional("margin_bp", Kind::Number, "Added to the floating rate that it pays."),
    Column::optional(
        "float_frequency",
        Kind::Number,
        "A swap's floating payments a year. Default: frequency.",
    ),
    Column::optional("fixing_pct", Kind::Number, "A swap's floating rate for the period under way."),
    Column::optional("start", Kind::Date, "The day from which a swap accrues."),
    Column::optional("right", Kind::Text, "call or put."),
    Column::optional("strike", Kind::Number, "The agreed price."),
    Column::optional("vol", Kind::Text, "A vol factor, or a number in percent (price units for bachelier)."),
    Column::optional("yield_pct", Kind::Number, "What the underlying earns, continuously compounded."),
    Column::optional("foreign_curve", Kind::Text, "The same as a curve."),
    Column::optional(
        "model",
        Kind::Text,
        "black-scholes (the default), garman-kohlhagen, black or bachelier.",
    ),
];

/// Whether two names are equal. `==` on strings cannot be used at compile time.
const fn is_same_name(a: &str, b: &str) -> bool {
    if a.len() != b.len() {
        return false;
    }
    let mut at = 0;
    while at < a.len() && a.as_bytes()[at] == b.as_bytes()[at] {
        at += 1;
    }
    at == a.len()
}

/// The `index`-th column of all the lists, taken one after another.
const fn nth_column(lists: &[&[Column]], mut index: usize) -> Option<Column> {
    let mut list = 0;
    while list < lists.len() {
        if index < lists[list].len() {
            return Some(lists[list][index]);
        }
        index -= lists[list].len();
        list += 1;
    }
    None
}

/// Whether `name` is that of any of the first `count` columns of the lists.
const fn is_among_first(lists: &[&[Column]], count: usize, name: &str) -> bool {
    let mut index = 0;
    while index < count {
        if matches!(nth_column(lists, index), Some(column) if is_same_name(column.name, name)) {
            return true;
        }
        index += 1;
    }
    false
}

/// How many different names the columns of the lists have.
pub(super) const fn count_distinct(lists: &[&[Column]]) -> usize {
    let mut count = 0;
    let mut index = 0;
    while let Some(column) = nth_column(lists, index) {
        count += !is_among_first(lists, index, column.name) as usize;
        index += 1;
    }
    count
}

/// The first column of each name, in order. `N` is `count_distinct(lists)`.
pub(super) const fn distinct<const N: usize>(lists: &[&[Column]]) -> [Column; N] {
    let mut columns = [SHARED_COLUMNS[0]; N];
    let mut count = 0;
    let mut index = 0;
    while let Some(column) = nth_column(lists, index) {
        if !is_among_first(lists, index, column.name) {
            columns[count] = column;
            count += 1;
        }
        index += 1;
    }
    columns
}

/// A position as it is written to the `positions` table.
pub(crate) struct PositionCells<'a> {
    /// A cell for each of `SHARED_COLUMNS`.
    shared: [Cell<'a>; SHARED_COLUMNS.len()],
    /// The cells under products' own columns, by name.
    own: Fields<'a>,
}

impl<'a> PositionCells<'a> {
    pub fn empty() -> Self {
        Self { shared: [Cell::Empty; SHARED_COLUMNS.len()], own: Fields::default() }
    }

    /// Where this is inlined with a literal name, the compiler does the search for the column.
    #[inline(always)]
    pub fn set(&mut self, name: &'static str, cell: Cell<'a>) {
        match SHARED_COLUMNS.iter().position(|column| column.name == name) {
            Some(column) => self.shared[column] = cell,
            None => self.own.replace(name, cell),
        }
    }

    #[inline(always)]
    pub fn set_number(&mut self, name: &'static str, number: Option<f64>) {
        self.set(name, number.map_or(Cell::Empty, Cell::Number));
    }

    /// Hands over the cell of each of `SHARED_COLUMNS`, and then of each of `own_columns`.
    #[inline]
    pub fn for_each(&self, own_columns: &[Column], mut take: impl FnMut(Cell<'a>)) {
        for cell in &self.shared {
            take(*cell);
        }
        for column in own_columns {
            take(self.own.cell(column.name).unwrap_or(Cell::Empty));
        }
    }
}

/// A cell that owns its text, and so outlives its file or message.
#[derive(Debug, Clone, PartialEq)]
enum OwnedCell {
    Number(f64),
    Date(Date),
    Text(String),
}

impl OwnedCell {
    fn new(cell: Cell<'_>) -> Self {
        match cell {
            Cell::Number(number) => Self::Number(number),
            Cell::Date(date) => Self::Date(date),
            other => Self::Text(other.to_string()),
        }
    }
}

/// Cells of a row that are kept by column name, to be written to the `positions` table later.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct KeptCells(Vec<(&'static str, OwnedCell)>);

impl KeptCells {
    /// Keeps the cells under `columns` just as they came, whether or not they can be read.
    pub fn verbatim(fields: &Fields<'_>, columns: &[Column]) -> Self {
        let is_kept = |name: &str| columns.iter().any(|column| column.name == name);
        let kept = fields.iter().filter(|(name, _)| is_kept(name));
        Self(kept.map(|(name, cell)| (name, OwnedCell::new(cell))).collect())
    }

    /// Keeps the cells under `columns`, each as its column's kind. A message may give a number or a date as text.
    pub fn typed<'c>(
        fields: &Fields<'_>,
        columns: impl Iterator<Item = &'c Column>,
    ) -> Result<Self, FieldError> {
        let mut cells = Vec::new();
        for column in columns {
            let cell = match column.kind {
                Kind::Number => fields.number(column.name)?.map(OwnedCell::Number),
                Kind::Date => fields.date(column.name)?.map(OwnedCell::Date),
                _ => fields.cell(column.name).map(OwnedCell::new),
            };
            cells.extend(cell.map(|cell| (column.name, cell)));
        }
        Ok(Self(cells))
    }

    pub fn write<'a>(&'a self, cells: &mut PositionCells<'a>) {
        for (name, kept) in &self.0 {
            let cell = match kept {
                OwnedCell::Number(number) => Cell::Number(*number),
                OwnedCell::Date(date) => Cell::Date(*date),
                OwnedCell::Text(text) => Cell::Text(text),
            };
            cells.set(name, cell);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_that_two_products_declare_is_listed_once_where_it_first_comes() {
        const fn column(name: &'static str) -> Column {
            Column::optional(name, Kind::Number, "")
        }
        const LISTS: &[&[Column]] = &[&[column("cap"), column("caps")], &[], &[column("cup"), column("cap")]];
        let merged = distinct::<{ count_distinct(LISTS) }>(LISTS);
        assert_eq!(merged.map(|column| column.name), ["cap", "caps", "cup"]);
    }
}
