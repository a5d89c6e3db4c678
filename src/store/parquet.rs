//! Rows to the bytes of a Parquet file. The same rows always give the same bytes.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write;
use std::sync::{Arc, Mutex};

use arrow_array::builder::{
    ArrayBuilder, BinaryBuilder, BooleanBuilder, Date32Builder, Float64Builder, Int64Builder, StringBuilder,
    TimestampMicrosecondBuilder,
};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use rayon::prelude::*;

use crate::basics::{Cell, Column, Kind};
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

    /// Adds nulls up to `rows`. Most cells of a wide table are empty, and this way they cost nothing each.
    #[inline(always)]
    fn pad(&mut self, rows: usize) {
        macro_rules! pad {
            ($($kind:ident)+) => { match self { $(Self::$kind(column) => if column.len() < rows { column.append_nulls(rows - column.len()) },)+ } };
        }
        pad!(Text Number Integer Switch Date Time Bytes)
    }

    /// A cell of another type stays null, except that anything can be text.
    #[inline(always)]
    fn set(&mut self, row: usize, cell: Cell<'_>) {
        if matches!(cell, Cell::Empty) {
            return;
        }
        self.pad(row);
        match (self, cell) {
            (Self::Text(column), Cell::Text(text)) => column.append_value(text),
            (Self::Number(column), Cell::Number(number)) => column.append_value(number),
            (Self::Integer(column), Cell::Integer(number)) => column.append_value(number),
            (Self::Switch(column), Cell::Switch(switch)) => column.append_value(switch),
            (Self::Date(column), Cell::Date(date)) => column.append_value(days_since_epoch(date)),
            (Self::Time(column), Cell::Integer(micros)) => column.append_value(micros),
            (Self::Bytes(column), Cell::Bytes(bytes)) => column.append_value(bytes),
            (Self::Text(column), other) => {
                // The text is written in place, and the empty value ends it.
                let _ = write!(column, "{other}");
                column.append_value("");
            }
            _ => {}
        }
    }

    fn finish(&mut self, rows: usize) -> ArrayRef {
        self.pad(rows);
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

/// The system's own error, where a write failed.
fn io_error(error: ParquetError) -> std::io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(std::io::Error::other, |cause| *cause),
        other => std::io::Error::other(other),
    }
}

/// A row group, and how many rows it has.
type Group = (usize, Vec<ArrowColumnChunk>);

/// Turns one table's rows into row groups.
struct Encoder {
    schema: SchemaRef,
    kinds: Vec<Kind>,
    factory: ArrowRowGroupWriterFactory,
}

impl Encoder {
    fn new<R: Row, W: Write + Send>(out: W) -> Result<(Self, SerializedFileWriter<W>), ParquetError> {
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::None);
        let (columns, mut fields) = (dated_columns::<R>(), Vec::new());
        for Column { name, kind, optional, .. } in &columns {
            // Figures and ids seldom repeat, so a dictionary of them would only cost time.
            properties = properties.set_column_dictionary_enabled(
                (*name).into(),
                *kind != Kind::Number && !["id", "member"].contains(name),
            );
            // Rows are in order of these, so their ranges let a reader skip row groups and files.
            if ["date", "book"].contains(name) {
                properties =
                    properties.set_column_statistics_enabled((*name).into(), EnabledStatistics::Chunk);
            }
            fields.push(Field::new(*name, Builder::new(*kind).1, *optional));
        }
        let schema = Arc::new(Schema::new(fields));
        let (file, factory) =
            ArrowWriter::try_new(out, schema.clone(), Some(properties.build()))?.into_serialized_writer()?;
        Ok((Self { schema, kinds: columns.iter().map(|column| column.kind).collect(), factory }, file))
    }

    fn group<R: Row>(
        &self,
        index: usize,
        mut rows: impl Iterator<Item = (Date, R)>,
    ) -> Result<Group, ParquetError> {
        let mut builders: Vec<Builder> = self.kinds.iter().map(|kind| Builder::new(*kind).0).collect();
        let (mut writers, mut total) = (self.factory.create_column_writers(index)?, 0);
        loop {
            let mut count = 0;
            for (date, row) in rows.by_ref().take(BATCH_ROWS) {
                let mut columns = builders.iter_mut();
                row.dated_cells(
                    date,
                    #[inline(always)]
                    |cell| {
                        if let Some(column) = columns.next() {
                            column.set(count, cell);
                        }
                    },
                );
                count += 1;
            }
            if count == 0 {
                return Ok((
                    total,
                    writers.into_iter().map(ArrowColumnWriter::close).collect::<Result<_, _>>()?,
                ));
            }
            total += count;
            for ((builder, writer), field) in builders.iter_mut().zip(&mut writers).zip(self.schema.fields())
            {
                compute_leaves(field, &builder.finish(count))?
                    .iter()
                    .try_for_each(|leaf| writer.write(leaf))?;
            }
        }
    }
}

fn append<W: Write + Send>(
    file: &mut SerializedFileWriter<W>,
    (rows, chunks): Group,
) -> Result<usize, ParquetError> {
    if rows > 0 {
        let mut group = file.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        group.close()?;
    }
    Ok(rows)
}

/// Writes a table, and returns how many rows it has.
pub(super) fn write<R: Row>(
    out: impl Write + Send,
    rows: impl Iterator<Item = (Date, R)>,
) -> std::io::Result<usize> {
    let write = || {
        let (encoder, mut file) = Encoder::new::<R, _>(out)?;
        let rows = append(&mut file, encoder.group(0, rows)?)?;
        file.close().map(|_| rows)
    };
    write().map_err(io_error)
}

/// The same for one day, with a row group for each part. They are encoded on all cores, and written in order.
pub(super) fn write_parts<R: Row>(
    out: impl Write + Send,
    date: Date,
    parts: Vec<impl Iterator<Item = R> + Send>,
) -> std::io::Result<usize> {
    let write = || {
        let (encoder, file) = Encoder::new::<R, _>(out)?;
        // The file, the index of its next part, its rows so far, and the parts that came early.
        let shared = Mutex::new((file, 0, 0, BTreeMap::new()));
        let poisoned = || ParquetError::General("a thread that was writing died".into());
        parts.into_iter().enumerate().par_bridge().try_for_each(|(index, rows)| {
            let group = encoder.group(index, rows.map(|row| (date, row)))?;
            let (file, next, rows, early) = &mut *shared.lock().map_err(|_| poisoned())?;
            early.insert(index, group);
            while let Some(group) = early.remove(next) {
                (*next, *rows) = (*next + 1, *rows + append(file, group)?);
            }
            Ok::<_, ParquetError>(())
        })?;
        let (file, _, rows, _) = shared.into_inner().map_err(|_| poisoned())?;
        file.close().map(|_| rows)
    };
    write().map_err(io_error)
}

/// Writes the row groups of files that `write_parts` made, as they are.
pub(super) fn join<R: Row>(
    out: impl Write + Send,
    files: impl Iterator<Item = std::io::Result<Vec<u8>>>,
) -> std::io::Result<usize> {
    let write = || {
        let ((_, mut joined), mut rows) = (Encoder::new::<R, _>(out)?, 0);
        for bytes in files {
            let bytes = bytes::Bytes::from(bytes?);
            for group in ParquetMetaDataReader::new().parse_and_finish(&bytes)?.row_groups() {
                let mut copy = joined.next_row_group()?;
                for column in group.columns() {
                    let (bytes_written, rows_written) =
                        (column.compressed_size() as u64, group.num_rows() as u64);
                    let (metadata, bloom_filter, column_index, offset_index) =
                        (column.clone(), None, None, None);
                    copy.append_column(
                        &bytes,
                        ColumnCloseResult {
                            bytes_written,
                            rows_written,
                            metadata,
                            bloom_filter,
                            column_index,
                            offset_index,
                        },
                    )?;
                }
                rows += copy.close()?.num_rows() as usize;
            }
        }
        joined.close().map(|_| rows)
    };
    write().map_err(io_error)
}
