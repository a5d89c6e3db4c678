//! Everything that `run` needs to resume, in one file, with the one before kept as a fallback.
//!
//! The models are only a shortcut, may take tens of megabytes, and change once a day. So they have a file of their own.
//!
//! Each file is `RSKCKPT\n`, the format version (4 bytes, little-endian), the SHA-256 of the rest, and then
//! MessagePack with named fields.

use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::basics::error::{Error, Result};
use crate::engine::EngineState;
use crate::engine::messages::PositionMessage;
use crate::io::input::Hashing;
use crate::io::store::{Store, folder, newer_format};
use crate::service::stream::SavedIntake;

const MAGIC: &[u8; 8] = b"RSKCKPT\n";
const FORMAT_VERSION: u32 = 2;
const CHECKSUM_BYTES: usize = 32;

/// The engine's state after the last close. `S` is a reference while it is written, so that nothing is copied.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedModels<S = EngineState> {
    /// A hash of the settings and the closes from which the state was made.
    pub lineage: String,
    #[serde(rename = "learnt")]
    pub state: S,
}

/// What the output folder has of the models.
pub(crate) enum Models {
    Saved(Box<SavedModels>),
    /// The file lacks what the present format holds, so the models are rebuilt from the closes.
    OfEarlierFormat,
    Missing,
}

/// Where the stream stood at one moment. Tables in the output folder may be ahead of it, but never behind.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// Offsets and open days.
    pub intake: SavedIntake,
    /// What the positions topic had said by the last close.
    pub positions: Vec<PositionMessage>,
    /// The last batch of rejects that was stored.
    pub reject_batch: u64,
    /// How many days the stream had stored.
    pub stored_days: usize,
}

enum Unreadable {
    Damaged,
    /// It has this format version, which a later release wrote.
    Newer(u32),
}

/// Streams the body to the file without holding it in memory, and then goes back to fill in the checksum.
fn encode(saved: &impl Serialize, out: &mut (impl Write + Seek)) -> std::io::Result<()> {
    let start = [MAGIC, &FORMAT_VERSION.to_le_bytes()[..]].concat();
    out.write_all(&[&start[..], &[0; CHECKSUM_BYTES]].concat())?;
    let mut body = BufWriter::with_capacity(1 << 16, Hashing::new(&mut *out));
    rmp_serde::encode::write_named(&mut body, saved).map_err(|cause| match cause {
        rmp_serde::encode::Error::InvalidValueWrite(cause) => cause.into(),
        other => std::io::Error::other(other),
    })?;
    let checksum = body.into_inner()?.digest();
    out.seek(SeekFrom::Start(start.len() as u64))?;
    out.write_all(&checksum)
}

/// A file's format version, and the bytes after it. `None` if the file does not start as ours do.
fn split_version(bytes: &[u8]) -> Option<(u32, &[u8])> {
    let (version, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
    Some((u32::from_le_bytes(*version), rest))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let (version, rest) = split_version(bytes).ok_or(Unreadable::Damaged)?;
    let (checksum, body) = rest.split_at_checked(CHECKSUM_BYTES).ok_or(Unreadable::Damaged)?;
    if Sha256::digest(body)[..] != *checksum {
        return Err(Unreadable::Damaged);
    }
    if version > FORMAT_VERSION {
        return Err(Unreadable::Newer(version));
    }
    rmp_serde::from_slice(body).map_err(|_| Unreadable::Damaged)
}

impl Store {
    fn checkpoint_paths(&self) -> [PathBuf; 2] {
        ["current.bin", "previous.bin"].map(|name| self.root().join("checkpoint").join(name))
    }

    fn models_path(&self) -> PathBuf {
        self.root().join("checkpoint").join("models.bin")
    }

    pub fn write_models(&self, models: &SavedModels<&EngineState>) -> Result<()> {
        let path = self.models_path();
        let (staged, ()) = self.stage(&path, |file| encode(models, file))?;
        folder::publish(&staged, &path)
    }

    /// A file that cannot be decoded counts as missing, with a warning, since the models can be rebuilt.
    pub fn read_models(&self) -> Result<Models> {
        let path = self.models_path();
        let Some(bytes) = folder::read(&path)? else { return Ok(Models::Missing) };
        if split_version(&bytes).is_some_and(|(version, _)| (1..FORMAT_VERSION).contains(&version)) {
            return Ok(Models::OfEarlierFormat);
        }
        match decode(&bytes) {
            Ok(models) => Ok(Models::Saved(models)),
            Err(_) => {
                tracing::warn!("{} cannot be read, so the models are rebuilt", path.display());
                Ok(Models::Missing)
            }
        }
    }

    /// The checkpoint that this one replaces becomes the fallback.
    pub fn write_checkpoint(&self, checkpoint: &Checkpoint) -> Result<()> {
        let [current, previous] = self.checkpoint_paths();
        let (staged, ()) = self.stage(&current, |file| encode(checkpoint, file))?;
        if current.exists() {
            folder::publish(&current, &previous)?;
        }
        folder::publish(&staged, &current)
    }

    /// The newest checkpoint that is whole, or `None` if there never was one.
    pub fn read_checkpoint(&self) -> Result<Option<Checkpoint>> {
        let mut damaged: Vec<&Path> = Vec::new();
        let paths = self.checkpoint_paths();
        for path in &paths {
            match folder::read(path)?.as_deref().map(decode) {
                None => {}
                Some(Err(Unreadable::Damaged)) => damaged.push(path),
                Some(Err(Unreadable::Newer(version))) => return Err(newer_format(path, version)),
                Some(Ok(checkpoint)) => {
                    // A damaged file is set aside, so that the next write does not make it the fallback.
                    for bad in damaged {
                        tracing::warn!(
                            "{} is damaged; resuming from the checkpoint before it",
                            bad.display()
                        );
                        folder::publish(bad, &bad.with_extension("damaged"))?;
                    }
                    return Ok(Some(checkpoint));
                }
            }
        }
        let Some(folder) = damaged.first().and_then(|path| path.parent()) else { return Ok(None) };
        Err(Error::failed(
            format!("every checkpoint in {} is damaged", folder.display()),
            "restore one from a backup, or remove that folder: the topics are then read again from their start, and stored days are kept",
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbered(reject_batch: u64) -> Checkpoint {
        Checkpoint { reject_batch, ..Checkpoint::default() }
    }

    #[test]
    fn any_cut_or_flipped_byte_is_noticed() {
        let mut file = std::io::Cursor::new(Vec::new());
        encode(&numbered(7), &mut file).unwrap();
        let bytes = file.into_inner();
        assert_eq!(decode(&bytes).ok(), Some(numbered(7)));
        for i in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[i] ^= 0x10;
            assert!(
                decode::<Checkpoint>(&flipped).is_err() && decode::<Checkpoint>(&bytes[..i]).is_err(),
                "byte {i}"
            );
        }
    }

    #[test]
    fn a_damaged_checkpoint_falls_back_and_never_becomes_the_fallback() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::at(folder.path());
        let [current, previous] = store.checkpoint_paths();
        assert_eq!(store.read_checkpoint().unwrap(), None);
        for batch in [1, 2] {
            store.write_checkpoint(&numbered(batch)).unwrap();
        }
        for _ in 0..2 {
            std::fs::write(&current, "damaged").unwrap();
            assert_eq!(store.read_checkpoint().unwrap(), Some(numbered(1)));
            store.write_checkpoint(&numbered(3)).unwrap();
        }
        for path in [current, previous] {
            std::fs::write(path, "damaged").unwrap();
        }
        assert!(store.read_checkpoint().unwrap_err().to_string().contains("every checkpoint"));
    }
}
