//! Parquet files, with the types that pandas, polars, Spark and DuckDB write.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_schema::{DataType, Field, TimeUnit};
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{Offset, TimeZone};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type as PhysicalType;
use parquet::file::metadata::ParquetMetaData;

use crate::basics::{Cell, Moment};

const BATCH_ROWS: usize = 1 << 16;

/// All that is read from a Parquet file.
pub(super) struct ParquetContent {
    pub names: Vec<String>,
    pub rows: usize,
    pub columns: Vec<ParquetColumn>,
}

/// One column, in batches of `BATCH_ROWS`.
pub(super) struct ParquetColumn {
    batches: Vec<ArrayRef>,
    /// The batches already downcast, if the column is of doubles, as most of a history is. Otherwise empty.
    doubles: Vec<Float64Array>,
    /// The zone in which timestamps are shown, if they are instants.
    zone: Option<TimeZone>,
}

/// The cell of an unsupported type. No parser accepts bytes, so such a column is refused only if it is used.
const UNREAD: Cell<'_> = Cell::Bytes(b"a Parquet type that is not read");

impl ParquetColumn {
    pub fn has_text(&self) -> bool {
        self.batches
            .first()
            .is_some_and(|batch| matches!(batch.data_type(), DataType::Utf8 | DataType::Binary))
    }

    /// Null and NaN are both blank.
    #[inline]
    pub fn cell(&self, row: usize) -> Cell<'_> {
        let Some(batch) = self.doubles.get(row / BATCH_ROWS) else { return self.cell_of_other_type(row) };
        let row = row % BATCH_ROWS;
        if batch.is_null(row) || batch.value(row).is_nan() {
            Cell::Empty
        } else {
            Cell::Number(batch.value(row))
        }
    }

    fn cell_of_other_type(&self, row: usize) -> Cell<'_> {
        let array = &self.batches[row / BATCH_ROWS];
        let row = row % BATCH_ROWS;
        macro_rules! value {
            ($kind:ty) => {
                array.as_primitive::<$kind>().value(row)
            };
        }
        let number = |number: f64| if number.is_nan() { Cell::Empty } else { Cell::Number(number) };
        // Floats and decimals go through their digits, so that 1.1 stays 1.1 and does not become 1.100000023841858.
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

    /// The moment that is `count` units after the Unix epoch, each of `nanoseconds_each`.
    fn moment(&self, count: i64, nanoseconds_each: i128) -> Cell<'_> {
        let Ok(instant) = Timestamp::from_nanosecond(i128::from(count) * nanoseconds_each) else {
            return UNREAD;
        };
        let offset = self.zone.as_ref().map(|zone| zone.to_offset(instant));
        Cell::Moment(Moment { local: offset.unwrap_or(Offset::UTC).to_datetime(instant), offset })
    }
}

fn text(text: &str) -> Cell<'_> {
    match text.trim() {
        "" => Cell::Empty,
        text => Cell::Text(text),
    }
}

pub(super) fn read(bytes: Vec<u8>) -> Result<ParquetContent, String> {
    let file_size = bytes.len();
    let bytes = bytes::Bytes::from(bytes);
    // Without the writer's Arrow schema, dictionaries and string views arrive as plain strings.
    let plain = ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new().with_skip_arrow_metadata(true))
        .map_err(|cause| cause.to_string())?;
    refuse_implausible(plain.metadata(), file_size)?;
    // Only the writer's Arrow schema knows the zone in which a timestamp is midnight.
    let as_written =
        ArrowReaderMetadata::load(&bytes, ArrowReaderOptions::new()).unwrap_or_else(|_| plain.clone());
    let zones = ZoneHints::of(plain.metadata());

    let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(bytes, plain.clone())
        .with_batch_size(BATCH_ROWS)
        .build()
        .map_err(|cause| cause.to_string())?;
    let batches: Vec<_> = reader.collect::<Result<_, _>>().map_err(|cause| cause.to_string())?;
    let fields = as_written.schema().fields();
    let has_short_inner_batch = batches.iter().rev().skip(1).any(|batch| batch.num_rows() != BATCH_ROWS);
    if fields.len() != plain.schema().fields().len() || has_short_inner_batch {
        return Err("its counts disagree".into());
    }
    let columns = fields.iter().enumerate().map(|(i, field)| ParquetColumn {
        batches: batches.iter().map(|batch| batch.column(i).clone()).collect(),
        doubles: batches.iter().filter_map(|batch| batch.column(i).as_primitive_opt().cloned()).collect(),
        zone: zones.zone_of(field),
    });
    Ok(ParquetContent {
        names: fields.iter().map(|field| field.name().trim().to_owned()).collect(),
        rows: batches.iter().map(|batch| batch.num_rows()).sum(),
        columns: columns.collect(),
    })
}

/// What a file says about time zones outside its Arrow schema.
struct ZoneHints<'a> {
    /// Columns of the timestamp type of old Spark versions, which are instants in UTC.
    int96_columns: Vec<&'a str>,
    /// The metadata that pandas adds. For timestamps in seconds the Arrow schema is not applied, but pandas notes
    /// the zone a second time here.
    pandas: serde_json::Value,
}

impl<'a> ZoneHints<'a> {
    fn of(metadata: &'a ParquetMetaData) -> Self {
        let file = metadata.file_metadata();
        let int96_columns = file
            .schema_descr()
            .columns()
            .iter()
            .filter(|column| column.physical_type() == PhysicalType::INT96)
            .map(|column| column.name())
            .collect();
        let entry = file.key_value_metadata().into_iter().flatten().find(|entry| entry.key == "pandas");
        let pandas = entry.and_then(|entry| serde_json::from_str(entry.value.as_ref()?).ok());
        Self { int96_columns, pandas: pandas.unwrap_or_default() }
    }

    fn pandas_zone(&self, name: &str) -> Option<&str> {
        let column = self.pandas["columns"].as_array()?.iter().find(|column| column["field_name"] == name)?;
        column["metadata"]["timezone"].as_str()
    }

    /// The zone of a column of instants. `None` for local times and for other types.
    fn zone_of(&self, field: &Field) -> Option<TimeZone> {
        match field.data_type() {
            DataType::Timestamp(_, Some(zone)) => {
                let zone = self.pandas_zone(field.name()).unwrap_or(zone);
                Some(DateTimeParser::new().parse_time_zone(zone).unwrap_or(TimeZone::UTC))
            }
            _ => self.int96_columns.contains(&field.name().as_str()).then_some(TimeZone::UTC),
        }
    }
}

/// A few bytes can claim any number of rows, and reading them would take all memory.
fn refuse_implausible(metadata: &ParquetMetaData, file_size: usize) -> Result<(), String> {
    let mut claimed = 0;
    for group in metadata.row_groups() {
        for chunk in group.columns() {
            let values = group.num_rows().max(chunk.num_values());
            claimed += i128::from(values).abs() + i128::from(chunk.uncompressed_size()).abs();
        }
    }
    let plausible = 2000 * file_size as i128 + (1 << 24);
    if claimed > plausible || metadata.file_metadata().schema_descr().num_columns() == 0 {
        return Err("it claims far more content than a file of its size has".into());
    }
    Ok(())
}
