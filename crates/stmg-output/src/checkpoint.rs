//! The files of a checkpoint: binary pieces, and a manifest that lists them.
//!
//! The manifest is written last and replaced atomically, so a run that is killed while it writes leaves the
//! previous checkpoint intact. Checkpoints are numbered, and the pieces of each have names of their own.
//!
//! | File | Content |
//! |---|---|
//! | `manifest` | The line `stmg checkpoint FORMAT CRC32`, and then the text that the checksum covers. |
//! | `piece-NUMBER-INDEX.bin` | 64-bit words in little-endian order. |

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::file::{WriteError, write_file};

const MANIFEST_NAME: &str = "manifest";
const SIGNATURE: &str = "stmg checkpoint";
/// The version of the format that this program writes and reads.
const FORMAT: u32 = 1;
const MAX_MANIFEST_BYTES: u64 = 1 << 30;

/// The reason why a checkpoint cannot be read.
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

/// The folder that holds a run's latest checkpoint.
pub struct CheckpointFolder(pub PathBuf);

/// A piece that exists on disk.
struct PieceFile {
    /// The number of the checkpoint that the piece belongs to.
    number: u64,
    path: PathBuf,
}

impl CheckpointFolder {
    /// Returns the path of the manifest, without which the folder holds no checkpoint.
    pub fn manifest(&self) -> PathBuf {
        self.0.join(MANIFEST_NAME)
    }

    fn piece_path(&self, number: u64, piece: usize) -> PathBuf {
        self.0.join(format!("piece-{number}-{piece}.bin"))
    }

    /// Lists the pieces in the folder, of any checkpoint. A folder that cannot be read has none.
    fn existing_pieces(&self) -> impl Iterator<Item = PieceFile> {
        fs::read_dir(&self.0).into_iter().flatten().flatten().filter_map(|entry| {
            let name = entry.file_name();
            let (number, piece) =
                name.to_str()?.strip_prefix("piece-")?.strip_suffix(".bin")?.split_once('-')?;
            piece.parse::<usize>().ok()?;
            Some(PieceFile { number: number.parse().ok()?, path: entry.path() })
        })
    }

    /// Returns a number for a new checkpoint, above that of every piece in the folder.
    pub fn next_number(&self) -> u64 {
        self.existing_pieces().map(|piece| piece.number.saturating_add(1)).max().unwrap_or(1)
    }

    /// Writes a piece of the checkpoint `number`, and returns the piece's CRC-32 checksum.
    pub fn write_piece(&self, number: u64, piece: usize, words: &[u64]) -> Result<u32, WriteError> {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        write_file(&self.piece_path(number, piece), &bytes).map(|()| crc32fast::hash(&bytes))
    }

    /// Completes the checkpoint `number`, whose pieces must all have been written: writes the manifest with
    /// `text`, and removes the pieces of all other checkpoints.
    pub fn commit(&self, number: u64, text: &str) -> Result<(), WriteError> {
        // The new pieces' directory entries must reach the disk before the manifest, and the manifest before
        // the old pieces are removed. Errors are ignored, as some file systems cannot sync a folder.
        let sync_folder = || fs::File::open(&self.0).and_then(|folder| folder.sync_all());
        let _ = sync_folder();
        let manifest = format!("{SIGNATURE} {FORMAT} {}\n{text}", text_checksum(text));
        write_file(&self.manifest(), manifest.as_bytes())?;
        let _ = sync_folder();
        for piece in self.existing_pieces().filter(|piece| piece.number != number) {
            let _ = fs::remove_file(piece.path);
        }
        Ok(())
    }

    /// Reads and checks the manifest, and returns its text, or `None` if the folder has no manifest.
    pub fn read_manifest(&self) -> Result<Option<String>, CheckpointError> {
        let path = self.manifest();
        if path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound) {
            return Ok(None);
        }
        self.open_manifest(&read_bounded(&path, MAX_MANIFEST_BYTES)?).map(Some)
    }

    /// Checks the format and the checksum of a manifest file's `bytes`, and returns the text after the header.
    pub fn open_manifest(&self, bytes: &[u8]) -> Result<String, CheckpointError> {
        let path = self.manifest();
        let content = std::str::from_utf8(bytes).unwrap_or_default();
        let parts = content.split_once('\n').and_then(|(header, text)| {
            let (format, checksum) = header.strip_prefix(SIGNATURE)?.trim_start().split_once(' ')?;
            Some((format.parse::<u32>().ok()?, checksum, text))
        });
        match parts {
            Some((format, ..)) if format > FORMAT => Err(CheckpointError::Newer { path, format }),
            Some((FORMAT, checksum, text)) if checksum == text_checksum(text) => Ok(text.into()),
            _ => Err(CheckpointError::Damaged(path)),
        }
    }

    /// Reads a piece of the checkpoint `number`, and checks its number of `words` and its `checksum`.
    pub fn read_piece(
        &self,
        number: u64,
        piece: usize,
        (words, checksum): (u64, u32),
    ) -> Result<Vec<u64>, CheckpointError> {
        let path = self.piece_path(number, piece);
        let bytes = read_bounded(&path, words.saturating_mul(8))?;
        if bytes.len() as u64 != words.saturating_mul(8) || crc32fast::hash(&bytes) != checksum {
            return Err(CheckpointError::Damaged(path));
        }
        Ok(bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect())
    }
}

/// Returns the CRC-32 of a manifest's text, as its header shows it.
fn text_checksum(text: &str) -> String {
    format!("{:08x}", crc32fast::hash(text.as_bytes()))
}

/// Reads a regular file of at most `max_bytes`. Anything else at `path` counts as damage.
fn read_bounded(path: &Path, max_bytes: u64) -> Result<Vec<u8>, CheckpointError> {
    let io_error = |cause| CheckpointError::Io { path: path.into(), cause };
    let metadata = path.metadata().map_err(io_error)?;
    if metadata.is_file() && metadata.len() <= max_bytes {
        fs::read(path).map_err(io_error)
    } else {
        Err(CheckpointError::Damaged(path.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_commit_replaces_the_previous_checkpoint() {
        let temporary = tempfile::tempdir().unwrap();
        let folder = CheckpointFolder(temporary.path().join("saved"));
        assert!(folder.read_manifest().unwrap().is_none());
        let first = folder.write_piece(folder.next_number(), 0, &[1, 2]).unwrap();
        folder.commit(1, "first").unwrap();

        let second = folder.write_piece(folder.next_number(), 0, &[u64::MAX]).unwrap();
        assert_eq!(folder.read_manifest().unwrap().unwrap(), "first");
        assert_eq!(folder.read_piece(1, 0, (2, first)).unwrap(), [1, 2]);

        folder.commit(2, "second").unwrap();
        assert_eq!(folder.read_manifest().unwrap().unwrap(), "second");
        assert_eq!(folder.read_piece(2, 0, (1, second)).unwrap(), [u64::MAX]);
        assert!(!folder.piece_path(1, 0).exists());
    }

    #[test]
    fn a_piece_with_another_length_or_checksum_is_damaged() {
        let temporary = tempfile::tempdir().unwrap();
        let folder = CheckpointFolder(temporary.path().into());
        let checksum = folder.write_piece(1, 0, &[1, 2]).unwrap();
        for expected in [(1, checksum), (3, checksum), (2, !checksum)] {
            assert!(matches!(folder.read_piece(1, 0, expected), Err(CheckpointError::Damaged(_))));
        }
    }

    #[test]
    fn a_manifest_is_checked_for_format_and_checksum() {
        let folder = CheckpointFolder("saved".into());
        // cbf43926 is the standard check value of CRC-32.
        let open = |text: &str| folder.open_manifest(text.as_bytes());
        assert_eq!(open("stmg checkpoint 1 cbf43926\n123456789").unwrap(), "123456789");
        assert!(matches!(open("stmg checkpoint 1 cbf43926\n123456780"), Err(CheckpointError::Damaged(_))));
        assert!(matches!(open("stmg checkpoint 2 0\n"), Err(CheckpointError::Newer { format: 2, .. })));
    }
}
