//! Rows of live figures: the rows of a close's tables, with a timestamp column in front.

use jiff::Timestamp;

use super::{Field, Row};
use crate::basics::{Cell, Column, Kind};

/// Declares the wrapper `$name`, which puts the timestamp column `$column`, described by `$doc`, before any row.
macro_rules! with_time {
    ($name:ident, $column:ident, $doc:literal) => {
        pub(crate) struct $name<R> {
            pub $column: Timestamp,
            pub row: R,
        }

        impl<R: Row> Row for $name<R> {
            const TABLE: &'static str = R::TABLE;
            #[cfg(test)]
            const DOC: &'static str = R::DOC;

            fn columns() -> Vec<Column> {
                [vec![Column::required(stringify!($column), Kind::Time, $doc)], R::columns()].concat()
            }

            fn cells(&self, mut take: impl FnMut(Cell<'_>)) {
                take(self.$column.cell());
                self.row.cells(take);
            }
        }
    };
}

with_time!(Timed, as_of, "The event time of the latest message in the figure, or the time of its close.");
with_time!(Snapped, snapshot_at, "When the snapshot was taken.");
