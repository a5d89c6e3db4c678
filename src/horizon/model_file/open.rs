//! Opens a model file.

use std::path::Path;

use serde::de::DeserializeOwned;

use crate::basics::error::{Place, Result};
use crate::io::config::{Document, Key};
use crate::io::input;

/// Deserialises a model file as `F`. `validate` gets those keys, the top of the document for placing errors, and
/// the folder to which the file's paths are relative.
pub(super) fn open<F: DeserializeOwned, T>(
    path: &Path,
    validate: impl FnOnce(&F, Key<'_>, &Path) -> Result<T>,
) -> Result<T> {
    let bytes = input::read_file(path, &mut Vec::new())?;
    let (text, _) = input::decode_text(&bytes).map_err(|problem| problem.at(Place::file(path)))?;
    let document = Document::parse(Place::file(path), &text, &|name| std::env::var(name).ok())?;
    let file: F = document.deserialize()?;
    validate(&file, document.top(), path.parent().unwrap_or(Path::new("")))
}
