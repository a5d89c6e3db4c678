//! Parquet files, with the types that pandas, polars, Spark and DuckDB write.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::{DataType, TimeUnit};
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{Offset, TimeZone};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};

use crate::basics::{Cell, Moment};

const BATCH_ROWS: usize = 1 << 16;

/// One column, in batches of `BATCH_ROWS`.
pub(super) struct TypedColumn {
    batches: Vec<ArrayRef>,
    /// The same if they are doubles, as most of a history is.
    doubles: Vec<Float64Array>,
    /// The zone in which timestamps are shown, if they are instants.
    zone: Option<TimeZone>,
}

/// No parser takes this, so a column of another type is refused only if it is used.
const UNREAD: Cell<'_> = Cell::Bytes(b"a Parquet type that is not read");

impl TypedColumn {
    pub fn has_text(&self) -> bool {
        self.batches
            .first()
            .is_some_and(|batch| matches!(batch.data_type(), DataType::Utf8 | DataType::Binary))
    }

    #[inline]
    pub fn cell(&self, row: usize) -> Cell<'_> {
        match self.doubles.get(row / BATCH_ROWS).map(|batch| (batch, row % BATCH_ROWS)) {
            Some((batch, row)) if batch.is_null(row) || batch.value(row).is_nan() => Cell::Empty,
            Some((batch, row)) => Cell::Number(batch.value(row)),
            None => self.other_cell(row),
        }
    }

    fn other_cell(&self, row: usize) -> Cell<'_> {
        let (array, row) = (&self.batches[row / BATCH_ROWS], row % BATCH_ROWS);
        macro_rules! value {
            ($kind:ty) => {
                array.as_primitive::<$kind>().value(row)
            };
        }
        let number = |number: f64| if number.is_nan() { Cell::Empty } else { Cell::Number(number) };
        // Through its digits, so that 1.1 stays 1.1 and does not become 1.100000023841858.
        let digits = |digits: String| digits.parse().map_or(UNREAD, number);
        match array.data_type() {
            _ if array.is_null(row) => Cell::Empty,
            DataType::Null => Cell::Empty,
            DataType::Boolean => Cell::Switch(array.as_boolean().value(row)),
            DataType::Float32 => digits(value!(Float32Type).to_string()),
            DataType::Decimal32(_, scale) => {
                digits(format!("{}e{}", value!(Decimal32Type), -i32::from(*scale)))
            }
            DataType::Decimal64(_, scale) => {
                digits(format!("{}e{}", value!(Decimal64Type), -i32::from(*scale)))
            }
            DataType::Decimal128(_, scale) => {
                digits(format!("{}e{}", value!(Decimal128Type), -i32::from(*scale)))
            }
            DataType::Decimal256(_, scale) => {
                digits(format!("{}e{}", value!(Decimal256Type), -i32::from(*scale)))
            }
            DataType::Int8 => Cell::Integer(value!(Int8Type).into()),
            DataType::Int16 => Cell::Integer(value!(Int16Type).into()),
            DataType::Int32 => Cell::Integer(value!(Int32Type).into()),
            DataType::Int64 => Cell::Integer(value!(Int64Type)),
            DataType::UInt8 => Cell::Integer(value!(UInt8Type).into()),
            DataType::UInt16 => Cell::Integer(value!(UInt16Type).into()),
            DataType::UInt32 => Cell::Integer(value!(UInt32Type).into()),
            DataType::UInt64 => value!(UInt64Type).try_into().map_or(UNREAD, Cell::Integer),
            DataType::Utf8 => text(array.as_string::<i32>().value(row)),
            DataType::Binary => std::str::from_utf8(array.as_binary::<i32>().value(row)).map_or(UNREAD, text),
            DataType::Date32 => self.moment(value!(Date32Type).into(), 86_400_000_000_000),
            DataType::Timestamp(TimeUnit::Millisecond, _) => {
                self.moment(value!(TimestampMillisecondType), 1_000_000)
            }
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                self.moment(value!(TimestampMicrosecondType), 1_000)
            }
            DataType::Timestamp(TimeUnit::Nanosecond, _) => self.moment(value!(TimestampNanosecondType), 1),
            _ => UNREAD,
        }
    }

    fn moment(&self, count: i64, nanoseconds_each: i128) -> Cell<'_> {
        let Ok(instant) = Timestamp::from_nanosecond(i128::from(count) * nanoseconds_each) else {
            return UNREAD;
        };
        let offset = self.zone.as_ref().map(|zone| zone.to_offset(instant));
        Cell::Moment(Moment { local: offset.unwrap_or(Offset::UTC).to_datetime(instant), offset })
    }
}

fn text(text: &str) -> Cell<'_> {
    Some(text.trim()).filter(|text| !text.is_empty()).map_or(Cell::Empty, Cell::Text)
}

/// The columns' names, the number of rows, and the columns.
pub(super) fn read(bytes: Vec<u8>) -> Result<(Vec<String>, usize, Vec<TypedColumn>), String> {
    let (size, bytes) = (bytes.len(), bytes::Bytes::from(bytes));
    // Without the writer's Arrow schema, dictionaries and string views arrive as plain strings.
    let plain = ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new().with_skip_arrow_metadata(true))
        .map_err(|cause| cause.to_string())?;
    refuse_implausible(plain.metadata(), size)?;
    // Only that schema knows the zone in which a timestamp is midnight.
    let written =
        ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new()).unwrap_or_else(|_| plain.clone());
    let columns = plain.parquet_schema().columns().iter();
    let old_spark: Vec<&str> = columns
        .filter(|column| column.physical_type() == parquet::basic::Type::INT96)
        .map(|column| column.name())
        .collect();
    // For timestamps in seconds that schema is not applied, but pandas notes the zone a second time.
    let notes = plain
        .metadata()
        .file_metadata()
        .key_value_metadata()
        .into_iter()
        .flatten()
        .find(|note| note.key == "pandas");
    let pandas: serde_json::Value =
        notes.and_then(|note| serde_json::from_str(note.value.as_ref()?).ok()).unwrap_or_default();
    let noted = |name: &str| {
        pandas["columns"].as_array()?.iter().find(|column| column["field_name"] == name)?["metadata"]["timezone"].as_str()
    };
    let zone = |field: &arrow_schema::Field| match field.data_type() {
        DataType::Timestamp(_, Some(zone)) => Some(
            DateTimeParser::new()
                .parse_time_zone(noted(field.name()).unwrap_or(zone))
                .unwrap_or(TimeZone::UTC),
        ),
        _ => old_spark.contains(&field.name().as_str()).then_some(TimeZone::UTC),
    };
    let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(bytes, plain.clone())
        .with_batch_size(BATCH_ROWS)
        .build()
        .map_err(|cause| cause.to_string())?;
    let batches: Vec<_> = reader.collect::<Result<_, _>>().map_err(|cause| cause.to_string())?;
    let fields = written.schema().fields();
    if fields.len() != plain.schema().fields().len()
        || batches.iter().rev().skip(1).any(|batch| batch.num_rows() != BATCH_ROWS)
    {
        return Err("its counts disagree".into());
    }
    let columns = fields.iter().enumerate().map(|(i, field)| TypedColumn {
        batches: batches.iter().map(|batch| batch.column(i).clone()).collect(),
        doubles: batches.iter().filter_map(|batch| batch.column(i).as_primitive_opt().cloned()).collect(),
        zone: zone(field),
    });
    Ok((
        fields.iter().map(|field| field.name().trim().to_owned()).collect(),
        batches.iter().map(|batch| batch.num_rows()).sum(),
        columns.collect(),
    ))
}

/// A few bytes can claim any number of rows, and reading them would take all memory.
fn refuse_implausible(
    metadata: &parquet::file::metadata::ParquetMetaData,
    size: usize,
) -> Result<(), String> {
    let chunks = metadata
        .row_groups()
        .iter()
        .flat_map(|group| group.columns().iter().map(|chunk| (group.num_rows(), chunk)));
    let claimed: i128 = chunks
        .map(|(rows, chunk)| {
            i128::from(rows.max(chunk.num_values())).abs() + i128::from(chunk.uncompressed_size()).abs()
        })
        .sum();
    if claimed > 2000 * size as i128 + (1 << 24) || metadata.file_metadata().schema_descr().num_columns() == 0
    {
        return Err("it claims far more content than a file of its size has".into());
    }
    Ok(())
}
