//! Errors of the `parquet` crate as I/O errors.

use parquet::errors::ParquetError;

/// Unwraps the operating system's own error, such as a full disk, where that is what failed.
pub(super) fn io_error(error: ParquetError) -> std::io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(std::io::Error::other, |cause| *cause),
        other => std::io::Error::other(other),
    }
}
