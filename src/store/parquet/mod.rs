//! Rows to the bytes of a Parquet file. The same rows always give the same bytes.

mod column;
mod dictionary;
mod encoding;
#[cfg(test)]
mod tests;
mod widen;

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, Mutex};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, TimeUnit};
use bytes::Bytes;
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaDataReader};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnDescPtr;
use rayon::prelude::*;

use self::column::{ColumnWriter, Compressor, PAGE_ROWS};
pub(super) use self::widen::{have_same_rows, schema_of, widen};
use crate::basics::{Column, Kind};
use crate::error::{Error, Result};
use crate::report::{Row, dated_columns};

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

/// For each column of a row group, bytes that hold it and where it lies in them. A group with no rows has none.
type Group = Vec<(Bytes, ColumnChunkMetaData)>;

/// The schema of a table's files.
pub(super) fn schema(columns: Vec<Column>) -> Arc<Schema> {
    let field = |Column { name, kind, optional, .. }| {
        let kind = match kind {
            Kind::Text => DataType::Utf8,
            Kind::Number => DataType::Float64,
            Kind::Integer => DataType::Int64,
            Kind::Switch => DataType::Boolean,
            Kind::Date => DataType::Date32,
            Kind::Time => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            Kind::Bytes => DataType::Binary,
        };
        Field::new(name, kind, optional)
    };
    Arc::new(Schema::new(columns.into_iter().map(field).collect::<Vec<_>>()))
}

fn start<R: Row, W: Write + Send>(out: W) -> Result<SerializedFileWriter<W>, ParquetError> {
    Ok(ArrowWriter::try_new(out, schema(dated_columns::<R>()), None)?.into_serialized_writer()?.0)
}

fn group<R: Row>(
    columns: &[ColumnDescPtr],
    mut rows: impl Iterator<Item = (Date, R)>,
) -> Result<Group, ParquetError> {
    let mut writers: Vec<_> = dated_columns::<R>().into_iter().map(ColumnWriter::new).collect();
    let (mut compressor, mut total) = (Compressor::new(), 0);
    loop {
        let mut count = 0;
        for (date, row) in rows.by_ref().take(PAGE_ROWS) {
            let mut writers = writers.iter_mut();
            row.dated_cells(
                date,
                #[inline(always)]
                |cell| {
                    if let Some(writer) = writers.next() {
                        writer.set(count, cell);
                    }
                },
            );
            count += 1;
        }
        if count == 0 {
            let filled = writers.into_iter().zip(columns).filter(|_| total > 0);
            return filled.map(|(writer, column)| writer.close(column.clone(), &mut compressor)).collect();
        }
        total += count;
        writers.iter_mut().try_for_each(|writer| writer.end_page(count, &mut compressor))?;
    }
}

/// Returns how many rows the group has.
fn append<W: Write + Send>(file: &mut SerializedFileWriter<W>, group: Group) -> Result<usize, ParquetError> {
    if group.is_empty() {
        return Ok(0);
    }
    let mut writer = file.next_row_group()?;
    for (bytes, metadata) in group {
        let (bytes_written, rows_written) = (metadata.compressed_size() as u64, metadata.num_values() as u64);
        let (bloom_filter, column_index, offset_index) = (None, None, None);
        writer.append_column(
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
    Ok(writer.close()?.num_rows() as usize)
}

/// Writes a table, and returns how many rows it has.
pub(super) fn write<R: Row>(
    out: impl Write + Send,
    rows: impl Iterator<Item = (Date, R)>,
) -> std::io::Result<usize> {
    let write = || {
        let mut file = start::<R, _>(out)?;
        let group = group(file.schema_descr().columns(), rows)?;
        let rows = append(&mut file, group)?;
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
        let file = start::<R, _>(out)?;
        let columns = file.schema_descr().columns().to_vec();
        // The file, the index of its next part, its rows so far, and the parts that came early.
        let shared = Mutex::new((file, 0, 0, BTreeMap::new()));
        let poisoned = || ParquetError::General("a thread that was writing died".into());
        parts.into_iter().enumerate().par_bridge().try_for_each(|(index, rows)| {
            let group = group(&columns, rows.map(|row| (date, row)))?;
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
        let (mut joined, mut rows) = (start::<R, _>(out)?, 0);
        for bytes in files {
            let bytes = Bytes::from(bytes?);
            for group in ParquetMetaDataReader::new().parse_and_finish(&bytes)?.row_groups() {
                let columns = group.columns().iter().map(|column| (bytes.clone(), column.clone()));
                rows += append(&mut joined, columns.collect())?;
            }
        }
        joined.close().map(|_| rows)
    };
    write().map_err(io_error)
}
