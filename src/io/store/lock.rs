//! The lock that gives an output folder one writer at a time.
//!
//! The operating system's lock alone does not keep out a second writer once its file is removed, or its lease on a
//! network disk has ended. So each writer signs the file, and looks for its own signature before it commits.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::basics::error::{Error, Result};

/// A held lock on the folder's `.lock` file. Dropping it releases the lock.
pub(super) struct FolderLock {
    /// Closing it ends the lock.
    _file: File,
    path: PathBuf,
    /// What this process wrote into the file: its id, and when it took the lock.
    signature: String,
}

impl FolderLock {
    /// `None` if another process holds the folder.
    pub fn try_acquire(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(".lock");
        let mut file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(|cause| Error::io("open", &path, cause))?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(cause)) => return Err(Error::io("lock", &path, cause)),
        }
        let signature = format!("process {} since {}\n", std::process::id(), jiff::Timestamp::now());
        // Another machine sees the signature only once it is synced.
        file.set_len(0)
            .and_then(|()| file.write_all(signature.as_bytes()))
            .and_then(|()| file.sync_data())
            .map_err(|cause| Error::io("write", &path, cause))?;
        Ok(Some(Self { _file: file, path, signature }))
    }

    /// Fails unless the lock file still has this writer's signature.
    pub fn check(&self) -> Result<()> {
        // On Windows a locked file can be neither removed nor read again.
        if cfg!(windows) {
            return Ok(());
        }
        match std::fs::read(&self.path) {
            Ok(found) if found == self.signature.as_bytes() => Ok(()),
            Err(cause) if cause.kind() != std::io::ErrorKind::NotFound => {
                Err(Error::io("read", &self.path, cause))
            }
            _ => Err(Error::failed(
                format!(
                    "the lock {} was removed or taken over, so nothing more is written",
                    self.path.display()
                ),
                "see whether another riskstream is writing to this folder, and start this one again if none is",
            )),
        }
    }
}
