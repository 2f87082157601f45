//! Detects the format of a geometry file from its content, and calls its reader.

use std::path::Path;

use crate::error::ParseError;
use crate::foreign::ForeignFormat;
use crate::text::{decode_file, read_bytes};
use crate::{Geometry, GeometryError, MAX_FILE_BYTES, geopdes, gismo, gmsh, mfem};

impl Geometry {
    /// Reads a G+Smo XML, GeoPDEs text, MFEM or Gmsh file.
    pub fn read(path: &Path) -> Result<Self, GeometryError> {
        Self::parse(&read_bytes(path, MAX_FILE_BYTES)?, path)
    }

    /// Parses the content of a geometry file. `path` names the file in messages.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, GeometryError> {
        let is_gmsh =
            |bytes: &[u8]| ["$MeshFormat", "$Comments"].iter().any(|start| has_prefix(bytes, start));
        // A Gmsh file may be binary, so it is not decoded, unless its lines end in a bare carriage return.
        if is_gmsh(bytes) && (bytes.contains(&b'\n') || !bytes.contains(&b'\r')) {
            return gmsh::read(bytes).map_err(|error| error.in_file(path));
        }
        if let Some(ForeignFormat { name, remedy, .. }) = ForeignFormat::detect(bytes) {
            return Err(GeometryError::UnsupportedFormat { path: path.into(), format: name, remedy });
        }
        let mut text = decode_file(path, bytes)?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
        let geometry = if first.is_none() {
            Err(ParseError::new(
                1,
                "the file is empty, or holds only comments: check that it was saved whole",
            ))
        } else if first.is_some_and(|line| is_gmsh(line.as_bytes())) {
            gmsh::read(text.as_bytes())
        } else if first.is_some_and(|line| line.starts_with("MFEM")) {
            mfem::read(&text)
        } else if has_prefix(text.as_bytes(), "<")
            || (!geopdes::has_header(&text) && (text.contains("<xml") || text.contains("<?xml")))
        {
            gismo::read(&text)
        } else {
            geopdes::read(&text)
        };
        geometry.map_err(|error| error.in_file(path))
    }
}

/// Whether the bytes start with some text, after any white space.
fn has_prefix(bytes: &[u8], start: &str) -> bool {
    bytes.trim_ascii_start().starts_with(start.as_bytes())
}
