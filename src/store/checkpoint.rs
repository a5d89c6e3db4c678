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

use super::manifest::newer_format;
use super::{Store, folder};
use crate::engine::Learnt;
use crate::error::{Error, Result};
use crate::input::Hashing;
use crate::stream::{PositionMessage, SavedIntake};

const MAGIC: &[u8; 8] = b"RSKCKPT\n";
const FORMAT_VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedModels<L = Learnt> {
    /// A hash of the settings and the closes from which they were made.
    pub lineage: String,
    pub learnt: L,
}

/// What the output folder has of the models.
pub(crate) enum Models {
    Saved(Box<SavedModels>),
    /// They lack what this format remembers, and are made anew from the closes.
    OfEarlierFormat,
    Missing,
}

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
    Newer(u32),
}

/// Nothing is copied, so the checksum is filled in last.
fn encode(saved: &impl Serialize, out: &mut (impl Write + Seek)) -> std::io::Result<()> {
    let start = [MAGIC, &FORMAT_VERSION.to_le_bytes()[..]].concat();
    out.write_all(&[&start[..], &[0; 32]].concat())?;
    let mut body = BufWriter::with_capacity(1 << 16, Hashing::new(&mut *out));
    rmp_serde::encode::write_named(&mut body, saved).map_err(|cause| match cause {
        rmp_serde::encode::Error::InvalidValueWrite(cause) => cause.into(),
        other => std::io::Error::other(other),
    })?;
    let checksum = body.into_inner()?.digest();
    out.seek(SeekFrom::Start(start.len() as u64)).and_then(|_| out.write_all(&checksum))
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let parts = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk::<4>);
    let (version, rest) = parts.ok_or(Unreadable::Damaged)?;
    let (checksum, body) = rest.split_at_checked(32).ok_or(Unreadable::Damaged)?;
    match u32::from_le_bytes(*version) {
        _ if Sha256::digest(body)[..] != *checksum => Err(Unreadable::Damaged),
        version if version > FORMAT_VERSION => Err(Unreadable::Newer(version)),
        _ => rmp_serde::from_slice(body).map_err(|_| Unreadable::Damaged),
    }
}

impl Store {
    fn checkpoint_paths(&self) -> [PathBuf; 2] {
        ["current.bin", "previous.bin"].map(|name| self.root.join("checkpoint").join(name))
    }

    fn models_path(&self) -> PathBuf {
        self.root.join("checkpoint").join("models.bin")
    }

    pub fn write_models(&self, models: &SavedModels<&Learnt>) -> Result<()> {
        let path = self.models_path();
        folder::publish(&self.stage(&path, |file| encode(models, file))?.0, &path)
    }

    pub fn read_models(&self) -> Result<Models> {
        let path = self.models_path();
        let Some(bytes) = folder::read(&path)? else { return Ok(Models::Missing) };
        let version = bytes
            .strip_prefix(MAGIC)
            .and_then(<[u8]>::first_chunk)
            .map(|version| u32::from_le_bytes(*version));
        if version.is_some_and(|version| (1..FORMAT_VERSION).contains(&version)) {
            return Ok(Models::OfEarlierFormat);
        }
        let unread = |_: &_| tracing::warn!("{} cannot be read, so the models are rebuilt", path.display());
        Ok(decode(&bytes).inspect_err(unread).map_or(Models::Missing, Models::Saved))
    }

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
                    // Set aside, so that the next write does not make it the fallback.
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
