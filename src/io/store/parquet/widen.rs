//! Files of an earlier format, which lack columns that came later.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use arrow_array::{RecordBatch, new_null_array};
use arrow_schema::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::WriterProperties;

use super::io_error::io_error;

const ROWS_PER_GROUP: usize = 1 << 16;

fn open(path: &Path) -> Result<ParquetRecordBatchReaderBuilder<File>> {
    ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)
}

fn batches(path: &Path) -> Result<ParquetRecordBatchReader> {
    open(path)?.with_batch_size(ROWS_PER_GROUP).build()
}

/// Runs the `parquet` crate's reader, which may panic on a damaged file, and turns such a panic into an error.
fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> std::io::Result<T> {
    let damaged = || Err(ParquetError::General("the file is damaged".into()));
    crate::basics::error::without_panics(work).unwrap_or_else(damaged).map_err(io_error)
}

pub(in crate::io::store) fn schema_of(path: &Path) -> std::io::Result<SchemaRef> {
    catching_panics(|| Ok(open(path)?.schema().clone()))
}

/// A batch's rows under a schema that has more columns, which are null.
fn widened(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    for field in batch.schema().fields() {
        let name = field.name();
        if schema.column_with_name(name).is_none() {
            return Err(ParquetError::General(format!("it has a column {name:?} that this table does not")));
        }
    }
    let columns = schema.fields().iter().map(|field| {
        batch
            .column_by_name(field.name())
            .cloned()
            .unwrap_or_else(|| new_null_array(field.data_type(), batch.num_rows()))
    });
    Ok(RecordBatch::try_new(schema.clone(), columns.collect())?)
}

/// Writes a file's rows under a schema that has more columns. The same file always gives the same bytes.
pub(in crate::io::store) fn widen(
    path: &Path,
    schema: &SchemaRef,
    out: impl Write + Send,
) -> std::io::Result<()> {
    catching_panics(|| {
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = ArrowWriter::try_new(out, schema.clone(), Some(properties))?;
        for batch in batches(path)? {
            writer.write(&widened(&batch?, schema)?)?;
            writer.flush()?;
        }
        writer.close().map(drop)
    })
}

/// Whether a file has the rows of a newer one, whose further columns must then be null.
pub(in crate::io::store) fn have_same_rows(older: &Path, newer: &Path) -> std::io::Result<bool> {
    catching_panics(|| {
        let mut older = batches(older)?;
        for batch in batches(newer)? {
            let batch = batch?;
            let Some(old_batch) = older.next().transpose()? else { return Ok(false) };
            if widened(&old_batch, &batch.schema())? != batch {
                return Ok(false);
            }
        }
        Ok(older.next().is_none())
    })
}
