//! Writes files outside the output folder.

use std::fs;
use std::path::Path;

use crate::basics::error::{Error, Place, Problem, Result};

/// Writes each (name, text) into `folder`, or none if any is there already with other content.
pub(crate) fn write_new_files(folder: &Path, files: &[(&str, &str)], remedy: &str) -> Result<()> {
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
    for (path, text) in paths() {
        fs::write(&path, text).map_err(|cause| Error::io("write", &path, cause))?;
    }
    Ok(())
}

/// Writes a file that a reader sees whole or not at all.
pub(crate) fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let hidden = folder.join(format!(".{name}.{}.tmp", std::process::id()));
    let write = || {
        fs::create_dir_all(folder)?;
        let mut file = fs::File::create(&hidden)?;
        std::io::Write::write_all(&mut file, bytes)?;
        file.sync_all()?;
        fs::rename(&hidden, path)
    };
    write().map_err(|cause| {
        let _ = fs::remove_file(&hidden);
        Error::io("write", path, cause)
    })
}
