//! ParaView's files: a `.vtu` for each piece, a `.pvtu` for each frame, and one `.pvd` for all.

use std::io::Write;
use std::path::{Path, PathBuf};

use bytemuck::cast_slice;

use crate::escape::xml;
use crate::{OutputFile, Picture, WriteError, write_file};

/// The name, type and components of each field at the points, in the order of a [`Picture`].
const FIELDS: [(&str, &str, usize); 3] =
    [("u", "Float64", 1), ("flux", "Float32", 3), ("error", "Float32", 1)];

fn opening(kind: &str) -> String {
    let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"{order}\" header_type=\"UInt64\">\n"
    )
}

fn attributes((name, kind, components): (&str, &str, usize)) -> String {
    format!("type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\"")
}

/// A `.pvd` file, and beside it a folder with the frames.
pub struct Collection {
    path: PathBuf,
    folder: String,
    fields: usize,
}

impl Collection {
    /// The one at a `path`, whose pictures may have errors.
    pub fn new(path: &Path, has_errors: bool) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        Self { path: path.into(), folder: format!("{stem}_frames"), fields: 2 + usize::from(has_errors) }
    }

    /// The file of one rank's piece of a frame.
    pub fn piece(&self, frame: usize, rank: usize) -> PathBuf {
        self.path.with_file_name(&self.folder).join(format!("{frame:05}_{rank}.vtu"))
    }

    /// Writes that file.
    pub fn write_piece(&self, frame: usize, rank: usize, picture: &Picture) -> Result<(), WriteError> {
        let (cells, mut arrays, mut offset) = (&*picture.cells, Vec::<&[u8]>::new(), 0);
        let mut array = |field, bytes| {
            let tag = format!("<DataArray {} format=\"appended\" offset=\"{offset}\"/>\n", attributes(field));
            arrays.push(bytes);
            offset += 8 + <[u8]>::len(bytes);
            tag
        };
        let values = [cast_slice(&picture.u), cast_slice(&picture.flux), cast_slice(&picture.error)];
        let parts = [
            opening("UnstructuredGrid"),
            format!(
                "<UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n",
                picture.points.len(),
                cells.offsets.len()
            ),
            "<PointData Scalars=\"u\" Vectors=\"flux\">\n".into(),
            FIELDS
                .into_iter()
                .zip(values)
                .take(self.fields)
                .map(|(field, bytes)| array(field, bytes))
                .collect(),
            format!(
                "</PointData>\n<CellData>\n{}</CellData>\n",
                array(("region", "Int32", 1), cast_slice(&cells.regions))
            ),
            format!(
                "<Points>\n{}</Points>\n<Cells>\n",
                array(("points", "Float64", 3), cast_slice(&picture.points))
            ),
            array(("connectivity", "Int32", 1), cast_slice(&cells.connectivity)),
            array(("offsets", "Int32", 1), cast_slice(&cells.offsets)),
            array(("types", "UInt8", 1), &cells.vtk_types),
            "</Cells>\n</Piece>\n</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_".into(),
        ];
        let mut file = OutputFile::create(&self.piece(frame, rank))?;
        file.append(|writer| {
            writer.write_all(parts.concat().as_bytes())?;
            arrays.iter().try_for_each(|bytes| {
                writer.write_all(&(bytes.len() as u64).to_ne_bytes()).and_then(|()| writer.write_all(bytes))
            })?;
            writer.write_all(b"\n</AppendedData>\n</VTKFile>\n")
        })?;
        file.finish()
    }

    /// Writes the file that joins the pieces of so many `ranks`.
    pub fn write_frame(&self, frame: usize, ranks: usize) -> Result<(), WriteError> {
        let array = |field| format!("<PDataArray {}/>\n", attributes(field));
        let parts = [
            opening("PUnstructuredGrid"),
            "<PUnstructuredGrid GhostLevel=\"0\">\n<PPointData Scalars=\"u\" Vectors=\"flux\">\n".into(),
            FIELDS.into_iter().take(self.fields).map(array).collect(),
            format!("</PPointData>\n<PCellData>\n{}</PCellData>\n", array(("region", "Int32", 1))),
            format!("<PPoints>\n{}</PPoints>\n", array(("points", "Float64", 3))),
            (0..ranks).map(|rank| format!("<Piece Source=\"{frame:05}_{rank}.vtu\"/>\n")).collect(),
            "</PUnstructuredGrid>\n</VTKFile>\n".into(),
        ];
        write_file(
            &self.path.with_file_name(&self.folder).join(format!("{frame:05}.pvtu")),
            parts.concat().as_bytes(),
        )
    }

    /// Writes the `.pvd` file for frames at these `times`. Those at the same time are its parts.
    pub fn write(&self, times: &[f64]) -> Result<(), WriteError> {
        let frames = times.chunk_by(|a, b| a == b).flat_map(|run| run.iter().enumerate()).enumerate();
        let line = |(frame, (part, time))| {
            format!(
                "<DataSet timestep=\"{time:?}\" part=\"{part}\" file=\"{}/{frame:05}.pvtu\"/>\n",
                xml(&self.folder)
            )
        };
        let text = format!(
            "{}<Collection>\n{}</Collection>\n</VTKFile>\n",
            opening("Collection"),
            frames.map(line).collect::<String>()
        );
        write_file(&self.path, text.as_bytes())
    }
}
