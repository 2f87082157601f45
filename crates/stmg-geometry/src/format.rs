//! Detects the format of a geometry file from its content, and calls its reader.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use stmg_parallel::Comm;

use crate::error::{ParseError, sync_error};
use crate::foreign::ForeignFormat;
use crate::gmsh::Source;
use crate::text::{decode_file, read_bytes};
use crate::{Geometry, GeometryError, GeometryFile, MAX_FILE_BYTES, geopdes, gismo, gmsh, mfem};

/// So many bytes at the start of a file tell whether it can be read in parts.
const HEAD_BYTES: u64 = 4096;

impl Geometry {
    /// Reads all of a G+Smo XML, GeoPDEs text, MFEM or Gmsh file.
    pub fn read(path: &Path) -> Result<Self, GeometryError> {
        GeometryFile::read(path, &Comm::alone()).map(GeometryFile::into_geometry)
    }

    /// Parses the content of a geometry file. `path` names the file in messages.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, GeometryError> {
        GeometryFile::parse(bytes, path, &Comm::alone()).map(GeometryFile::into_geometry)
    }
}

impl GeometryFile {
    /// Reads a G+Smo XML, GeoPDEs text, MFEM or Gmsh file. Collective, and fails on all ranks or on none.
    ///
    /// Each rank reads its own share of a Gmsh file. Any other file is read by the first rank, which passes it on.
    pub fn read(path: &Path, comm: &Comm) -> Result<Self, GeometryError> {
        let is_first = comm.rank() == 0;
        let gmsh_bytes =
            comm.max(is_first.then(|| length_of_gmsh_file(path)).flatten().unwrap_or(0) as f64) as u64;
        if gmsh_bytes == 0 {
            let bytes = if is_first { read_bytes(path, MAX_FILE_BYTES) } else { Ok(Vec::new()) };
            return Self::parse(&comm.broadcast(0, sync_error(comm, bytes)?), path, comm);
        }
        let limit = MAX_FILE_BYTES * comm.size() as u64;
        if gmsh_bytes > limit {
            return Err(GeometryError::TooLargeForRanks {
                path: path.into(),
                ranks: gmsh_bytes.div_ceil(MAX_FILE_BYTES),
            });
        }
        let file = sync_error(
            comm,
            File::open(path).map_err(|cause| GeometryError::Io { path: path.into(), cause }),
        )?;
        let source = Source::File { file: &file, len: gmsh_bytes };
        gmsh::read(source, comm).map(Self::Mesh).map_err(|error| error.in_file(path))
    }

    /// Parses the content of a file, which all ranks have. Collective.
    fn parse(bytes: &[u8], path: &Path, comm: &Comm) -> Result<Self, GeometryError> {
        let read_gmsh = |bytes: &[u8]| gmsh::read(Source::Bytes(bytes), comm).map(Self::Mesh);
        if is_plain_gmsh(bytes) {
            return read_gmsh(bytes).map_err(|error| error.in_file(path));
        }
        if let Some(ForeignFormat { name, remedy, .. }) = ForeignFormat::detect(bytes) {
            return Err(GeometryError::UnsupportedFormat { path: path.into(), format: name, remedy });
        }
        let mut text = decode_file(path, bytes)?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
        let file = if first.is_none() {
            Err(ParseError::new(
                1,
                "the file is empty, or holds only comments: check that it was saved whole",
            ))
        } else if first.is_some_and(|line| is_plain_gmsh(line.as_bytes())) {
            read_gmsh(text.as_bytes())
        } else if first.is_some_and(|line| line.starts_with("MFEM")) {
            mfem::read(&text, comm)
        } else if has_prefix(text.as_bytes(), "<")
            || (!geopdes::has_header(&text) && (text.contains("<xml") || text.contains("<?xml")))
        {
            gismo::read(&text).map(Self::Patches)
        } else {
            geopdes::read(&text).map(Self::Patches)
        };
        file.map_err(|error| error.in_file(path))
    }
}

/// The length of a regular file that is a Gmsh file as it stands. A pipe is not opened, as that could use it up.
fn length_of_gmsh_file(path: &Path) -> Option<u64> {
    let metadata = std::fs::metadata(path).ok().filter(|metadata| metadata.is_file())?;
    let mut head = Vec::new();
    File::open(path).ok()?.take(HEAD_BYTES).read_to_end(&mut head).ok()?;
    is_plain_gmsh(&head).then_some(metadata.len())
}

/// Whether some bytes start a Gmsh file that needs no decoding. A Gmsh file may be binary, so it is decoded only if it
/// starts otherwise, or if its lines end in a bare carriage return.
fn is_plain_gmsh(bytes: &[u8]) -> bool {
    ["$MeshFormat", "$Comments"].iter().any(|start| has_prefix(bytes, start))
        && (bytes.contains(&b'\n') || !bytes.contains(&b'\r'))
}

/// Whether the bytes start with some text, after any white space.
fn has_prefix(bytes: &[u8], start: &str) -> bool {
    bytes.trim_ascii_start().starts_with(start.as_bytes())
}
