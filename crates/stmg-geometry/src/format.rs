//! Tells file formats apart by their content.

use std::path::Path;

use crate::error::Fault;
use crate::text::{decode_file, read_bytes};
use crate::{Geometry, GeometryError, MAX_FILE_BYTES, geopdes, gismo, gmsh, mfem};

/// How the formats that have no reader begin.
const UNSUPPORTED: [(&str, &str); 4] =
    [("$NOD", "Gmsh version 1"), ("ISO-10303", "STEP"), ("# vtk DataFile", "VTK"), ("solid", "STL")];

impl Geometry {
    /// Reads a G+Smo XML, GeoPDEs text, MFEM NURBS or Gmsh file.
    pub fn read(path: &Path) -> Result<Self, GeometryError> {
        Self::parse(&read_bytes(path, MAX_FILE_BYTES)?, path)
    }

    /// Reads the content of such a file. `path` names it in messages.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self, GeometryError> {
        let is_gmsh = |bytes: &[u8]| ["$MeshFormat", "$Comments"].iter().any(|start| starts(bytes, start));
        // Before decoding, as a Gmsh file may go on in binary.
        if is_gmsh(bytes) && (bytes.contains(&b'\n') || !bytes.contains(&b'\r')) {
            return gmsh::read(bytes).map_err(|fault| fault.in_file(path));
        } else if let Some(&(_, format)) = UNSUPPORTED.iter().find(|(start, _)| starts(bytes, start)) {
            return Err(GeometryError::UnsupportedFormat { path: path.into(), format });
        }
        let mut text = decode_file(path, bytes)?;
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
        let geometry = if first.is_none() {
            Err(Fault::new(1, "the file is empty, or holds only comments: check that it was saved whole"))
        } else if first.is_some_and(|line| is_gmsh(line.as_bytes())) {
            gmsh::read(text.as_bytes())
        } else if first.is_some_and(|line| line.starts_with("MFEM")) {
            mfem::read(&text)
        } else if starts(text.as_bytes(), "<")
            || (!geopdes::has_header(&text) && (text.contains("<xml") || text.contains("<?xml")))
        {
            gismo::read(&text)
        } else {
            geopdes::read(&text)
        };
        geometry.map_err(|fault| fault.in_file(path))
    }
}

fn starts(bytes: &[u8], start: &str) -> bool {
    bytes.trim_ascii_start().starts_with(start.as_bytes())
}
