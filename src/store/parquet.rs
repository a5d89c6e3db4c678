//! Rows to the bytes of a Parquet file. The same rows always give the same bytes.

use std::sync::Arc;

use arrow_array::builder::{
    BinaryBuilder, BooleanBuilder, Date32Builder, Float64Builder, Int64Builder, StringBuilder,
    TimestampMicrosecondBuilder,
};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema};
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::basics::{Cell, Kind};
use crate::error::{Error, Result};
use crate::report::{Row, dated_columns};

const BATCH_ROWS: usize = 8192;

enum Builder {
    Text(StringBuilder),
    Number(Float64Builder),
    Integer(Int64Builder),
    Switch(BooleanBuilder),
    Date(Date32Builder),
    Time(TimestampMicrosecondBuilder),
    Bytes(BinaryBuilder),
}

impl Builder {
    fn new(kind: Kind) -> (Self, DataType) {
        match kind {
            Kind::Text => (Self::Text(StringBuilder::new()), DataType::Utf8),
            Kind::Number => (Self::Number(Float64Builder::new()), DataType::Float64),
            Kind::Integer => (Self::Integer(Int64Builder::new()), DataType::Int64),
            Kind::Switch => (Self::Switch(BooleanBuilder::new()), DataType::Boolean),
            Kind::Date => (Self::Date(Date32Builder::new()), DataType::Date32),
            Kind::Time => (
                Self::Time(TimestampMicrosecondBuilder::new().with_timezone("UTC")),
                DataType::Timestamp(arrow_schema::TimeUnit::Microsecond, Some("UTC".into())),
            ),
            Kind::Bytes => (Self::Bytes(BinaryBuilder::new()), DataType::Binary),
        }
    }

    fn push(&mut self, cell: Cell<'_>) {
        match (self, cell) {
            (Self::Text(column), Cell::Text(text)) => column.append_value(text),
            (Self::Number(column), Cell::Number(number)) => column.append_value(number),
            (Self::Integer(column), Cell::Integer(number)) => column.append_value(number),
            (Self::Switch(column), cell) => {
                column.append_option(if let Cell::Switch(switch) = cell { Some(switch) } else { None })
            }
            (Self::Date(column), Cell::Date(date)) => column.append_value(days_since_epoch(date)),
            (Self::Bytes(column), Cell::Bytes(bytes)) => column.append_value(bytes),
            (Self::Text(column), Cell::Empty) => column.append_null(),
            (Self::Text(column), other) => column.append_value(other.to_string()),
            (Self::Number(column), _) => column.append_null(),
            (Self::Time(column), Cell::Integer(micros)) => column.append_value(micros),
            (Self::Time(column), _) => column.append_null(),
            (Self::Integer(column), _) => column.append_null(),
            (Self::Date(column), _) => column.append_null(),
            (Self::Bytes(column), _) => column.append_null(),
        }
    }

    fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Text(column) => Arc::new(column.finish()),
            Self::Number(column) => Arc::new(column.finish()),
            Self::Integer(column) => Arc::new(column.finish()),
            Self::Switch(column) => Arc::new(column.finish()),
            Self::Date(column) => Arc::new(column.finish()),
            Self::Time(column) => Arc::new(column.finish()),
            Self::Bytes(column) => Arc::new(column.finish()),
        }
    }
}

fn days_since_epoch(date: Date) -> i32 {
    (date.duration_since(Date::constant(1970, 1, 1)).as_hours() / 24) as i32
}

pub(super) struct Encoded {
    pub rows: usize,
    pub bytes: Vec<u8>,
}

pub(super) fn encode<R: Row>(rows: impl Iterator<Item = (Date, R)>) -> Result<Encoded> {
    try_encode(rows).map_err(|cause| {
        Error::failed(format!("cannot encode table {}: {cause}", R::TABLE), "report this as a bug")
    })
}

/// Columns of numbers, all of one length. What is not finite is null.
pub(crate) fn encode_numbers(columns: Vec<(String, Vec<f64>)>) -> Result<Vec<u8>> {
    let column = |(name, values): (String, Vec<f64>)| {
        let values: arrow_array::Float64Array =
            values.into_iter().map(|x| x.is_finite().then_some(x)).collect();
        (name, Arc::new(values) as ArrayRef, true)
    };
    let write = || {
        let batch = RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(column))?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties))?;
        writer.write(&batch)?;
        writer.into_inner()
    };
    write().map_err(|cause| {
        Error::failed(
            format!("cannot encode the sample: {cause}"),
            "check that the model has a sample to write",
        )
    })
}

fn try_encode<R: Row>(rows: impl Iterator<Item = (Date, R)>) -> Result<Encoded, ParquetError> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Chunk);
    let (mut builders, mut fields) = (Vec::new(), Vec::new());
    for column in dated_columns::<R>() {
        let (builder, data_type) = Builder::new(column.kind);
        // Figures seldom repeat, so a dictionary of them would only cost time.
        properties =
            properties.set_column_dictionary_enabled(column.name.into(), column.kind != Kind::Number);
        builders.push(builder);
        fields.push(Field::new(column.name, data_type, column.optional));
    }
    let schema = Arc::new(Schema::new(fields));
    let mut writer = ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties.build()))?;
    let (mut rows, mut count) = (rows.peekable(), 0);
    while rows.peek().is_some() {
        for (date, row) in rows.by_ref().take(BATCH_ROWS) {
            let mut columns = builders.iter_mut();
            row.dated_cells(date, |cell| columns.next().into_iter().for_each(|column| column.push(cell)));
            count += 1;
        }
        writer.write(&RecordBatch::try_new(
            schema.clone(),
            builders.iter_mut().map(Builder::finish).collect(),
        )?)?;
    }
    Ok(Encoded { rows: count, bytes: writer.into_inner()? })
}
