//! The flags that the long-horizon commands share, and the files that those flags ask for.

use std::path::PathBuf;

use super::sheet::Sheet;
use crate::basics::error::Result;
use crate::io::html::page::{self, Html};
use crate::io::store::encode_numbers;
use crate::io::write_whole;

#[derive(Debug, Clone, clap::Args)]
pub(crate) struct ModelOptions {
    /// The model's TOML file
    pub(super) model: PathBuf,
    /// Also write the tables and pictures as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Also write the sample as Parquet: the paths, the risk profiles or the frontier
    #[arg(long, value_name = "FILE")]
    pub(super) sample: Option<PathBuf>,
}

/// All that a command computes.
pub(crate) struct Results {
    pub sheets: Vec<Sheet>,
    pub charts: Vec<Html>,
    /// The named columns that `--sample` writes.
    pub sample: Vec<(String, Vec<f64>)>,
}

impl ModelOptions {
    /// Runs `command`, writes the sample and the report if they are asked for, and returns the tables to
    /// print.
    pub fn run(&self, command: fn(&Self) -> Result<Results>) -> Result<Vec<Sheet>> {
        let Results { sheets, charts, sample } = command(self)?;
        if let Some(path) = &self.sample {
            write_whole(path, &encode_numbers(sample)?)?;
        }
        if let Some(path) = &self.report {
            let title = self.model.file_stem().unwrap_or_default().to_string_lossy();
            let mut tables = sheets.iter().map(Sheet::to_html);
            let main_table = tables.next();
            let parts = main_table.into_iter().chain(charts).chain(tables);
            write_whole(path, page::page(&title, "", parts).as_bytes())?;
        }
        Ok(sheets)
    }
}
