//! Tells file formats apart by their content.

use std::path::Path;

use crate::text::{decode_file, read_bytes};
use crate::{Geometry, GeometryError, geopdes, gismo};

/// How the formats that have no reader begin.
const UNSUPPORTED: [(&str, &str); 6] = [
    ("MFEM", "MFEM mesh"),
    ("$MeshFormat", "Gmsh mesh"),
    ("$Comments", "Gmsh mesh"),
    ("$NOD", "Gmsh mesh"),
    ("ISO-10303", "STEP"),
    ("# vtk DataFile", "VTK"),
];

impl Geometry {
    /// Reads all patches and boundaries of a G+Smo XML or GeoPDEs text file. Interface records are skipped.
    pub fn read(path: &Path) -> Result<Self, GeometryError> {
        let bytes = read_bytes(path)?;
        // Before decoding too, as a Gmsh file may go on in binary.
        refuse_unsupported(path, &bytes)?;
        let text = decode_file(path, &bytes)?.replace("\r\n", "\n").replace('\r', "\n");
        refuse_unsupported(path, text.as_bytes())?;
        let is_xml = text.trim_start().starts_with('<')
            || (!geopdes::has_header(&text) && (text.contains("<xml") || text.contains("<?xml")));
        let geometry = if is_xml { gismo::read(&text) } else { geopdes::read(&text) };
        geometry.map_err(|fault| fault.in_file(path))
    }
}

fn refuse_unsupported(path: &Path, bytes: &[u8]) -> Result<(), GeometryError> {
    match UNSUPPORTED.iter().find(|(start, _)| bytes.trim_ascii_start().starts_with(start.as_bytes())) {
        Some(&(_, format)) => Err(GeometryError::UnsupportedFormat { path: path.into(), format }),
        None => Ok(()),
    }
}
