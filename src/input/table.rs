//! A file of rows and columns, whatever its format.

use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::delimited::TextRows;
use super::parquet::TypedColumn;
use crate::basics::Cell;
use crate::error::{InputError, Place, Problem};

pub(crate) fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A file that was read, as a manifest records it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub(crate) struct InputFile {
    /// The file's name, without its folder.
    pub name: String,
    /// The SHA-256 of its bytes.
    pub sha256: String,
}

/// Reads a whole file and adds it to `inputs`.
pub(crate) fn read_file(path: &Path, inputs: &mut Vec<InputFile>) -> Result<Vec<u8>, InputError> {
    let bytes = std::fs::read(path).map_err(|cause| {
        let remedy = "check the path; in a configuration, paths are relative to that file";
        Problem::new(format!("cannot read it: {cause}"), remedy).at(Place::file(path))
    })?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    inputs.push(InputFile { name, sha256: sha256(&bytes) });
    Ok(bytes)
}

pub(super) enum Body {
    Text(TextRows),
    Typed(Vec<TypedColumn>),
}

pub(crate) struct Table {
    pub(super) file: Place,
    pub(super) header: Vec<String>,
    pub(super) rows: usize,
    pub(super) body: Body,
}

impl Table {
    pub fn open(path: &Path, inputs: &mut Vec<InputFile>) -> Result<Self, InputError> {
        Self::parse(Place::file(path), read_file(path, inputs)?)
    }

    /// Tells the format from the content.
    pub fn parse(file: Place, bytes: Vec<u8>) -> Result<Self, InputError> {
        if bytes.starts_with(b"PAR1") {
            super::parquet::parse(file, bytes)
        } else {
            super::delimited::parse(file, &bytes)
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match &self.body {
            Body::Text(rows) => rows.cell(row * self.header.len() + column),
            Body::Typed(columns) => columns[column].cell(row),
        }
    }

    /// The column of that name, in any letter case. Two of them are an error.
    pub fn column(&self, name: &str) -> Result<Option<usize>, InputError> {
        let name = name.trim();
        let all = |is: &dyn Fn(&str) -> bool| {
            (0..self.header.len()).filter(|&i| is(&self.header[i])).collect::<Vec<_>>()
        };
        let exact = all(&|header| header == name);
        match if exact.is_empty() { all(&|header| header.eq_ignore_ascii_case(name)) } else { exact }[..] {
            [first, second, ..] => {
                let what = format!("columns {} and {} are both named {name:?}", first + 1, second + 1);
                Err(Problem::new(what, "remove or rename one").at(self.header_place()))
            }
            ref found => Ok(found.first().copied()),
        }
    }

    pub fn need_column(&self, name: &str) -> Result<usize, InputError> {
        self.column(name)?.ok_or_else(|| self.no_column(name))
    }

    pub(super) fn no_column(&self, name: &str) -> InputError {
        let shown: Vec<_> = self.header.iter().take(12).map(|header| crate::error::quoted(header)).collect();
        let remedy = format!("add it, or correct the name; the header has {}", shown.join(", "));
        Problem::new(format!("there is no column {name:?}"), remedy).at(self.header_place())
    }

    pub(super) fn header_place(&self) -> Place {
        match &self.body {
            Body::Text(rows) => self.file.clone().then("line", rows.header_line),
            Body::Typed(_) => self.file.clone(),
        }
    }

    pub fn row_place(&self, row: usize) -> Place {
        match &self.body {
            Body::Text(rows) => self.file.clone().then("line", rows.lines[row]),
            Body::Typed(_) => self.file.clone().then("row", row + 1),
        }
    }

    pub fn place(&self, row: usize, column: usize) -> Place {
        self.row_place(row)
            .then("column", format_args!("{} ({})", column + 1, self.header[column].escape_debug()))
    }
}
