//! The output folder, its lock, and files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Files are written here first. Readers of a table's folder never see it.
const STAGING: &str = ".staging";

#[derive(Clone)]
pub(crate) struct Store {
    pub(super) root: PathBuf,
    /// Its copies share it.
    lock: Option<std::sync::Arc<super::claim::Claim>>,
}

impl Store {
    /// For reading. Nothing is created until `lock`.
    pub fn at(root: &Path) -> Self {
        Self { root: root.to_owned(), lock: None }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Becomes the folder's only writer and tidies up after any crash. False if another process is.
    pub fn try_lock(&mut self) -> Result<bool> {
        if self.lock.is_some() {
            return Ok(true);
        }
        create_folder(&self.root)?;
        let Some(claim) = super::claim::Claim::try_on(&self.root)? else { return Ok(false) };
        self.lock = Some(claim.into());
        let staging = self.root.join(STAGING);
        unless_missing(fs::remove_dir_all(&staging)).map_err(|cause| Error::io("clear", &staging, cause))?;
        self.undo_unfinished_restatements()?;
        Ok(true)
    }

    pub fn lock(&mut self) -> Result<()> {
        if self.try_lock()? {
            return Ok(());
        }
        Err(Error::failed(
            format!("another riskstream holds the lock on {}", self.root.display()),
            "stop it first, choose another folder with --output, or start a standby with `run --standby`",
        ))
    }

    /// Writes and syncs a file that nobody can see yet, for `publish` to move to `path`.
    pub(super) fn stage<T>(
        &self,
        path: &Path,
        write: impl FnOnce(&mut File) -> std::io::Result<T>,
    ) -> Result<(PathBuf, T)> {
        let staged =
            self.root.join(STAGING).join(path.strip_prefix(&self.root).unwrap_or(path)).with_extension("tmp");
        // A writer that has lost the folder must neither touch its successor's staged files nor publish its own.
        let check_claim = || self.lock.as_deref().map_or(Ok(()), super::claim::Claim::check);
        check_claim()?;
        let written = write_synced(&staged, path, write)?;
        check_claim()?;
        Ok((staged, written))
    }

    pub(super) fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        publish(&self.stage(path, |file| file.write_all(bytes))?.0, path)
    }
}

/// Writes and syncs `staged`, which is to become `path`.
pub(super) fn write_synced<T>(
    staged: &Path,
    path: &Path,
    write: impl FnOnce(&mut File) -> std::io::Result<T>,
) -> Result<T> {
    staged.parent().map(create_folder).transpose()?;
    let write = || {
        let mut file = File::create(staged)?;
        let written = write(&mut file)?;
        file.sync_all().map(|()| written)
    };
    write().map_err(|cause| {
        // Best effort: on a full disk this gives the space back.
        let _ = fs::remove_file(staged);
        // What is being written may come from a source that fails with an error of its own.
        cause.downcast().unwrap_or_else(|cause| Error::io("write", path, cause))
    })
}

/// Renames a file, durably.
pub(super) fn publish(from: &Path, to: &Path) -> Result<()> {
    to.parent().map(create_folder).transpose()?;
    fs::rename(from, to).and_then(|()| sync_parent(to)).map_err(|cause| Error::io("write", to, cause))
}

fn create_folder(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    fs::create_dir_all(path)
        .and_then(|()| sync_parent(path))
        .map_err(|cause| Error::io("create", path, cause))
}

/// A new name survives a power cut only once its folder is synced. Windows has no such call.
fn sync_parent(path: &Path) -> std::io::Result<()> {
    match path.parent().filter(|parent| cfg!(unix) && !parent.as_os_str().is_empty()) {
        Some(parent) => File::open(parent)?.sync_all(),
        None => Ok(()),
    }
}

fn unless_missing<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
    match result {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

pub(super) fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs::read(path)).map_err(|cause| Error::io("read", path, cause))
}

pub(super) fn remove(path: &Path) -> Result<()> {
    unless_missing(fs::remove_file(path)).map(drop).map_err(|cause| Error::io("remove", path, cause))
}

/// The sorted names in a folder, which need not exist.
pub(super) fn names_in(folder: &Path) -> Result<Vec<String>> {
    let list = || {
        let entries = unless_missing(fs::read_dir(folder))?.into_iter().flatten();
        entries
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect::<std::io::Result<Vec<_>>>()
    };
    let mut names = list().map_err(|cause| Error::io("list", folder, cause))?;
    names.sort();
    Ok(names)
}
