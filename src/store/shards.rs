//! The files that shards leave for `merge`, in a folder that they share without a lock.
//!
//! A file is `RSKSHRD\n` and three sections: a label, figures, and perhaps a Parquet table. Each has its length
//! (8 bytes, little-endian) and its SHA-256 in front. Only the version that wrote a file reads it.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use super::folder;
use crate::error::{Error, Place, Problem, Result};

const MAGIC: &[u8; 8] = b"RSKSHRD\n";
const FOLDER: &str = "shards";
const EXTENSION: &str = ".shard";

#[derive(Debug, Clone)]
pub(crate) struct ShardFile(pub PathBuf);

impl ShardFile {
    /// Each attempt writes under a name of its own and then renames, so any number may run at once.
    pub fn write(
        output: &Path,
        name: &str,
        label: &impl Serialize,
        figures: &impl Serialize,
        table: &[u8],
    ) -> Result<Self> {
        let (folder, attempt) =
            (output.join(FOLDER), std::hash::RandomState::new().hash_one(std::process::id()));
        let (staged, path) =
            (folder.join(format!(".{name}.{attempt:x}.tmp")), folder.join(format!("{name}{EXTENSION}")));
        folder::write_synced(&staged, &path, |file| {
            let encoded = [rmp_serde::to_vec_named(label), rmp_serde::to_vec(figures)];
            let [label, figures] = encoded.map(|encoded| encoded.map_err(std::io::Error::other));
            file.write_all(MAGIC)?;
            [&label?, &figures?, table].into_iter().try_for_each(|section| {
                file.write_all(
                    &[&(section.len() as u64).to_le_bytes()[..], &Sha256::digest(section)].concat(),
                )?;
                file.write_all(section)
            })
        })?;
        folder::publish(&staged, &path).map(|()| Self(path))
    }

    /// Those in an output folder, or in its folder of shards if that is what is named.
    pub fn all_in(output: &Path) -> Result<Vec<Self>> {
        let folder = Some(output.join(FOLDER)).filter(|folder| folder.is_dir()).unwrap_or(output.to_owned());
        let names = if folder.is_dir() { folder::names_in(&folder)? } else { Vec::new() };
        let files: Vec<_> = names
            .iter()
            .filter(|name| name.ends_with(EXTENSION) && !name.starts_with('.'))
            .map(|name| Self(folder.join(name)))
            .collect();
        if files.is_empty() {
            let remedy = "name the output folder of an `eod` or `backtest` that was run with --shard";
            return Err(Problem::new("there is no shard here", remedy).at(Place::file(output)).into());
        }
        Ok(files)
    }

    pub fn refuse(&self, what: impl Into<String>, remedy: &str) -> Error {
        Problem::new(what, remedy).at(Place::file(&self.0)).into()
    }

    fn damaged(&self) -> Error {
        self.refuse("it is damaged, or another version of riskstream wrote it", "run that shard again")
    }

    fn section(&self, index: usize) -> Result<Vec<u8>> {
        let read = || {
            let (mut file, mut magic, mut length, mut checksum, mut bytes) =
                (File::open(&self.0)?, [0; 8], [0; 8], [0; 32], Vec::new());
            file.read_exact(&mut magic)?;
            for _ in 0..=index {
                file.seek(SeekFrom::Current(u64::from_le_bytes(length).min(1 << 40) as i64))?;
                file.read_exact(&mut length).and_then(|()| file.read_exact(&mut checksum))?;
            }
            file.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
            Ok::<_, std::io::Error>(
                (magic == *MAGIC && Sha256::digest(&bytes)[..] == checksum).then_some(bytes),
            )
        };
        match read() {
            Ok(Some(bytes)) => Ok(bytes),
            Err(cause) if cause.kind() != std::io::ErrorKind::UnexpectedEof => {
                Err(Error::io("read", &self.0, cause))
            }
            _ => Err(self.damaged()),
        }
    }

    pub fn label<T: DeserializeOwned>(&self) -> Result<T> {
        rmp_serde::from_slice(&self.section(0)?).map_err(|_| self.damaged())
    }

    pub fn figures<T: DeserializeOwned>(&self) -> Result<T> {
        rmp_serde::from_slice(&self.section(1)?).map_err(|_| self.damaged())
    }

    pub fn table(&self) -> Result<Vec<u8>> {
        self.section(2)
    }
}
