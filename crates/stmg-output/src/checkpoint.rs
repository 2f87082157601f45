//! A folder with a checkpoint: pieces, and a manifest that names them and is written last.
//!
//! The manifest is a line `stmg checkpoint FORMAT CRC32`, and then the text that the checksum covers. A piece is a
//! list of 64-bit words in little-endian order.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::{WriteError, write_file};

const MANIFEST: &str = "manifest";
const SIGNATURE: &str = "stmg checkpoint";
const FORMAT: u32 = 1;
const LARGEST_MANIFEST: u64 = 1 << 30;

/// Why a checkpoint cannot be used.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum CheckpointError {
    #[error("cannot read {path}: {cause}")]
    Io { path: PathBuf, cause: io::Error },
    #[error("{0} is damaged")]
    Damaged(PathBuf),
    #[error("{path} has the format {format}, which only a later stmg reads")]
    Newer { path: PathBuf, format: u32 },
}

/// The folder. Each checkpoint in it has a new number, so that its pieces replace none that are in use.
pub struct CheckpointFolder(pub PathBuf);

impl CheckpointFolder {
    /// The file that makes a checkpoint count.
    pub fn manifest(&self) -> PathBuf {
        self.0.join(MANIFEST)
    }

    fn piece(&self, number: u64, piece: usize) -> PathBuf {
        self.0.join(format!("piece-{number}-{piece}.bin"))
    }

    /// The pieces that are there, each with the number of its checkpoint.
    fn pieces(&self) -> impl Iterator<Item = (u64, PathBuf)> {
        fs::read_dir(&self.0).into_iter().flatten().flatten().filter_map(|entry| {
            let name = entry.file_name();
            let (number, piece) =
                name.to_str()?.strip_prefix("piece-")?.strip_suffix(".bin")?.split_once('-')?;
            piece.parse::<usize>().ok().and(Some((number.parse().ok()?, entry.path())))
        })
    }

    /// A number that no checkpoint here has.
    pub fn next_number(&self) -> u64 {
        self.pieces().map(|(number, _)| number.saturating_add(1)).max().unwrap_or(1)
    }

    /// Writes a piece, and returns its checksum.
    pub fn write_piece(&self, number: u64, piece: usize, words: &[u64]) -> Result<u32, WriteError> {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        write_file(&self.piece(number, piece), &bytes).map(|()| crc32fast::hash(&bytes))
    }

    /// Writes the manifest of a checkpoint whose pieces are all there, and removes those of others.
    pub fn commit(&self, number: u64, text: &str) -> Result<(), WriteError> {
        // The names of the pieces must reach the disk before the manifest does, and that before the old ones go.
        let settle = || fs::File::open(&self.0).and_then(|folder| folder.sync_all());
        let _ = settle();
        write_file(
            &self.manifest(),
            format!("{SIGNATURE} {FORMAT} {:08x}\n{text}", crc32fast::hash(text.as_bytes())).as_bytes(),
        )?;
        let _ = settle();
        self.pieces().filter(|piece| piece.0 != number).for_each(|(_, path)| _ = fs::remove_file(path));
        Ok(())
    }

    /// The text of the manifest, if there is one.
    pub fn read_manifest(&self) -> Result<Option<String>, CheckpointError> {
        let path = self.manifest();
        if path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
            return Ok(None);
        }
        self.open_manifest(&read(&path, LARGEST_MANIFEST)?).map(Some)
    }

    /// The text of a manifest with these `bytes`.
    pub fn open_manifest(&self, bytes: &[u8]) -> Result<String, CheckpointError> {
        let (path, whole) = (self.manifest(), std::str::from_utf8(bytes).unwrap_or_default());
        let parts = whole.split_once('\n').and_then(|(line, text)| {
            let (format, sum) = line.strip_prefix(SIGNATURE)?.trim_start().split_once(' ')?;
            Some((format.parse::<u32>().ok()?, sum, text))
        });
        match parts {
            Some((format, ..)) if format > FORMAT => Err(CheckpointError::Newer { path, format }),
            Some((FORMAT, sum, text)) if sum == format!("{:08x}", crc32fast::hash(text.as_bytes())) => {
                Ok(text.into())
            }
            _ => Err(CheckpointError::Damaged(path)),
        }
    }

    /// A piece that must have so many `words`, and this `checksum`.
    pub fn read_piece(
        &self,
        number: u64,
        piece: usize,
        (words, checksum): (u64, u32),
    ) -> Result<Vec<u64>, CheckpointError> {
        let path = self.piece(number, piece);
        let bytes = read(&path, words.saturating_mul(8))?;
        if bytes.len() as u64 != words.saturating_mul(8) || crc32fast::hash(&bytes) != checksum {
            return Err(CheckpointError::Damaged(path));
        }
        Ok(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect())
    }
}

/// A regular file of at most so many bytes.
fn read(path: &Path, most: u64) -> Result<Vec<u8>, CheckpointError> {
    let failed = |cause| CheckpointError::Io { path: path.into(), cause };
    let found = path.metadata().map_err(failed)?;
    if found.is_file() && found.len() <= most {
        fs::read(path).map_err(failed)
    } else {
        Err(CheckpointError::Damaged(path.into()))
    }
}
