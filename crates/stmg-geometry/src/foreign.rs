//! Recognises the formats that have no reader, so that the refusal can say how to convert them.

/// The number of bytes at the start of a file that are searched for a signature.
const HEAD_BYTES: usize = 4096;

/// A format without a reader.
pub(crate) struct ForeignFormat {
    pub name: &'static str,
    /// How to get a file that can be read.
    pub remedy: &'static str,
    signatures: &'static [Signature],
}

/// A mark of a format, in lower case.
enum Signature {
    /// The file starts with these bytes, after any white space and comment lines.
    Start(&'static [u8]),
    /// The first element of an XML file has this name.
    Root(&'static [u8]),
    /// A line near the start of the file starts with these bytes.
    Line(&'static [u8]),
}

use Signature::{Line, Root, Start};

const WITH_GMSH: &str = "convert the mesh with Gmsh, as in `gmsh FILE -save -o mesh.msh`";
const WITH_MESHIO: &str = "convert the mesh with meshio (`pip install meshio[all]`), as in \
                           `meshio convert FILE mesh.msh --output-format gmsh22`. Named sets may be lost on the way; \
                           `where` selects sides without them";

/// The first format that matches counts: MATLAB's newer files are HDF5 too, for instance.
static FORMATS: &[ForeignFormat] = &[
    ForeignFormat { name: "Gmsh version 1", remedy: WITH_GMSH, signatures: &[Start(b"$nod")] },
    ForeignFormat {
        name: "VTK",
        remedy: WITH_MESHIO,
        signatures: &[Line(b"# vtk datafile"), Root(b"vtkfile")],
    },
    ForeignFormat { name: "XDMF", remedy: WITH_MESHIO, signatures: &[Root(b"xdmf")] },
    ForeignFormat { name: "DOLFIN XML", remedy: WITH_MESHIO, signatures: &[Root(b"dolfin")] },
    ForeignFormat {
        name: "Abaqus",
        remedy: WITH_MESHIO,
        signatures: &[Start(b"*heading"), Start(b"*node"), Start(b"*part"), Start(b"*preprint")],
    },
    ForeignFormat {
        name: "ANSYS Fluent",
        remedy: "convert the mesh with meshio (`pip install meshio`), as in \
                 `meshio convert FILE mesh.msh --input-format ansys --output-format gmsh22`. If the file lists only \
                 faces, export the mesh from ANSYS in the Abaqus format, and convert that",
        signatures: &[Start(b"(0 "), Start(b"(1 "), Start(b"(2 "), Start(b"(10 ")],
    },
    ForeignFormat {
        name: "ANSYS Mechanical",
        remedy: "export the mesh from ANSYS in the Abaqus or Nastran format, and convert that with \
                 `meshio convert FILE mesh.msh --output-format gmsh22`",
        signatures: &[
            Start(b"/com,"),
            Start(b"/batch"),
            Start(b"/prep7"),
            Start(b"/title"),
            Start(b"nblock,"),
        ],
    },
    ForeignFormat {
        name: "MATLAB",
        remedy: "load the geometry in MATLAB or Octave, and write it as GeoPDEs text with the NURBS toolbox, as in \
                 `nrbexport(geo, 'geometry.txt')`. A mesh must be converted to the Gmsh format",
        signatures: &[Start(b"matlab "), Start(b"octave-1-"), Line(b"# created by octave")],
    },
    ForeignFormat {
        name: "Exodus (netCDF)",
        remedy: WITH_MESHIO,
        signatures: &[Start(b"cdf\x01"), Start(b"cdf\x02"), Start(b"cdf\x05")],
    },
    ForeignFormat {
        name: "HDF5 (Exodus, MED or CGNS)",
        remedy: WITH_MESHIO,
        signatures: &[Start(b"\x89hdf")],
    },
    ForeignFormat { name: "Medit", remedy: WITH_GMSH, signatures: &[Start(b"meshversionformatted")] },
    ForeignFormat { name: "I-DEAS UNV", remedy: WITH_GMSH, signatures: &[Start(b"-1")] },
    ForeignFormat { name: "Netgen", remedy: WITH_MESHIO, signatures: &[Start(b"mesh3d")] },
    ForeignFormat {
        name: "Nastran",
        remedy: WITH_GMSH,
        signatures: &[Line(b"begin bulk"), Line(b"grid    ")],
    },
    ForeignFormat {
        name: "STEP",
        remedy: "this is a CAD model, so mesh it first, as in `gmsh FILE -3 -o mesh.msh`",
        signatures: &[Start(b"iso-10303")],
    },
    ForeignFormat {
        name: "STL",
        remedy: "this is only a surface, so mesh the volume inside it with Gmsh",
        signatures: &[Start(b"solid")],
    },
    ForeignFormat {
        name: "Gmsh script",
        remedy: "mesh it first, as in `gmsh FILE -3 -o mesh.msh`",
        signatures: &[Line(b"setfactory("), Line(b"point(")],
    },
];

impl ForeignFormat {
    /// The format of a file with this content, if it is one of the known foreign ones.
    pub fn detect(bytes: &[u8]) -> Option<&'static Self> {
        let head = bytes[..bytes.len().min(HEAD_BYTES)].to_ascii_lowercase();
        let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
        let lines = || head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
        let is_comment = |line: &[u8]| line.starts_with(b"#") || line.starts_with(b"**");
        let first = lines().find(|line| !line.is_empty() && !is_comment(line)).unwrap_or_default();
        let is_xml = first.starts_with(b"<");
        let root = head
            .split(|&byte| byte == b'<')
            .skip(1)
            .find(|tag| tag.first().is_some_and(u8::is_ascii_alphabetic));
        // The comments of an XML file and the names of a GeoPDEs file, which starts with numbers, are free text.
        let has_free_text = is_xml || first.first().is_some_and(u8::is_ascii_digit);
        let matches = |signature: &Signature| match *signature {
            Start(mark) => first.starts_with(mark),
            Root(name) => is_xml && root.is_some_and(|tag| tag.starts_with(name)),
            Line(mark) => {
                let mut searched =
                    lines().take(if has_free_text { usize::from(!is_xml) } else { usize::MAX });
                searched.any(|line| line.starts_with(mark))
            }
        };
        FORMATS.iter().find(|format| format.signatures.iter().any(matches))
    }
}
