//! One declaration gives a table its Rust type, its Parquet and CSV columns, and its published schema.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value;

use crate::basics::{Caveats, Cell, Column, Keyword, Kind};

/// A row of an output table. Every table also has a `date`, which its writer adds.
pub(crate) trait Row {
    const TABLE: &'static str;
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
    /// From the cell under each column's name, which is empty if the table is older than the column.
    fn read(cell: impl Fn(&str) -> Cell<'a>) -> Option<Self>;
}

/// A type that a stored cell can be read back as.
pub(crate) trait FromCell<'a>: Sized {
    fn from_cell(cell: Cell<'a>) -> Option<Self>;
}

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

/// A table's columns as they are written.
pub(crate) fn dated_columns<R: Row>() -> Vec<Column> {
    [vec![Column::required("date", Kind::Date, "The business day.")], R::columns()].concat()
}

/// Dated rows, which are serialised as a list of objects keyed by column.
pub(crate) struct Objects<R>(Vec<(Date, R)>);

impl<R> Objects<R> {
    pub fn of(date: Date, rows: impl Iterator<Item = R>) -> Self {
        Self(rows.map(|row| (date, row)).collect())
    }
}

impl<R: Row> Serialize for Objects<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let columns = dated_columns::<R>();
        serializer.collect_seq(self.0.iter().map(|row| Object(&columns, row)))
    }
}

struct Object<'a, R>(&'a [Column], &'a (Date, R));

impl<R: Row> Serialize for Object<'_, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(columns, (date, row)) = self;
        let (mut columns, mut object, mut failure) = (columns.iter(), serializer.serialize_map(None)?, None);
        row.dated_cells(*date, |cell| {
            let Some(Column { name, kind, .. }) = columns.next().filter(|_| failure.is_none()) else {
                return;
            };
            let written = match cell {
                Cell::Integer(micros) if *kind == Kind::Time => {
                    object.serialize_entry(name, &Timestamp::from_microsecond(micros).ok())
                }
                Cell::Empty => object.serialize_entry(name, &()),
                Cell::Number(number) => object.serialize_entry(name, &number),
                Cell::Integer(number) => object.serialize_entry(name, &number),
                Cell::Switch(switch) => object.serialize_entry(name, &switch),
                Cell::Text(text) => object.serialize_entry(name, text),
                other => object.serialize_entry(name, &other.to_string()),
            };
            failure = written.err();
        });
        failure.map_or_else(|| object.end(), Err)
    }
}

/// The same as JSON values.
pub(crate) fn json_rows<R: Row>(date: Date, rows: impl Iterator<Item = R>) -> Vec<Value> {
    json_dated_rows(rows.map(|row| (date, row)))
}

pub(crate) fn json_dated_rows<R: Row>(rows: impl Iterator<Item = (Date, R)>) -> Vec<Value> {
    let columns = dated_columns::<R>();
    rows.map(|row| serde_json::to_value(Object(&columns, &row)).unwrap_or_default()).collect()
}

/// A type that a column can have.
pub(crate) trait Field {
    const KIND: Kind;
    const OPTIONAL: bool = false;

    fn cell(&self) -> Cell<'_>;
}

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

macro_rules! table {
    (#[doc = $doc:literal] $vis:vis struct $row:ident<$a:lifetime> in $table:literal {
        $($(#[doc = $about:literal])+ $field:ident: $ty:ty,)+
    }) => {
        #[doc = $doc]
        #[derive(Debug, Clone, Copy, PartialEq)]
        #[non_exhaustive]
        $vis struct $row<$a> { $($(#[doc = $about])+ pub $field: $ty,)+ }

        impl<$a> $crate::report::StoredRow<$a> for $row<$a> {
            fn read(cell: impl Fn(&str) -> $crate::basics::Cell<$a>) -> Option<Self> {
                Some(Self { $($field: $crate::report::FromCell::from_cell(cell(stringify!($field)))?,)+ })
            }
        }

        impl<$a> $crate::report::Row for $row<$a> {
            const TABLE: &'static str = $table;
            #[cfg(test)]
            const DOC: &'static str = $doc.trim_ascii();

            fn columns() -> Vec<$crate::basics::Column> {
                use $crate::report::Field;
                vec![$($crate::basics::Column {
                    name: stringify!($field),
                    kind: <$ty>::KIND,
                    optional: <$ty>::OPTIONAL,
                    doc: concat!($($about),+).trim_ascii(),
                }),+]
            }

            fn cells(&self, mut take: impl FnMut($crate::basics::Cell<'_>)) {
                $(take($crate::report::Field::cell(&self.$field));)+
            }
        }
    };
}
pub(crate) use table;
