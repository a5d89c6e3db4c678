//! Files as bytes: read, hashed, unpacked and decoded.

use std::borrow::Cow;
use std::io::{Read, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::basics::error::{InputError, Place, Problem};

/// A gzip file may unpack to this many times its size. Real tables shrink about five to twenty times. Deflate
/// can reach a thousand.
const MAX_GZIP_RATIO: u64 = 250;

/// The SHA-256 of the bytes, in hexadecimal.
pub(crate) fn sha256(bytes: &[u8]) -> String {
    Hashing { inner: (), hash: Sha256::new_with_prefix(bytes) }.finish()
}

/// Takes the SHA-256 of all that is written through it.
pub(crate) struct Hashing<W> {
    inner: W,
    hash: Sha256,
}

impl<W> Hashing<W> {
    pub fn new(inner: W) -> Self {
        Self { inner, hash: Sha256::new() }
    }

    pub fn digest(self) -> [u8; 32] {
        self.hash.finalize().into()
    }

    /// The digest in hexadecimal.
    pub fn finish(self) -> String {
        self.digest().iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hash.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.inner.flush()
    }
}

/// A file that was read, as a manifest records it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
pub(crate) struct InputFile {
    /// The file's name, without its folder.
    pub name: String,
    /// The SHA-256 of its bytes.
    pub sha256: String,
}

impl InputFile {
    pub(super) fn new(path: &Path, sha256: String) -> Self {
        Self { name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(), sha256 }
    }

    /// Hashes a file without holding it in memory.
    pub fn of(path: &Path) -> Result<Self, InputError> {
        let mut hash = Hashing::new(std::io::sink());
        std::fs::File::open(path)
            .and_then(|mut file| std::io::copy(&mut file, &mut hash))
            .map_err(|cause| cannot_read(path, &cause))?;
        Ok(Self::new(path, hash.finish()))
    }
}

pub(super) fn cannot_read(path: &Path, cause: &std::io::Error) -> InputError {
    let remedy = "check the path; in a configuration, paths are relative to that file";
    Problem::new(format!("cannot read it: {cause}"), remedy).at(Place::file(path))
}

/// Reads a whole file and adds it to `inputs`.
pub(crate) fn read_file(path: &Path, inputs: &mut Vec<InputFile>) -> Result<Vec<u8>, InputError> {
    let bytes = std::fs::read(path).map_err(|cause| cannot_read(path, &cause))?;
    inputs.push(InputFile::new(path, sha256(&bytes)));
    Ok(bytes)
}

/// Undoes gzip, if that is what the bytes are.
pub(super) fn gunzip_if_needed(bytes: Vec<u8>) -> Result<Vec<u8>, Problem> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let limit = MAX_GZIP_RATIO * bytes.len() as u64 + (16 << 20);
    let mut unpacked = Vec::new();
    match flate2::read::MultiGzDecoder::new(bytes.as_slice()).take(limit).read_to_end(&mut unpacked) {
        Err(cause) => Err(Problem::new(format!("the gzip file is damaged: {cause}"), "fetch it again")),
        Ok(length) if length as u64 == limit => Err(Problem::new(
            format!("it unpacks to more than the limit of {MAX_GZIP_RATIO} times its size"),
            "unpack it first",
        )),
        Ok(_) => Ok(unpacked),
    }
}

/// The text, and the name of its encoding. Without a byte-order mark that is UTF-16 if every other byte
/// is zero, else UTF-8 if it can be, else Windows-1252.
pub(crate) fn decode_text(bytes: &[u8]) -> Result<(Cow<'_, str>, &'static str), Problem> {
    let start = &bytes[..bytes.len().min(4096)];
    // Whether over half of the bytes at even (0) or at odd (1) offsets are zero.
    let mostly_zero = |parity: usize| {
        let zeros = start.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count();
        4 * zeros > start.len()
    };
    let (encoding, body) = match (Encoding::for_bom(bytes), mostly_zero(0), mostly_zero(1)) {
        (Some((encoding, mark)), ..) => (encoding, &bytes[mark..]),
        (None, false, true) => (UTF_16LE, bytes),
        (None, true, false) => (UTF_16BE, bytes),
        _ if Encoding::utf8_valid_up_to(bytes) == bytes.len() => (UTF_8, bytes),
        _ => (WINDOWS_1252, bytes),
    };
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(body)
        .filter(|text| !text.trim_end_matches('\0').contains('\0'));
    let unreadable = || {
        Problem::new(
            "it is not text in UTF-8, UTF-16 or Windows-1252",
            "save it as UTF-8 CSV, .xlsx or Parquet",
        )
    };
    Ok((text.ok_or_else(unreadable)?, encoding.name()))
}

/// As `decode_text`, but it takes the bytes, so that plain UTF-8 is not copied.
pub(super) fn into_text(mut bytes: Vec<u8>) -> Result<(String, &'static str), Problem> {
    if Encoding::for_bom(&bytes).is_none() && memchr::memchr(0, &bytes).is_none() {
        match String::from_utf8(bytes) {
            Ok(text) => return Ok((text, UTF_8.name())),
            Err(other) => bytes = other.into_bytes(),
        }
    }
    decode_text(&bytes).map(|(text, encoding)| (text.into_owned(), encoding))
}
