//! Text files, in whichever encoding an editor saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{GeometryError, TextError};
use crate::limits::{MAX_FILE_BYTES, MAX_STREAM_BYTES};

/// Decodes UTF-8 or UTF-16, with or without a byte order mark, or else Windows-1252.
pub fn decode_text(bytes: &[u8]) -> Result<String, TextError> {
    let known = Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes).map(|encoding| (encoding, 0)));
    let text = match (known, str::from_utf8(bytes)) {
        (Some((encoding, mark)), _) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or(TextError::Damaged { encoding: encoding.name() })?,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    };
    // DOS programs end a file with Ctrl-Z.
    if text.contains('\0') { Err(TextError::Binary) } else { Ok(text.trim_end_matches('\x1a').into()) }
}

/// Reads and [decodes](decode_text) a file of at most [`MAX_FILE_BYTES`].
pub fn read_text(path: impl AsRef<Path>) -> Result<String, GeometryError> {
    read_text_within(path, MAX_FILE_BYTES)
}

/// Reads and [decodes](decode_text) a file of at most `limit` bytes.
pub fn read_text_within(path: impl AsRef<Path>, limit: u64) -> Result<String, GeometryError> {
    decode_file(path.as_ref(), &read_bytes(path.as_ref(), limit)?)
}

/// Decodes the content of a file, and names the file in the error.
pub(crate) fn decode_file(path: &Path, bytes: &[u8]) -> Result<String, GeometryError> {
    decode_text(bytes).map_err(|cause| GeometryError::Text { path: path.into(), cause })
}

/// Reads a file of at most `limit` bytes. A pipe or a device has a lower limit.
pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, GeometryError> {
    let failed = |cause| GeometryError::Io { path: path.into(), cause };
    let file = File::open(path).map_err(failed)?;
    let metadata = file.metadata().map_err(failed)?;
    let stated = metadata.len();
    let limit = if metadata.is_file() { limit } else { limit.min(MAX_STREAM_BYTES) };
    let mut bytes = Vec::new();
    if stated <= limit {
        file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    }
    if stated.max(bytes.len() as u64) > limit {
        return Err(GeometryError::TooLarge { path: path.into(), limit });
    }
    Ok(bytes)
}

/// Detects UTF-16 without a byte order mark.
///
/// The inputs are largely ASCII, so in UTF-16 many high bytes are zero and few low ones are.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes[..bytes.len().min(4096)].chunks_exact(2);
    let zeros = |byte: usize| units.clone().filter(|unit| unit[byte] == 0).count();
    let is_high = |byte: usize| 4 * zeros(byte) > units.len() && zeros(byte) > 4 * zeros(1 - byte);
    if is_high(0) {
        Some(UTF_16BE)
    } else if is_high(1) {
        Some(UTF_16LE)
    } else {
        None
    }
}
