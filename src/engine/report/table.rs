//! One declaration gives a table its Rust type, its Parquet and CSV columns, and its published schema.

use std::ops::Range;

use jiff::Timestamp;
use jiff::civil::Date;

use crate::basics::{Caveats, Cell, Column, Keyword, Kind};

/// About how many rows of a large table make one part, and so one row group of its Parquet file.
pub(super) const ROWS_PER_PART: usize = 1 << 16;

/// Splits a range into ranges of at most `ROWS_PER_PART`. An empty range gives one empty range.
pub(super) fn row_ranges(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let starts = (range.start..range.end.max(range.start + 1)).step_by(ROWS_PER_PART);
    starts.map(move |start| start..range.end.min(start + ROWS_PER_PART))
}

/// A row of an output table. Every table also has a `date`, which its writer adds.
pub(crate) trait Row {
    /// The table's name, which is also that of its folder.
    const TABLE: &'static str;
    /// The table's description in its published schema, which a test writes.
    #[cfg(test)]
    const DOC: &'static str;

    fn columns() -> Vec<Column>;

    /// Passes the cells in the order of `columns`.
    fn cells(&self, take: impl FnMut(Cell<'_>));

    /// Passes the cells in the order of `dated_columns`.
    #[inline]
    fn dated_cells(&self, date: Date, mut take: impl FnMut(Cell<'_>)) {
        take(Cell::Date(date));
        self.cells(take);
    }
}

/// A row that can be read back from its table.
pub(crate) trait StoredRow<'a>: Row + Sized {
    /// `cell` gives the cell of a column by name, or an empty one if the table is older than the column. `None` if a cell
    /// does not fit its field.
    fn read(cell: impl Fn(&str) -> Cell<'a>) -> Option<Self>;
}

/// A type that a stored cell can be read back as.
pub(crate) trait FromCell<'a>: Sized {
    fn from_cell(cell: Cell<'a>) -> Option<Self>;
}

/// Implements `FromCell` from lines of `type: the cell that holds it => its value;`.
macro_rules! from_cell {
    ($($ty:ty: $pattern:pat => $value:expr;)+) => {$(
        impl<'a> FromCell<'a> for $ty {
            fn from_cell(cell: Cell<'a>) -> Option<Self> {
                if let $pattern = cell { $value } else { None }
            }
        }
    )+};
}

from_cell! {
    &'a str: Cell::Text(text) => Some(text);
    &'a [u8]: Cell::Bytes(bytes) => Some(bytes);
    f64: Cell::Number(number) => Some(number);
    i64: Cell::Integer(number) => Some(number);
    u32: Cell::Integer(number) => number.try_into().ok();
    bool: Cell::Switch(switch) => Some(switch);
    Date: Cell::Moment(moment) => Some(moment.local.date());
    Timestamp: Cell::Moment(moment) => moment.offset?.to_timestamp(moment.local).ok();
}

impl<'a, K: Keyword> FromCell<'a> for K {
    fn from_cell(cell: Cell<'a>) -> Option<Self> {
        <&str>::from_cell(cell).and_then(K::from_word)
    }
}

impl<'a> FromCell<'a> for Caveats {
    fn from_cell(cell: Cell<'a>) -> Option<Self> {
        Some(<&str>::from_cell(cell).map_or(Self::NONE, Self::read))
    }
}

impl<'a, T: FromCell<'a>> FromCell<'a> for Option<T> {
    fn from_cell(cell: Cell<'a>) -> Option<Self> {
        if cell == Cell::Empty { Some(None) } else { T::from_cell(cell).map(Some) }
    }
}

/// A table's columns as they are written: `date`, and then the row's own.
pub(crate) fn dated_columns<R: Row>() -> Vec<Column> {
    [vec![Column::required("date", Kind::Date, "The business day.")], R::columns()].concat()
}

/// A type that a column can have.
pub(crate) trait Field {
    const KIND: Kind;
    const OPTIONAL: bool = false;

    fn cell(&self) -> Cell<'_>;
}

/// Implements `Field` from lines of `type: its kind of column, |value| the cell's content;`.
macro_rules! field {
    ($($ty:ty: $kind:ident, |$value:ident| $cell:expr;)+) => {$(
        impl Field for $ty {
            const KIND: Kind = Kind::$kind;

            fn cell(&self) -> Cell<'_> {
                let $value = *self;
                Cell::$kind($cell)
            }
        }
    )+};
}

field! {
    &str: Text, |text| text;
    &[u8]: Bytes, |bytes| bytes;
    f64: Number, |number| number + 0.0; // which turns −0 into 0
    i64: Integer, |number| number;
    u32: Integer, |number| number.into();
    bool: Switch, |switch| switch;
    Date: Date, |date| date;
}

impl Field for Timestamp {
    const KIND: Kind = Kind::Time;

    fn cell(&self) -> Cell<'_> {
        Cell::Integer(self.as_microsecond())
    }
}

impl Field for Caveats {
    const KIND: Kind = Kind::Text;
    const OPTIONAL: bool = true;

    fn cell(&self) -> Cell<'_> {
        if self.is_empty() { Cell::Empty } else { Cell::Caveats(*self) }
    }
}

impl<K: Keyword> Field for K {
    const KIND: Kind = Kind::Text;

    fn cell(&self) -> Cell<'_> {
        Cell::Text(self.word())
    }
}

impl<T: Field> Field for Option<T> {
    const KIND: Kind = T::KIND;
    const OPTIONAL: bool = true;

    fn cell(&self) -> Cell<'_> {
        self.as_ref().map_or(Cell::Empty, Field::cell)
    }
}

/// Declares a row struct, and implements `Row` and `StoredRow` for it. Each field is a column. The doc comments of the
/// struct and its fields are published in `schemas/`.
macro_rules! table {
    (#[doc = $doc:literal] $vis:vis struct $row:ident<$a:lifetime> in $table:literal {
        $($(#[doc = $about:literal])+ $field:ident: $ty:ty,)+
    }) => {
        #[doc = $doc]
        #[derive(Debug, Clone, Copy, PartialEq)]
        #[non_exhaustive]
        $vis struct $row<$a> { $($(#[doc = $about])+ pub $field: $ty,)+ }

        impl<$a> $crate::engine::report::StoredRow<$a> for $row<$a> {
            fn read(cell: impl Fn(&str) -> $crate::basics::Cell<$a>) -> Option<Self> {
                Some(Self { $($field: $crate::engine::report::FromCell::from_cell(cell(stringify!($field)))?,)+ })
            }
        }

        impl<$a> $crate::engine::report::Row for $row<$a> {
            const TABLE: &'static str = $table;
            #[cfg(test)]
            const DOC: &'static str = $doc.trim_ascii();

            fn columns() -> Vec<$crate::basics::Column> {
                use $crate::engine::report::Field;
                vec![$($crate::basics::Column {
                    name: stringify!($field),
                    kind: <$ty>::KIND,
                    optional: <$ty>::OPTIONAL,
                    doc: concat!($($about),+).trim_ascii(),
                }),+]
            }

            fn cells(&self, mut take: impl FnMut($crate::basics::Cell<'_>)) {
                $(take($crate::engine::report::Field::cell(&self.$field));)+
            }
        }
    };
}
pub(crate) use table;
