//! The readers of MFEM's files: NURBS meshes, and meshes of straight cells.

mod attributes;
mod cells;
mod numbering;
mod nurbs;
mod patches;
mod tokens;
mod topology;

use stmg_parallel::Comm;

use self::tokens::Tokens;
use crate::error::{ParseError, quoted};
use crate::share::GeometryFile;

/// Reads a file. Of a mesh, each rank of `comm` keeps its share. Does not communicate.
pub(crate) fn read(text: &str, comm: &Comm) -> Result<GeometryFile, ParseError> {
    let tokens = &mut Tokens::new(text);
    let mut header = vec![tokens.word()?];
    while header.len() < 5 && !tokens.peek().is_empty() && !header[header.len() - 1].starts_with('v') {
        header.push(tokens.word()?);
    }
    match header[..] {
        ["MFEM", "NURBS", "mesh", "v1.0" | "v1.1"] => nurbs::read(tokens, text).map(GeometryFile::Patches),
        ["MFEM", "mesh", "v1.0" | "v1.2" | "v1.3"] => cells::read(tokens, text, comm).map(GeometryFile::Mesh),
        _ => Err(tokens.error(format!(
            "files that start with {} are not supported: give an `MFEM mesh v1.0` or an `MFEM NURBS mesh v1.0`, \
             without hanging nodes. MFEM's `mesh-explorer` saves an inline mesh as such a file",
            quoted(&header.join(" "))
        ))),
    }
}
