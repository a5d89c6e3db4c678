//! The output folder, its lock, and files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::lock::FolderLock;
use crate::basics::error::{Error, Result};

/// Files are written here first. Readers of a table's folder never see it.
const STAGING: &str = ".staging";

/// An output folder. A file is written in two steps: `stage` syncs it under `.staging`, and `publish` renames it.
#[derive(Clone)]
pub(crate) struct Store {
    pub(super) root: PathBuf,
    /// `None` for a reader. All clones of a writer share the one lock.
    lock: Option<Arc<FolderLock>>,
}

impl Store {
    /// For reading. Nothing is created until `lock`.
    pub fn at(root: &Path) -> Self {
        Self { root: root.to_owned(), lock: None }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Becomes the folder's only writer and tidies up after any crash. False if another process holds the lock.
    pub fn try_lock(&mut self) -> Result<bool> {
        if self.lock.is_some() {
            return Ok(true);
        }
        create_folder(&self.root)?;
        let Some(lock) = FolderLock::try_acquire(&self.root)? else { return Ok(false) };
        self.lock = Some(Arc::new(lock));
        let staging = self.root.join(STAGING);
        unless_missing(fs::remove_dir_all(&staging)).map_err(|cause| Error::io("clear", &staging, cause))?;
        self.undo_unfinished_restatements()?;
        Ok(true)
    }

    /// Like `try_lock`, but it is an error if another process holds the lock.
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
    /// Returns where the file is, and what `write` returned.
    pub(crate) fn stage<T>(
        &self,
        path: &Path,
        write: impl FnOnce(&mut File) -> std::io::Result<T>,
    ) -> Result<(PathBuf, T)> {
        let relative = path.strip_prefix(&self.root).unwrap_or(path);
        let staged = self.root.join(STAGING).join(relative).with_extension("tmp");
        // A writer that has lost the folder must neither touch its successor's staged files nor publish its own.
        let check_lock = || self.lock.as_deref().map_or(Ok(()), FolderLock::check);
        check_lock()?;
        let written = write_synced(&staged, path, write)?;
        check_lock()?;
        Ok((staged, written))
    }

    /// Stages and publishes a file.
    pub(super) fn write(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let (staged, ()) = self.stage(path, |file| file.write_all(bytes))?;
        publish(&staged, path)
    }
}

/// Writes and syncs `staged`, which is to become `path`.
pub(super) fn write_synced<T>(
    staged: &Path,
    path: &Path,
    write: impl FnOnce(&mut File) -> std::io::Result<T>,
) -> Result<T> {
    create_parent(staged)?;
    let write = || {
        let mut file = File::create(staged)?;
        let written = write(&mut file)?;
        file.sync_all()?;
        Ok::<_, std::io::Error>(written)
    };
    write().map_err(|cause| {
        // Best effort: on a full disk this gives the space back.
        let _ = fs::remove_file(staged);
        // What is being written may come from a source that fails with an error of its own.
        cause.downcast().unwrap_or_else(|cause| Error::io("write", path, cause))
    })
}

/// Renames a file, durably.
pub(crate) fn publish(from: &Path, to: &Path) -> Result<()> {
    create_parent(to)?;
    fs::rename(from, to).and_then(|()| sync_parent(to)).map_err(|cause| Error::io("write", to, cause))
}

fn create_parent(path: &Path) -> Result<()> {
    path.parent().map_or(Ok(()), create_folder)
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

/// Turns the error "not found" into `None`.
fn unless_missing<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
    match result {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// A file's bytes, or `None` if there is no such file.
pub(crate) fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    unless_missing(fs::read(path)).map_err(|cause| Error::io("read", path, cause))
}

/// Removes a file, which need not exist.
pub(crate) fn remove(path: &Path) -> Result<()> {
    unless_missing(fs::remove_file(path)).map(drop).map_err(|cause| Error::io("remove", path, cause))
}

/// The sorted names in a folder, which need not exist.
pub(crate) fn names_in(folder: &Path) -> Result<Vec<String>> {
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
