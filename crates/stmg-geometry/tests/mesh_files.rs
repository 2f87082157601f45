//! Files of meshes: cubic cells, other planes, MFEM's format, and files that deserve a warning.

use std::array::from_fn;
use std::path::Path;

use stmg_geometry::vector::{Vector, distance};
use stmg_geometry::{Domain, Geometry};
use stmg_parallel::Comm;

/// A checked domain, and its warnings in one text.
fn read(text: &str) -> Result<(Domain, String), String> {
    let mut warnings = Vec::new();
    let geometry = Geometry::parse(text.as_bytes(), Path::new("input"));
    let domain = geometry.and_then(|geometry| Domain::new(geometry, &Comm::alone(), &mut warnings));
    Ok((domain.map_err(|error| error.to_string())?, warnings.concat()))
}

fn warnings(text: &str) -> String {
    read(text).unwrap().1
}

fn measure(domain: &Domain) -> f64 {
    domain.extent_of_parts(&Vec::from_iter(0..domain.count())).size
}

/// A file of version 2.2. Each of the `elements` is a line without its number.
fn gmsh(points: &[Vector], elements: &[&str]) -> String {
    let node = |(tag, [x, y, z]): (usize, &Vector)| format!("{tag} {x} {y} {z}\n");
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{}$EndNodes\n$Elements\n{}\n{}$EndElements\n",
        points.len(),
        String::from_iter((1..).zip(points).map(node)),
        elements.len(),
        String::from_iter((1..).zip(elements).map(|(tag, line)| format!("{tag} {line}\n")))
    )
}

/// A file of one element that has all the `points`.
fn one_element(element_type: usize, points: &[Vector]) -> String {
    let tags = String::from_iter((1..=points.len()).map(|tag| format!(" {tag}")));
    gmsh(points, &[&format!("{element_type} 2 1 1{tags}")])
}

/// A cubic element as Gmsh defines it.
struct Cubic {
    /// The element's type, and that of the serendipity element.
    types: [usize; 2],
    /// The coordinates of each vertex.
    vertices: &'static str,
    edges: &'static str,
    /// The triangles and quadrilaterals that have inner nodes.
    faces: &'static str,
    /// The nodes inside a volume, in thirds.
    inner: &'static str,
}

#[rustfmt::skip]
const CUBICS: [Cubic; 7] = [
    Cubic { types: [26, 26], vertices: "000 100", edges: "01", faces: "", inner: "" },
    Cubic { types: [21, 20], vertices: "000 100 010", edges: "01 12 20", faces: "012", inner: "" },
    Cubic { types: [36, 39], vertices: "000 100 110 010", edges: "01 12 23 30", faces: "0123", inner: "" },
    Cubic {
        types: [29, 137], vertices: "000 100 010 001", edges: "01 12 20 30 32 31", faces: "021 013 032 312", inner: "",
    },
    Cubic {
        types: [92, 99], vertices: "000 100 110 010 001 101 111 011", edges: "01 03 04 12 15 23 26 37 45 47 56 67",
        faces: "0321 0154 0473 1265 2376 4567", inner: "111 211 221 121 112 212 222 122",
    },
    Cubic {
        types: [90, 111], vertices: "000 100 010 001 101 011", edges: "01 02 03 12 14 25 34 35 45",
        faces: "021 345 0143 0352 1254", inner: "111 112",
    },
    Cubic {
        types: [118, 125], vertices: "000 100 110 010 001", edges: "01 03 04 12 14 23 24 34",
        faces: "014 304 124 234 0321", inner: "111",
    },
];

impl Cubic {
    /// The reference coordinates of the nodes, in the order of a file.
    fn nodes(&self, is_complete: bool) -> Vec<Vector> {
        let digit = |word: &str, i: usize| usize::from(word.as_bytes()[i % word.len()] - b'0');
        let point = |word: &str| -> Vector { from_fn(|a| digit(word, a) as f64) };
        let vertices: Vec<Vector> = self.vertices.split_whitespace().map(point).collect();
        // A mean of the vertices of an edge or a face, with the first weight for its vertex `first`.
        let mean = |word: &str, first: usize, weights: &[f64]| -> Vector {
            let term = |i: usize, a: usize| weights[i] * vertices[digit(word, first + i)][a];
            from_fn(|a| (0..weights.len()).map(|i| term(i, a)).sum::<f64>() / weights.iter().sum::<f64>())
        };
        let mut nodes = vertices.clone();
        nodes.extend(
            self.edges.split_whitespace().flat_map(|edge| [0, 1].map(|end| mean(edge, end, &[2.0, 1.0]))),
        );
        if is_complete {
            for face in self.faces.split_whitespace() {
                match face.len() {
                    3 => nodes.push(mean(face, 0, &[1.0; 3])),
                    _ => nodes.extend((0..4).map(|corner| mean(face, corner, &[4.0, 2.0, 1.0, 2.0]))),
                }
            }
            nodes.extend(self.inner.split_whitespace().map(|word| point(word).map(|x| x / 3.0)));
        }
        nodes
    }
}

#[test]
fn complete_cubic_cells_hold_cubic_maps_and_serendipity_cells_quadratic_ones() {
    for cubic in &CUBICS {
        let dimension = (0..3).filter(|&a| cubic.nodes(false).iter().any(|node| node[a] > 0.0)).count();
        for (element_type, is_complete) in cubic.types.into_iter().zip([true, false]) {
            let map = |at: Vector| -> Vector {
                let bend = (0.2 * at[0] + 0.3 * at[1] + 0.4 * at[2]).powi(if is_complete { 3 } else { 2 });
                from_fn(|c| if c < dimension { at[c] + bend / (1 + c) as f64 } else { 0.0 })
            };
            let points = Vec::from_iter(cubic.nodes(is_complete).into_iter().map(map));
            let (domain, warnings) = read(&one_element(element_type, &points)).unwrap();
            assert_eq!(warnings, "");
            for at in domain.reference_cell(0).sample_points(7, None) {
                assert!(distance(domain.map(0, at).0, map(at)) < 1e-13, "type {element_type} at {at:?}");
                assert!(
                    distance(domain.locate(map(at)).unwrap().parameters, at) < 1e-9,
                    "type {element_type} at {at:?}"
                );
            }
        }
    }
    assert!(read(&one_element(23, &[[0.0; 3]; 15])).unwrap_err().contains("order 1, 2 or 3"));
}

#[test]
fn a_mesh_may_lie_in_any_coordinate_plane() {
    let triangle = |place: fn(f64, f64) -> Vector| {
        read(&one_element(2, &[place(1.0, 0.0), place(3.0, 0.0), place(1.0, 5.0)]))
    };
    for (domain, warnings) in [triangle(|a, b| [a, b, 7.0]).unwrap(), triangle(|a, b| [a, 7.0, b]).unwrap()] {
        assert_eq!((domain.bounds(), &*warnings), ([[1.0, 0.0, 0.0], [3.0, 5.0, 0.0]], ""));
    }
    let (domain, warnings) = triangle(|a, b| [1e-16 * b, a, b]).unwrap();
    assert_eq!(domain.bounds(), [[1.0, 0.0, 0.0], [3.0, 5.0, 0.0]]);
    assert!(warnings.contains("yz plane"));
    assert!(triangle(|a, b| [a, b, 1e-3 * b]).unwrap_err().contains("surface in space"));

    let (rod, _) = read(&one_element(1, &[[1.0, 2.0, 3.0], [1.0, 2.0, 5.0]])).unwrap();
    assert_eq!(rod.bounds(), [[3.0, 0.0, 0.0], [5.0, 0.0, 0.0]]);
    assert!(read(&one_element(1, &[[0.0; 3], [1.0, 0.0, 1.0]])).unwrap_err().contains("curve in space"));
}

#[test]
fn a_cell_that_folds_at_a_corner_draws_a_warning() {
    // The determinant at the first vertex is 4·`middle` − 1.
    let triangle = |middle: f64| {
        let points = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [middle, 0.0], [0.5, 0.5], [0.0, 0.5]];
        read(&one_element(9, &points.map(|[x, y]| [x, y, 0.0]))).map(|(_, warnings)| warnings)
    };
    assert_eq!(triangle(0.25).unwrap(), "");
    assert!(triangle(0.23).unwrap().contains("folds over itself"));
    assert!(triangle(-0.2).unwrap_err().contains("folds over itself"));

    let dart = |x: f64| warnings(&one_element(3, &[[0.0; 3], [1.0, 0.0, 0.0], [x, x, 0.0], [0.0, 1.0, 0.0]]));
    assert_eq!(dart(0.5), "");
    assert!(dart(0.47).contains("1 of 1 cells"));
}

#[test]
fn a_tangled_mesh_draws_a_warning() {
    // A fan around an inner node, which may be moved beyond one of the three that surround it.
    let fan = |inner: [f64; 2]| {
        let points = [inner, [1.0, 1.0], [2.0, 1.0], [1.0, 2.0], [0.0, 0.0], [5.0, 0.0], [0.0, 5.0]];
        let cells = ["1 2 3", "1 4 3", "4 2 1", "5 6 2", "6 3 2", "6 7 3", "7 4 3", "7 5 4", "5 2 4"];
        let lines = cells.map(|cell| format!("2 2 1 1 {cell}"));
        warnings(&gmsh(&points.map(|[x, y]| [x, y, 0.0]), &lines.each_ref().map(|line| &**line)))
    };
    assert_eq!(fan([1.4, 1.4]), "");
    assert!(fan([1.6, 1.6]).contains("is inverted and overlaps its neighbour"));
}

const SQUARE: [Vector; 4] = [[0.0; 3], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];

#[test]
fn one_file_of_a_split_mesh_draws_a_warning() {
    let version2 = |first: &str, second: &str| {
        warnings(&gmsh(&SQUARE, &[&format!("2 {first} 1 2 3"), &format!("2 {second} 1 3 4")]))
    };
    assert_eq!(version2("2 1 1", "3 1 1 0"), "");
    assert_eq!(version2("5 1 1 2 1 -2", "5 1 1 2 2 -1"), "");
    assert!(version2("4 1 1 1 2", "5 1 1 2 2 -1").contains("only partition 2,"));

    let version4 = |n_partitions: usize, second: usize| {
        warnings(&format!(
            "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PartitionedEntities\n{n_partitions}\n0\n0 0 2 0
            2 2 1 1 1 0 0 0 1 1 0 0 0\n3 2 1 1 {second} 0 0 0 1 1 0 0 0\n$EndPartitionedEntities
            $Nodes\n1 4 1 4\n2 2 0 4\n1 2 3 4\n0 0 0 1 0 0 1 1 0 0 1 0\n$EndNodes
            $Elements\n2 2 1 2\n2 2 2 1\n1 1 2 3\n2 3 2 1\n2 1 3 4\n$EndElements\n"
        ))
    };
    assert_eq!(version4(2, 2) + &version4(1, 1), "");
    assert!(version4(3, 1).contains("only partition 1 of 3"));
    assert!(
        warnings(&format!("{PLATE}mfem_serial_mesh_end\n\ncommunication_groups\n")).contains("partition")
    );
}

#[test]
fn groups_that_save_all_has_lost_draw_a_warning() {
    let names = "$PhysicalNames\n1\n2 5 \"plate\"\n$EndPhysicalNames\n";
    assert!(warnings(&(gmsh(&SQUARE, &["3 2 0 1 1 2 3 4"]) + names)).contains("Mesh.SaveAll"));
    assert_eq!(warnings(&(gmsh(&SQUARE, &["3 2 5 1 1 2 3 4"]) + names)), "");
    assert_eq!(warnings(&gmsh(&SQUARE, &["3 2 0 1 1 2 3 4"])), "");
}

#[test]
fn a_group_keeps_each_inner_face_once() {
    let elements = ["2 2 1 1 1 2 3", "2 2 1 1 1 3 4", "1 2 7 1 1 2", "1 2 7 2 1 3", "1 2 7 3 3 1"];
    let (domain, warnings) = read(&gmsh(&SQUARE, &elements)).unwrap();
    let sides = &domain.boundaries[0].members;
    assert_eq!((sides.len(), &*warnings), (2, ""));
    assert!((domain.extent_of_sides(sides).size - 1.0 - 2f64.sqrt()).abs() < 1e-14);
    let opposites = Vec::from_iter(sides.iter().filter_map(|&side| domain.opposite(side)));
    assert_eq!(
        Vec::from_iter(opposites.iter().map(|&side| (side.part, domain.middle(side)))),
        [(1, [0.5, 0.5, 0.0])]
    );
}

/// The rectangle 3 × 1 as a quadrilateral and two triangles. The last vertex is unused.
const PLATE: &str =
    "MFEM mesh v1.0\n# a comment\ndimension\n2\nelements\n3\n4 3 0 1 4 5\n9 2 1 2 3\n9 2 1 3 4
boundary\n2\n2 1 0 1\n6 1 3 2\nvertices\n7\n2\n0 0\n2 0\n3 0\n3 1\n2 1\n0 1\n50 50\n";

/// The number or name and the size of each region, and then of each boundary.
fn labels(text: &str) -> String {
    let (domain, _) = read(text).unwrap();
    let entry = |number: Option<u32>, name: &Option<String>, size: f64| {
        format!("{}: {size:.3}", name.clone().unwrap_or_else(|| number.unwrap().to_string()))
    };
    let regions = domain.regions.iter();
    let regions =
        regions.map(|label| entry(label.number, &label.name, domain.extent_of_parts(&label.members).size));
    let sides = domain.boundaries.iter();
    let sides =
        sides.map(|label| entry(label.number, &label.name, domain.extent_of_sides(&label.members).size));
    Vec::from_iter(regions.chain(sides)).join(", ")
}

#[test]
fn mfem_attributes_and_their_sets_become_labels() {
    assert_eq!(labels(PLATE), "4: 2.000, 9: 1.000, 2: 2.000, 6: 1.000");
    assert_eq!(read(PLATE).unwrap().0.bounds()[1], [3.0, 1.0, 0.0]);
    assert_eq!(labels(&PLATE.replace("2\n2 1 0 1\n6 1 3 2", "0")), "4: 2.000, 9: 1.000, 1: 8.000");
    let named = PLATE
        .replace("v1.0", "v1.3")
        .replace("boundary", "attribute_sets\n1\n\"whole plate\" 2 4 9\nboundary")
        .replace("vertices", "bdr_attribute_sets\n1\n\"right\" 2 6 77\nvertices");
    assert_eq!(labels(&named), "4: 2.000, 9: 1.000, whole plate: 3.000, 2: 2.000, 6: 1.000, right: 1.000");
}

#[test]
fn mfem_coordinates_may_be_linear_nodes() {
    let (topology, coordinates) = PLATE.split_once("7\n2\n").unwrap();
    let with_nodes = |collection: &str, ordering: usize, values: &str| {
        format!(
            "{topology}7\nnodes\nFiniteElementSpace\nFiniteElementCollection: {collection}\nVDim: 2\n\
             Ordering: {ordering}\n{values}"
        )
    };
    assert_eq!(labels(&with_nodes("Linear", 1, coordinates)), labels(PLATE));
    assert_eq!(labels(&with_nodes("H1_2D_P1", 0, "0 2 3 3 2 0 50\n0 0 0 1 1 1 50")), labels(PLATE));
    for collection in ["H1_2D_P2", "L2_T1_2D_P1"] {
        assert!(read(&with_nodes(collection, 1, coordinates)).unwrap_err().contains("SetCurvature(1)"));
    }
}

#[test]
fn mfem_has_every_shape_of_three_dimensions() {
    let text = "MFEM mesh v1.0 dimension 3 elements 4  1 5 0 1 2 3 4 5 6 7  1 7 4 5 6 7 8  1 6 1 9 2 5 10 6  1 4 5 10 6 8
        boundary 0 vertices 11 3  0 0 0  1 0 0  1 1 0  0 1 0  0 0 1  1 0 1  1 1 1  0 1 1  1 0 2  2 0 0  2 0 1";
    let (domain, warnings) = read(text).unwrap();
    assert_eq!((domain.outer.len(), &*warnings), (20 - 2 * 4, ""));
    assert!((measure(&domain) - 2.0).abs() < 1e-14);
}

#[test]
fn mfem_faults_are_named() {
    for (from, to, words) in [
        ("9 2 1 2 3", "9 4 1 2 3", "line 8: the `elements` must have shapes of dimension 2"),
        ("9 2 1 2 3", "9 2 1 2 7", "the vertex 7, but there are 7"),
        ("6 1 3 2", "6 1 0 2", "boundary element 1"),
        ("7\n2\n", "7\n1\n", "1 coordinates"),
        ("50 50", "", "ends too early"),
        ("v1.0", "v1.1", "hanging nodes"),
    ] {
        let message = read(&PLATE.replace(from, to)).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}
