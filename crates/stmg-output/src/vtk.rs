//! VTK's XML files for ParaView: `.vtu` files that each hold the pieces of some ranks, a `.pvtu` for each frame, and one
//! `.pvd` for all.

use std::io::Write;
use std::path::{Path, PathBuf};

use bytemuck::{Pod, Zeroable, cast_slice};

use crate::escape::xml;
use crate::file::{OutputFile, WriteError, write_file};
use crate::picture::Picture;

/// The counts of one rank's piece of a frame, from which the length of each of its arrays follows.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct PieceSize {
    points: u64,
    cells: u64,
    /// The vertices of all cells together.
    vertices: u64,
}

impl PieceSize {
    /// The counts of a `picture`.
    pub fn of(picture: &Picture) -> Self {
        Self {
            points: picture.points.len() as u64,
            cells: picture.cells.offsets.len() as u64,
            vertices: picture.cells.connectivity.len() as u64,
        }
    }
}

/// A data array of a piece.
struct Array {
    /// The XML element that holds the array.
    section: &'static str,
    name: &'static str,
    /// VTK's name for the type of a component.
    data_type: &'static str,
    components: usize,
    length_in_bytes: fn(&PieceSize) -> u64,
    data: fn(&Picture) -> &[u8],
}

/// The arrays of a piece, in the order in which they are stored.
static ARRAYS: [Array; 8] = [
    Array {
        section: "PointData",
        name: "u",
        data_type: "Float64",
        components: 1,
        length_in_bytes: |size| 8 * size.points,
        data: |picture| cast_slice(&picture.u),
    },
    Array {
        section: "PointData",
        name: "flux",
        data_type: "Float32",
        components: 3,
        length_in_bytes: |size| 12 * size.points,
        data: |picture| cast_slice(&picture.flux),
    },
    Array {
        section: "PointData",
        name: "error",
        data_type: "Float32",
        components: 1,
        length_in_bytes: |size| 4 * size.points,
        data: |picture| cast_slice(&picture.error),
    },
    Array {
        section: "CellData",
        name: "region",
        data_type: "Int32",
        components: 1,
        length_in_bytes: |size| 4 * size.cells,
        data: |picture| cast_slice(&picture.cells.regions),
    },
    Array {
        section: "Points",
        name: "points",
        data_type: "Float64",
        components: 3,
        length_in_bytes: |size| 24 * size.points,
        data: |picture| cast_slice(&picture.points),
    },
    Array {
        section: "Cells",
        name: "connectivity",
        data_type: "Int32",
        components: 1,
        length_in_bytes: |size| 4 * size.vertices,
        data: |picture| cast_slice(&picture.cells.connectivity),
    },
    Array {
        section: "Cells",
        name: "offsets",
        data_type: "Int32",
        components: 1,
        length_in_bytes: |size| 4 * size.cells,
        data: |picture| cast_slice(&picture.cells.offsets),
    },
    Array {
        section: "Cells",
        name: "types",
        data_type: "UInt8",
        components: 1,
        length_in_bytes: |size| size.cells,
        data: |picture| &picture.cells.vtk_types,
    },
];

/// The XML that declares some `arrays`, section by section. `prefix` is "P" in a `.pvtu` file, and `location` gives the
/// attributes that say where an array's data are.
fn declarations(arrays: &[&Array], prefix: &str, mut location: impl FnMut(&Array) -> String) -> String {
    let mut text = String::new();
    for arrays in arrays.chunk_by(|a, b| a.section == b.section) {
        let section = arrays[0].section;
        let roles = if section == "PointData" { " Scalars=\"u\" Vectors=\"flux\"" } else { "" };
        text += &format!("<{prefix}{section}{roles}>\n");
        for &array in arrays {
            let Array { name, data_type, components, .. } = array;
            text += &format!(
                "<{prefix}DataArray type=\"{data_type}\" Name=\"{name}\" NumberOfComponents=\"{components}\"{}/>\n",
                location(array)
            );
        }
        text += &format!("</{prefix}{section}>\n");
    }
    text
}

/// The XML declaration and the opening tag of a file.
fn file_header(file_type: &str) -> String {
    let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
    format!(
        "<?xml version=\"1.0\"?>\n\
         <VTKFile type=\"{file_type}\" version=\"1.0\" byte_order=\"{order}\" header_type=\"UInt64\">\n"
    )
}

/// A `.vtu` file whose pieces have been declared. It takes their arrays one by one, so they need not be in memory
/// together.
pub struct PieceFile {
    file: OutputFile,
    /// The bytes of each array that is still to come.
    lengths: std::vec::IntoIter<u64>,
}

impl PieceFile {
    /// Appends the next array: piece after piece, and within each in the order of [`Collection::arrays`].
    pub fn append(&mut self, array: &[u8]) -> Result<(), WriteError> {
        let length = array.len() as u64;
        assert_eq!(self.lengths.next(), Some(length), "an array differs from its declaration");
        self.file
            .append(|writer| writer.write_all(&length.to_ne_bytes()).and_then(|()| writer.write_all(array)))
    }

    /// Ends the file after its last array, and makes it appear under its name.
    pub fn finish(mut self) -> Result<(), WriteError> {
        assert_eq!(self.lengths.next(), None, "an array is missing");
        self.file.append(|writer| writer.write_all(b"\n</AppendedData>\n</VTKFile>\n"))?;
        self.file.finish()
    }
}

/// A time series: a `.pvd` file, and beside it a folder with the frames.
pub struct Collection {
    path: PathBuf,
    folder_name: String,
    arrays: Vec<&'static Array>,
}

impl Collection {
    /// The collection whose `.pvd` file is at a `path`. If it `has_errors`, it holds the field `error` too.
    pub fn new(path: &Path, has_errors: bool) -> Self {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let arrays = ARRAYS.iter().filter(|array| has_errors || array.name != "error").collect();
        Self { path: path.into(), folder_name: format!("{stem}_frames"), arrays }
    }

    fn folder(&self) -> PathBuf {
        self.path.with_file_name(&self.folder_name)
    }

    /// The path of the `.vtu` file with the pieces that one `group` of ranks has of a frame.
    pub fn piece_file(&self, frame: usize, group: usize) -> PathBuf {
        self.folder().join(piece_file_name(frame, group))
    }

    /// The number of arrays in each piece.
    pub fn arrays_per_piece(&self) -> usize {
        self.arrays.len()
    }

    /// The data of the piece that shows a `picture`.
    pub fn arrays<'a>(&'a self, picture: &'a Picture) -> impl Iterator<Item = &'a [u8]> {
        self.arrays.iter().map(|array| (array.data)(picture))
    }

    /// Starts the `.vtu` file in which one `group` of ranks stores pieces of these `sizes` of a frame.
    pub fn start_piece_file(
        &self,
        frame: usize,
        group: usize,
        sizes: &[PieceSize],
    ) -> Result<PieceFile, WriteError> {
        let mut text = file_header("UnstructuredGrid") + "<UnstructuredGrid>\n";
        let mut lengths = Vec::new();
        let mut offset = 0;
        for size in sizes {
            text += &format!("<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{}\">\n", size.points, size.cells);
            text += &declarations(&self.arrays, "", |array| {
                let location = format!(" format=\"appended\" offset=\"{offset}\"");
                let length = (array.length_in_bytes)(size);
                lengths.push(length);
                // Each array follows its length.
                offset += size_of::<u64>() as u64 + length;
                location
            });
            text += "</Piece>\n";
        }
        text += "</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_";
        let mut file = OutputFile::create(&self.piece_file(frame, group))?;
        file.append(|writer| writer.write_all(text.as_bytes()))?;
        Ok(PieceFile { file, lengths: lengths.into_iter() })
    }

    /// Writes the `.pvtu` file of a frame, which joins the files of so many `groups` of ranks.
    pub fn write_frame(&self, frame: usize, groups: usize) -> Result<(), WriteError> {
        let declared = Vec::from_iter(self.arrays.iter().copied().filter(|array| array.section != "Cells"));
        let mut text = file_header("PUnstructuredGrid") + "<PUnstructuredGrid GhostLevel=\"0\">\n";
        text += &declarations(&declared, "P", |_| String::new());
        for group in 0..groups {
            text += &format!("<Piece Source=\"{}\"/>\n", piece_file_name(frame, group));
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

fn piece_file_name(frame: usize, group: usize) -> String {
    format!("{frame:05}_{group}.vtu")
}

fn frame_name(frame: usize) -> String {
    format!("{frame:05}.pvtu")
}
