//! Writes the rows of a result table as a Parquet file, one row group at a time.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, Mutex};

use arrow_schema::{DataType, Field, Schema, TimeUnit};
use bytes::Bytes;
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaDataReader};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::ColumnDescPtr;
use rayon::prelude::*;

use super::column::{ColumnWriter, Compressor};
use super::encoding::PAGE_ROWS;
use super::io_error::io_error;
use crate::basics::{Column, Kind};
use crate::engine::report::{Row, dated_columns};

/// For each column, bytes that hold its chunk, and the metadata that says where in them it lies. A row group with
/// no rows is empty.
type RowGroup = Vec<(Bytes, ColumnChunkMetaData)>;

/// The schema of a table's files.
pub(in crate::io::store) fn schema(columns: Vec<Column>) -> Arc<Schema> {
    let field = |Column { name, kind, optional, .. }| {
        let data_type = match kind {
            Kind::Text => DataType::Utf8,
            Kind::Number => DataType::Float64,
            Kind::Integer => DataType::Int64,
            Kind::Switch => DataType::Boolean,
            Kind::Date => DataType::Date32,
            Kind::Time => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            Kind::Bytes => DataType::Binary,
        };
        Field::new(name, data_type, optional)
    };
    Arc::new(Schema::new(columns.into_iter().map(field).collect::<Vec<_>>()))
}

/// Starts a file through `ArrowWriter`, which derives the Parquet schema and puts the Arrow one in the footer.
fn start_file<R: Row, W: Write + Send>(out: W) -> Result<SerializedFileWriter<W>> {
    let writer = ArrowWriter::try_new(out, schema(dated_columns::<R>()), None)?;
    let (file, _) = writer.into_serialized_writer()?;
    Ok(file)
}

fn encode_row_group<R: Row>(
    columns: &[ColumnDescPtr],
    mut rows: impl Iterator<Item = (Date, R)>,
) -> Result<RowGroup> {
    let mut writers: Vec<_> = dated_columns::<R>().into_iter().map(ColumnWriter::new).collect();
    let mut compressor = Compressor::new();
    let mut has_rows = false;
    loop {
        let mut rows_in_page = 0;
        for (date, row) in rows.by_ref().take(PAGE_ROWS) {
            let mut writers = writers.iter_mut();
            row.dated_cells(
                date,
                #[inline(always)]
                |cell| {
                    if let Some(writer) = writers.next() {
                        writer.set(rows_in_page, cell);
                    }
                },
            );
            rows_in_page += 1;
        }
        if rows_in_page == 0 {
            break;
        }
        has_rows = true;
        for writer in &mut writers {
            writer.end_page(rows_in_page, &mut compressor)?;
        }
    }
    if !has_rows {
        return Ok(RowGroup::new());
    }
    writers
        .into_iter()
        .zip(columns)
        .map(|(writer, column)| writer.close(column.clone(), &mut compressor))
        .collect()
}

/// Copies an encoded row group into a file, and returns how many rows it has.
fn append<W: Write + Send>(file: &mut SerializedFileWriter<W>, group: RowGroup) -> Result<usize> {
    if group.is_empty() {
        return Ok(0);
    }
    let mut writer = file.next_row_group()?;
    for (bytes, metadata) in group {
        let chunk = ColumnCloseResult {
            bytes_written: metadata.compressed_size() as u64,
            rows_written: metadata.num_values() as u64,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        writer.append_column(&bytes, chunk)?;
    }
    Ok(writer.close()?.num_rows() as usize)
}

/// A file that takes numbered row groups in any order, and writes them in the order of their numbers.
struct OrderedFile<W: Write + Send> {
    file: SerializedFileWriter<W>,
    next_index: usize,
    rows_written: usize,
    /// By index, the row groups that wait for an earlier one.
    waiting: BTreeMap<usize, RowGroup>,
}

impl<W: Write + Send> OrderedFile<W> {
    fn add(&mut self, index: usize, group: RowGroup) -> Result<()> {
        self.waiting.insert(index, group);
        while let Some(group) = self.waiting.remove(&self.next_index) {
            self.rows_written += append(&mut self.file, group)?;
            self.next_index += 1;
        }
        Ok(())
    }
}

/// Writes a table as one row group, and returns how many rows it has.
pub(in crate::io::store) fn write<R: Row>(
    out: impl Write + Send,
    rows: impl Iterator<Item = (Date, R)>,
) -> std::io::Result<usize> {
    let write = || {
        let mut file = start_file::<R, _>(out)?;
        let group = encode_row_group(file.schema_descr().columns(), rows)?;
        let rows_written = append(&mut file, group)?;
        file.close()?;
        Ok(rows_written)
    };
    write().map_err(io_error)
}

/// Writes one day's table with a row group for each part, and returns how many rows it has. The parts are encoded on
/// all cores, and written in order.
pub(in crate::io::store) fn write_parts<R: Row>(
    out: impl Write + Send,
    date: Date,
    parts: Vec<impl Iterator<Item = R> + Send>,
) -> std::io::Result<usize> {
    let write = || {
        let file = start_file::<R, _>(out)?;
        let columns = file.schema_descr().columns().to_vec();
        let shared =
            Mutex::new(OrderedFile { file, next_index: 0, rows_written: 0, waiting: BTreeMap::new() });
        let poisoned = || ParquetError::General("a thread that was writing died".into());
        parts.into_iter().enumerate().par_bridge().try_for_each(|(index, rows)| {
            let group = encode_row_group(&columns, rows.map(|row| (date, row)))?;
            shared.lock().map_err(|_| poisoned())?.add(index, group)
        })?;
        let OrderedFile { file, rows_written, .. } = shared.into_inner().map_err(|_| poisoned())?;
        file.close()?;
        Ok(rows_written)
    };
    write().map_err(io_error)
}

/// Joins files that `write_parts` made, and returns the number of rows. Row groups are copied without being decoded.
pub(in crate::io::store) fn join<R: Row>(
    out: impl Write + Send,
    files: impl Iterator<Item = std::io::Result<Vec<u8>>>,
) -> std::io::Result<usize> {
    let write = || {
        let mut joined = start_file::<R, _>(out)?;
        let mut rows_written = 0;
        for bytes in files {
            let bytes = Bytes::from(bytes?);
            let footer = ParquetMetaDataReader::new().parse_and_finish(&bytes)?;
            for group in footer.row_groups() {
                let chunks = group.columns().iter().map(|column| (bytes.clone(), column.clone()));
                rows_written += append(&mut joined, chunks.collect())?;
            }
        }
        joined.close()?;
        Ok(rows_written)
    };
    write().map_err(io_error)
}
