//! What `init` has made of its files. The new files are written from this, and the command prints it.

use std::path::PathBuf;

use serde::Serialize;

use super::history_file::HistoryFile;
use super::holdings::Holdings;
use super::question::Question;

#[derive(Debug, Serialize)]
pub(crate) struct NewDesk {
    pub config: PathBuf,
    pub files: Vec<HistoryFile>,
    pub holdings: Option<Holdings>,
    /// The questions that are left for the user to answer in the new files.
    pub questions: Vec<Question>,
}
