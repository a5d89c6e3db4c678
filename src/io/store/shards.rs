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
use crate::basics::error::{Error, Place, Problem, Result};

const MAGIC: &[u8; 8] = b"RSKSHRD\n";
const FOLDER: &str = "shards";
const EXTENSION: &str = ".shard";

/// The sections of a file, in their order.
#[derive(Clone, Copy)]
enum Section {
    Label,
    Figures,
    Table,
}

/// The path of one shard's file. Each section is read only when it is asked for.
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
        let folder = output.join(FOLDER);
        let attempt = std::hash::RandomState::new().hash_one(std::process::id());
        let staged = folder.join(format!(".{name}.{attempt:x}.tmp"));
        let path = folder.join(format!("{name}{EXTENSION}"));
        folder::write_synced(&staged, &path, |file| {
            let label = rmp_serde::to_vec_named(label).map_err(std::io::Error::other)?;
            let figures = rmp_serde::to_vec(figures).map_err(std::io::Error::other)?;
            file.write_all(MAGIC)?;
            for section in [&label, &figures, table] {
                let length = (section.len() as u64).to_le_bytes();
                file.write_all(&[&length[..], &Sha256::digest(section)].concat())?;
                file.write_all(section)?;
            }
            Ok(())
        })?;
        folder::publish(&staged, &path)?;
        Ok(Self(path))
    }

    /// The shard files of an output folder. `output` may also name its `shards` folder.
    pub fn all_in(output: &Path) -> Result<Vec<Self>> {
        let subfolder = output.join(FOLDER);
        let folder = if subfolder.is_dir() { subfolder } else { output.to_owned() };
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

    /// An error that names this file.
    pub fn refuse(&self, what: impl Into<String>, remedy: &str) -> Error {
        Problem::new(what, remedy).at(Place::file(&self.0)).into()
    }

    fn damaged(&self) -> Error {
        self.refuse("it is damaged, or another version of riskstream wrote it", "run that shard again")
    }

    /// A section's bytes, or `None` if the file's magic bytes or the section's checksum are wrong.
    fn read_section(&self, section: Section) -> std::io::Result<Option<Vec<u8>>> {
        let mut file = File::open(&self.0)?;
        let mut magic = [0; 8];
        file.read_exact(&mut magic)?;
        let mut length = [0; 8];
        let mut checksum = [0; 32];
        for _ in 0..=section as usize {
            // Skips the section before. The cap keeps a damaged length from becoming a negative offset.
            file.seek(SeekFrom::Current(u64::from_le_bytes(length).min(1 << 40) as i64))?;
            file.read_exact(&mut length)?;
            file.read_exact(&mut checksum)?;
        }
        let mut bytes = Vec::new();
        file.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
        let is_intact = magic == *MAGIC && Sha256::digest(&bytes)[..] == checksum;
        Ok(is_intact.then_some(bytes))
    }

    fn section(&self, section: Section) -> Result<Vec<u8>> {
        match self.read_section(section) {
            Ok(Some(bytes)) => Ok(bytes),
            Err(cause) if cause.kind() != std::io::ErrorKind::UnexpectedEof => {
                Err(Error::io("read", &self.0, cause))
            }
            _ => Err(self.damaged()),
        }
    }

    pub fn label<T: DeserializeOwned>(&self) -> Result<T> {
        rmp_serde::from_slice(&self.section(Section::Label)?).map_err(|_| self.damaged())
    }

    pub fn figures<T: DeserializeOwned>(&self) -> Result<T> {
        rmp_serde::from_slice(&self.section(Section::Figures)?).map_err(|_| self.damaged())
    }

    pub fn table(&self) -> Result<Vec<u8>> {
        self.section(Section::Table)
    }
}
