//! VTK's XML files for ParaView: a `.vtu` for each rank's piece, a `.pvtu` for each frame, and one `.pvd` for all.

use std::io::Write;
use std::path::{Path, PathBuf};

use bytemuck::cast_slice;

use crate::escape::xml;
use crate::file::{OutputFile, WriteError, write_file};
use crate::picture::Picture;

/// The declaration of a data array.
#[derive(Clone, Copy)]
struct Array {
    name: &'static str,
    /// VTK's name for the type of a component.
    data_type: &'static str,
    components: usize,
}

const U: Array = Array { name: "u", data_type: "Float64", components: 1 };
const FLUX: Array = Array { name: "flux", data_type: "Float32", components: 3 };
const ERROR: Array = Array { name: "error", data_type: "Float32", components: 1 };
const REGION: Array = Array { name: "region", data_type: "Int32", components: 1 };
const POINTS: Array = Array { name: "points", data_type: "Float64", components: 3 };
const CONNECTIVITY: Array = Array { name: "connectivity", data_type: "Int32", components: 1 };
const OFFSETS: Array = Array { name: "offsets", data_type: "Int32", components: 1 };
const TYPES: Array = Array { name: "types", data_type: "UInt8", components: 1 };

impl Array {
    fn attributes(self) -> String {
        let Self { name, data_type, components } = self;
        format!("type=\"{data_type}\" Name=\"{name}\" NumberOfComponents=\"{components}\"")
    }

    /// The element that declares the array in a `.pvtu` file.
    fn parallel_element(self) -> String {
        format!("<PDataArray {}/>\n", self.attributes())
    }
}

/// The binary blocks at the end of a `.vtu` file. Each follows its length in bytes.
#[derive(Default)]
struct AppendedData<'a> {
    blocks: Vec<&'a [u8]>,
}

impl<'a> AppendedData<'a> {
    /// Adds the data of an array, and returns the element that refers to them.
    fn add(&mut self, array: Array, bytes: &'a [u8]) -> String {
        let offset: usize = self.blocks.iter().map(|block| size_of::<u64>() + block.len()).sum();
        self.blocks.push(bytes);
        format!("<DataArray {} format=\"appended\" offset=\"{offset}\"/>\n", array.attributes())
    }

    fn write(&self, writer: &mut impl Write) -> std::io::Result<()> {
        writer.write_all(b"<AppendedData encoding=\"raw\">\n_")?;
        for block in &self.blocks {
            writer.write_all(&(block.len() as u64).to_ne_bytes())?;
            writer.write_all(block)?;
        }
        writer.write_all(b"\n</AppendedData>\n")
    }
}

/// The XML declaration and the opening tag of a file.
fn file_header(file_type: &str) -> String {
    let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
    format!(
        "<?xml version=\"1.0\"?>\n\
         <VTKFile type=\"{file_type}\" version=\"1.0\" byte_order=\"{order}\" header_type=\"UInt64\">\n"
    )
}

/// A time series: a `.pvd` file, and beside it a folder with the frames.
pub struct Collection {
    path: PathBuf,
    folder_name: String,
    has_errors: bool,
}

impl Collection {
    /// The collection whose `.pvd` file is at a `path`. If it `has_errors`, it holds the field `error` too.
    pub fn new(path: &Path, has_errors: bool) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        Self { path: path.into(), folder_name: format!("{stem}_frames"), has_errors }
    }

    fn folder(&self) -> PathBuf {
        self.path.with_file_name(&self.folder_name)
    }

    /// The path of the `.vtu` file with one rank's piece of a frame.
    pub fn piece(&self, frame: usize, rank: usize) -> PathBuf {
        self.folder().join(piece_name(frame, rank))
    }

    /// Writes the `.vtu` file with one rank's piece of a frame.
    pub fn write_piece(&self, frame: usize, rank: usize, picture: &Picture) -> Result<(), WriteError> {
        let cells = &*picture.cells;
        let mut data = AppendedData::default();
        let mut text = file_header("UnstructuredGrid");
        text += &format!(
            "<UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n",
            picture.points.len(),
            cells.offsets.len()
        );
        text += "<PointData Scalars=\"u\" Vectors=\"flux\">\n";
        text += &data.add(U, cast_slice(&picture.u));
        text += &data.add(FLUX, cast_slice(&picture.flux));
        if self.has_errors {
            text += &data.add(ERROR, cast_slice(&picture.error));
        }
        text += "</PointData>\n<CellData>\n";
        text += &data.add(REGION, cast_slice(&cells.regions));
        text += "</CellData>\n<Points>\n";
        text += &data.add(POINTS, cast_slice(&picture.points));
        text += "</Points>\n<Cells>\n";
        text += &data.add(CONNECTIVITY, cast_slice(&cells.connectivity));
        text += &data.add(OFFSETS, cast_slice(&cells.offsets));
        text += &data.add(TYPES, &cells.vtk_types);
        text += "</Cells>\n</Piece>\n</UnstructuredGrid>\n";

        let mut file = OutputFile::create(&self.piece(frame, rank))?;
        file.append(|mut writer| {
            writer.write_all(text.as_bytes())?;
            data.write(&mut writer)?;
            writer.write_all(b"</VTKFile>\n")
        })?;
        file.finish()
    }

    /// Writes the `.pvtu` file of a frame, which joins the pieces of so many `ranks`.
    pub fn write_frame(&self, frame: usize, ranks: usize) -> Result<(), WriteError> {
        let mut text = file_header("PUnstructuredGrid");
        text += "<PUnstructuredGrid GhostLevel=\"0\">\n<PPointData Scalars=\"u\" Vectors=\"flux\">\n";
        text += &U.parallel_element();
        text += &FLUX.parallel_element();
        if self.has_errors {
            text += &ERROR.parallel_element();
        }
        text += &format!("</PPointData>\n<PCellData>\n{}</PCellData>\n", REGION.parallel_element());
        text += &format!("<PPoints>\n{}</PPoints>\n", POINTS.parallel_element());
        for rank in 0..ranks {
            text += &format!("<Piece Source=\"{}\"/>\n", piece_name(frame, rank));
        }
        text += "</PUnstructuredGrid>\n</VTKFile>\n";
        write_file(&self.folder().join(frame_name(frame)), text.as_bytes())
    }

    /// Writes the `.pvd` file, given the time of each frame. Frames with the same time are parts of one step.
    pub fn write(&self, times: &[f64]) -> Result<(), WriteError> {
        let mut text = file_header("Collection") + "<Collection>\n";
        let parts = times.chunk_by(|a, b| a == b).flat_map(|step| step.iter().enumerate());
        for (frame, (part, time)) in parts.enumerate() {
            let file = format!("{}/{}", xml(&self.folder_name), frame_name(frame));
            text += &format!("<DataSet timestep=\"{time:?}\" part=\"{part}\" file=\"{file}\"/>\n");
        }
        text += "</Collection>\n</VTKFile>\n";
        write_file(&self.path, text.as_bytes())
    }
}

fn piece_name(frame: usize, rank: usize) -> String {
    format!("{frame:05}_{rank}.vtu")
}

fn frame_name(frame: usize) -> String {
    format!("{frame:05}.pvtu")
}
