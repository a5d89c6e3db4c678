//! Writes a desk's files without ever overwriting the user's.

use std::fs;
use std::path::Path;

use crate::error::{Error, Place, Problem, Result};

/// Writes all of them, or none if any is there already with other content.
pub(super) fn write_new_files(folder: &Path, files: &[(&str, &str)], remedy: &str) -> Result<()> {
    let paths = || files.iter().map(|(name, text)| (folder.join(name), text.as_bytes()));
    if let Some((path, _)) =
        paths().find(|(path, text)| path.exists() && fs::read(path).ok().as_deref() != Some(text))
    {
        return Err(Problem::new(
            "this file is there with other content, and has been left as it is",
            remedy,
        )
        .at(Place::file(&path))
        .into());
    }
    fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause))?;
    paths()
        .try_for_each(|(path, text)| fs::write(&path, text).map_err(|cause| Error::io("write", &path, cause)))
}
