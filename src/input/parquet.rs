//! Parquet files.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Float64Type, Int32Type, Int64Type, TimestampMicrosecondType, TimestampMillisecondType,
    TimestampNanosecondType,
};
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, TimeUnit};
use jiff::Timestamp;
use jiff::tz::Offset;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use super::table::{Body, Table};
use crate::basics::Cell;
use crate::error::{InputError, Place, Problem};

const BATCH_ROWS: usize = 1 << 16;
const NANOS_PER_DAY: i128 = 86_400_000_000_000;

/// One column, in batches of `BATCH_ROWS`.
pub(super) struct TypedColumn {
    batches: Vec<ArrayRef>,
    /// Dates, or timestamps that are all at midnight.
    is_dates: bool,
}

fn nanoseconds(array: &ArrayRef, row: usize) -> Option<i128> {
    let (count, unit) = match array.data_type() {
        DataType::Date32 => (array.as_primitive::<Date32Type>().value(row).into(), NANOS_PER_DAY),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            (array.as_primitive::<TimestampMillisecondType>().value(row), 1_000_000)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            (array.as_primitive::<TimestampMicrosecondType>().value(row), 1_000)
        }
        DataType::Timestamp(TimeUnit::Nanosecond, _) => {
            (array.as_primitive::<TimestampNanosecondType>().value(row), 1)
        }
        _ => return None,
    };
    Some(i128::from(count) * unit)
}

impl TypedColumn {
    fn new(batches: Vec<ArrayRef>) -> Self {
        let at_midnight = |array: &ArrayRef, row| {
            array.is_null(row) || nanoseconds(array, row).is_some_and(|ns| ns % NANOS_PER_DAY == 0)
        };
        Self {
            is_dates: batches.iter().all(|array| (0..array.len()).all(|row| at_midnight(array, row))),
            batches,
        }
    }

    pub fn cell(&self, row: usize) -> Cell<'_> {
        let (array, row) = (&self.batches[row / BATCH_ROWS], row % BATCH_ROWS);
        match array.data_type() {
            _ if array.is_null(row) => Cell::Empty,
            DataType::Null => Cell::Empty,
            DataType::Float64 => Some(array.as_primitive::<Float64Type>().value(row))
                .filter(|x| !x.is_nan())
                .map_or(Cell::Empty, Cell::Number),
            DataType::Int32 => Cell::Integer(array.as_primitive::<Int32Type>().value(row).into()),
            DataType::Int64 => Cell::Integer(array.as_primitive::<Int64Type>().value(row)),
            DataType::Utf8 => Some(array.as_string::<i32>().value(row))
                .filter(|text| !text.is_empty())
                .map_or(Cell::Empty, Cell::Text),
            kind => match nanoseconds(array, row).and_then(|ns| Timestamp::from_nanosecond(ns).ok()) {
                Some(instant) if self.is_dates => Cell::Date(Offset::UTC.to_datetime(instant).date()),
                Some(instant) if matches!(kind, DataType::Timestamp(_, Some(_))) => Cell::Instant(instant),
                // No parser takes this, so a column of another type is refused only if it is used.
                _ => Cell::Bytes(b"a Parquet type that is not read"),
            },
        }
    }
}

pub(super) fn parse(file: Place, bytes: Vec<u8>) -> Result<Table, InputError> {
    let refuse = |cause: &dyn std::fmt::Display| {
        Problem::new(format!("the Parquet file cannot be read: {cause}"), "write or fetch it again")
            .at(file.clone())
    };
    // Without the writer's Arrow schema, dictionaries and string views arrive as plain strings.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes::Bytes::from(bytes), options)
        .map_err(|cause| refuse(&cause))?;
    let header: Vec<String> =
        builder.schema().fields().iter().map(|field| field.name().trim().to_owned()).collect();
    let reader = builder.with_batch_size(BATCH_ROWS).build().map_err(|cause| refuse(&cause))?;
    let batches: Vec<_> = reader.collect::<Result<_, _>>().map_err(|cause| refuse(&cause))?;
    if batches.iter().rev().skip(1).any(|batch| batch.num_rows() != BATCH_ROWS) {
        return Err(refuse(&"its row counts disagree"));
    }
    let columns = (0..header.len())
        .map(|i| TypedColumn::new(batches.iter().map(|batch| batch.column(i).clone()).collect()));
    let body = Body::Typed(columns.collect());
    Ok(Table { file, header, rows: batches.iter().map(|batch| batch.num_rows()).sum(), body })
}
