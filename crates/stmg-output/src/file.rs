//! Atomic output files, which appear complete or not at all.
//!
//! A file is written under a temporary name in its target's folder, synced to disk, and then renamed.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

/// A file could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {path}: {cause}")]
pub struct WriteError {
    /// The path, as the caller gave it.
    pub path: PathBuf,
    /// The error of the operating system.
    pub cause: io::Error,
}

impl WriteError {
    /// Returns a function that attaches `path` to an I/O error.
    fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| Self { path: path.into(), cause }
    }
}

/// A file that is written under a temporary name. It replaces its target on [`finish`](Self::finish), and is
/// removed if it is dropped before. Devices and pipes cannot be replaced, so they are written in place.
pub struct OutputFile {
    /// The path as the caller gave it, for messages.
    path: PathBuf,
    writer: BufWriter<File>,
    /// The rename that completes the file, or `None` if the file is written in place.
    rename: Option<PendingRename>,
}

struct PendingRename {
    temporary: TempPath,
    target: PathBuf,
}

impl OutputFile {
    /// Starts a file, and creates the missing folders above it.
    pub fn create(path: &Path) -> Result<Self, WriteError> {
        let open = || match rename_target(path)? {
            None => Ok((File::options().append(true).open(path)?, None)),
            Some(target) => {
                let folder = target.parent().unwrap_or(&target);
                fs::create_dir_all(folder)?;
                let (file, temporary) = temporary_in(folder)?.into_parts();
                if let Ok(old) = target.metadata() {
                    // Some file systems have no permissions, which is no reason to lose the result.
                    let _ = file.set_permissions(old.permissions());
                }
                Ok((file, Some(PendingRename { temporary, target })))
            }
        };
        let (file, rename) = open().map_err(WriteError::at(path))?;
        Ok(Self { path: path.into(), writer: BufWriter::new(file), rename })
    }

    /// Appends what the function `content` writes.
    pub fn append(
        &mut self,
        content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), WriteError> {
        content(&mut self.writer).map_err(WriteError::at(&self.path))
    }

    /// Flushes the file and makes it appear under its name.
    pub fn finish(mut self) -> Result<(), WriteError> {
        let write_error = WriteError::at(&self.path);
        self.writer.flush().map_err(&write_error)?;
        let Some(PendingRename { temporary, target }) = self.rename else { return Ok(()) };
        // A full disk may be reported only by this sync, and a truncated file must not replace a good one.
        self.writer.get_ref().sync_all().map_err(&write_error)?;
        temporary.persist(target).map_err(|failure| write_error(failure.error))
    }
}

/// Writes `content` to `path` as an [`OutputFile`].
pub fn write_file(path: &Path, content: &[u8]) -> Result<(), WriteError> {
    let mut file = OutputFile::create(path)?;
    file.append(|writer| writer.write_all(content))?;
    file.finish()
}

/// Checks that an [`OutputFile`] could be created at `path`, and leaves no file or folder behind.
pub fn check_writable(path: &Path) -> Result<(), WriteError> {
    let check = || {
        // Opening a pipe would wait for its reader, and closing it would end the reader's input.
        let Some(target) = rename_target(path)? else { return Ok(()) };
        let folder = target.ancestors().skip(1).find(|folder| folder.exists());
        temporary_in(folder.unwrap_or(&target)).map(drop)
    };
    check().map_err(WriteError::at(path))
}

/// Returns the regular file that `path` names after following symbolic links, which need not exist yet.
/// Returns `None` for a device, pipe or stream, which must be written in place.
fn rename_target(path: &Path) -> io::Result<Option<PathBuf>> {
    let absolute = std::path::absolute(path)?;
    // These paths lead to a regular file if the shell redirects a stream. The shell keeps that file open, so
    // it must not be replaced.
    let is_stream =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| absolute.starts_with(start));
    match path.metadata() {
        Ok(metadata) if metadata.is_dir() => Err(ErrorKind::IsADirectory.into()),
        Ok(metadata) if is_stream || !metadata.is_file() => Ok(None),
        Ok(_) => path.canonicalize().map(Some),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        Err(_) if path.to_string_lossy().ends_with('/') => Err(ErrorKind::IsADirectory.into()),
        Err(_) => match fs::read_link(path) {
            Ok(link) => rename_target(&absolute.with_file_name(link)),
            Err(_) => Ok(Some(absolute)),
        },
    }
}

fn temporary_in(folder: &Path) -> io::Result<NamedTempFile> {
    // The umask narrows the mode, as for any new file.
    let created = tempfile::Builder::new()
        .prefix(".stmg-")
        .permissions(Permissions::from_mode(0o666))
        .tempfile_in(folder);
    // The full error names the temporary file, which would mean nothing to the user.
    created.map_err(|error| error.kind().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unfinished_file_leaves_the_old_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/result");
        write_file(&path, b"old").unwrap();
        OutputFile::create(&path).unwrap().append(|writer| writer.write_all(&[0; 100_000])).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    }

    #[test]
    fn a_link_stays_a_link() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("link");
        std::os::unix::fs::symlink("target", &link).unwrap();
        for content in [b"first", b"again"] {
            write_file(&link, content).unwrap();
            assert!(link.is_symlink());
            assert_eq!(fs::read(folder.path().join("target")).unwrap(), content);
        }
    }

    #[test]
    fn the_check_finds_obstacles_and_creates_nothing() {
        let folder = tempfile::tempdir().unwrap();
        check_writable(&folder.path().join("a/b/c")).unwrap();
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
        write_file(&folder.path().join("a"), b"").unwrap();
        assert!(check_writable(&folder.path().join("a/b")).is_err());
        assert!(check_writable(folder.path()).is_err());
    }
}
