//! A Parquet file of plain numbers, whose columns are known only at run time.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use crate::basics::error::{Error, Result};

/// The bytes of a file with these named columns, all of one length. A number that is not finite becomes null.
pub(crate) fn encode_numbers(columns: Vec<(String, Vec<f64>)>) -> Result<Vec<u8>> {
    let nullable_column = |(name, values): (String, Vec<f64>)| {
        let values: Float64Array = values.into_iter().map(|x| x.is_finite().then_some(x)).collect();
        (name, Arc::new(values) as ArrayRef, true)
    };
    let write = || {
        let batch = RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(nullable_column))?;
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
