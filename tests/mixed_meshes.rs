//! Meshes of prisms and pyramids, alone and mixed with tetrahedra and hexahedra.

use std::array::from_fn;
use std::collections::BTreeMap;

use serde_json::json;

use crate::launch::{Case, Rates, assert_near, stmg};
use crate::output::read;

/// A shape as Gmsh defines it.
struct Shape {
    /// The element type for each [`Order`].
    types: [usize; 3],
    /// The vertices between which each further node lies: edges, then quadrilateral faces, then the cell.
    centres: &'static str,
}

const TETRAHEDRON: Shape = Shape { types: [4, 11, 11], centres: "01 12 02 03 23 13" };
const PRISM: Shape = Shape { types: [6, 18, 13], centres: "01 02 03 12 14 25 34 35 45 0143 0253 1254" };
const PYRAMID: Shape = Shape { types: [7, 19, 14], centres: "01 03 04 12 14 23 24 34 0123" };
const HEXAHEDRON: Shape = Shape {
    types: [5, 17, 12],
    centres: "01 03 04 12 15 23 26 37 45 47 56 67 0123 0154 0374 1265 2376 4567 01234567",
};

/// The nodes that the cells have. All but `Linear` cells are bent, and fill a volume of 1.25.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Order {
    Linear,
    Serendipity,
    Quadratic,
    /// Only vertices, but the quadrilaterals are no parallelograms.
    Twisted,
}

/// Cells that fill a cube. Each digit is a vertex, whose bit a is its coordinate a.
type Filling = (&'static Shape, &'static str);

/// One of the two prisms is left-handed.
const PRISMS_ALONG_Z: Filling = (&PRISM, "013457 023467");
const PRISMS_ALONG_X: Filling = (&PRISM, "026137 640751");

/// Prisms whose triangles are normal to z.
fn prisms(_: [f64; 3]) -> Filling {
    PRISMS_ALONG_Z
}

/// Hexahedra and tetrahedra in opposite quarters, which prisms join.
fn mixed([x, _, z]: [f64; 3]) -> Filling {
    match (x < 0.5, z < 0.5) {
        (true, true) => PRISMS_ALONG_Z,
        (true, false) => (&TETRAHEDRON, "0137 0327 0267 0647 0457 0517"),
        (false, true) => (&HEXAHEDRON, "01324576"),
        (false, false) => PRISMS_ALONG_X,
    }
}

/// Three pyramids in each of two opposite corners, with their bases on hexahedra.
fn pyramids_on_hexahedra(centre: [f64; 3]) -> Filling {
    match centre.map(|x| x < 0.5) {
        [true, true, true] => (&PYRAMID, "13750 26730 45760"),
        [false, false, false] => (&PYRAMID, "02647 01547 01327"),
        _ => (&HEXAHEDRON, "01324576"),
    }
}

/// Three pyramids in one corner, with their apex in the centre and their triangles on tetrahedra.
fn pyramids_under_tetrahedra(centre: [f64; 3]) -> Filling {
    match centre.map(|x| x < 0.5) {
        [true, true, true] => (&PYRAMID, "02647 01547 01327"),
        _ => (&TETRAHEDRON, "0137 0327 0267 0647 0457 0517"),
    }
}

/// A Gmsh file of the unit cube, cut into 2³ cubes that `filling` fills by their centres.
///
/// Region 1 is where x < ½, and region 2 the rest. Boundaries 11 and 12 are where x = 0 and z = 0.
fn mesh(filling: fn([f64; 3]) -> Filling, order: Order) -> String {
    let digits = |word: &'static str| word.bytes().map(|digit| usize::from(digit - b'0'));
    // Nodes lie on a grid of 5³ points.
    let tag = |[i, j, k]: [usize; 3]| (1 + i + 5 * j + 25 * k).to_string();
    let mut points = BTreeMap::new();
    let mut elements = Vec::new();
    let mut add = |element_type: usize, group: usize, nodes: &[[usize; 3]]| {
        points.extend(nodes.iter().map(|&node| (tag(node), node.map(|i| i as f64 / 4.0))));
        let tags = Vec::from_iter(nodes.iter().copied().map(tag)).join(" ");
        elements.push(format!("{} {element_type} 2 {group} {group} {tags}\n", elements.len() + 1));
    };
    for cube in 0..8 {
        let origin: [usize; 3] = from_fn(|a| 2 * (cube >> a & 1));
        let (shape, cells) = filling(origin.map(|i| (i + 1) as f64 / 4.0));
        for cell in cells.split(' ') {
            let vertices: Vec<[usize; 3]> =
                digits(cell).map(|vertex| from_fn(|a| origin[a] + 2 * (vertex >> a & 1))).collect();
            let centres = shape.centres.split(' ').filter(|centre| match order {
                Order::Linear | Order::Twisted => false,
                Order::Serendipity => centre.len() == 2,
                Order::Quadratic => true,
            });
            let position =
                |centre| from_fn(|a| digits(centre).map(|i| vertices[i][a]).sum::<usize>() / centre.len());
            let nodes = Vec::from_iter(vertices.iter().copied().chain(centres.map(position)));
            add(shape.types[order as usize % 3], 1 + origin[0] / 2, &nodes);
            for (group, axis) in [(11, 0), (12, 2)] {
                let mut face = Vec::from_iter(vertices.iter().copied().filter(|vertex| vertex[axis] == 0));
                face.sort_unstable();
                match face[..] {
                    [_, _, _] => add(2, group, &face),
                    [a, b, c, d] => add(3, group, &[a, b, d, c]),
                    _ => {}
                }
            }
        }
    }
    let bend = if order == Order::Linear { 0.0 } else { 1.0 };
    let node = |(tag, [x, y, z]): (&String, &[f64; 3])| {
        format!("{tag} {x} {} {}\n", y + bend * (0.5 * x * y + 0.2 * z * z), z + bend * 0.3 * x * x)
    };
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{}$EndNodes\n$Elements\n{}\n{}$EndElements\n",
        points.len(),
        String::from_iter(points.iter().map(node)),
        elements.len(),
        elements.concat()
    )
}

fn case(mesh: String, degree: usize, exact: &str) -> Case {
    let config = json!({
        "geometry": {"file": "part.msh"}, "space": {"degree": degree},
        "time": {"end": 1, "slabs": 2, "elements": 1}, "problem": {"exact": exact},
    });
    Case::new(config).with("part.msh", mesh)
}

const LINEAR: &str = "x - 2*y + 3*z + t";
const QUADRATIC: &str = "x^2 - x*y + 2*y*z - z^2 + x*z + t^2";

#[test]
fn prisms_converge_at_the_full_rate() {
    for (degree, refine) in [(1, 2), (2, 1)] {
        for (filling, order) in [(prisms as fn(_) -> _, Order::Linear), (mixed, Order::Quadratic)] {
            let Rates { l2, energy } = case(mesh(filling, order), degree, "sin(2*x + y)*cos(2*z)*(1 + t)")
                .set("time.slabs", 1)
                .rates(refine);
            let degree = degree as f64;
            assert!(l2 > degree + 0.85 && energy > degree - 0.1, "{degree} {order:?}: {l2}, {energy}");
        }
    }
}

#[test]
fn pyramids_converge_at_the_full_rate() {
    for degree in [1, 2] {
        for order in [Order::Twisted, Order::Quadratic] {
            let Rates { l2, energy } =
                case(mesh(pyramids_on_hexahedra, order), degree, "sin(2*x + y)*cos(2*z)*(1 + t)")
                    .set("time.slabs", 1)
                    .rates(2);
            let degree = degree as f64;
            assert!(l2 > degree + 0.85 && energy > degree - 0.1, "{degree} {order:?}: {l2}, {energy}");
        }
    }
}

#[test]
fn refined_pyramids_are_exact_on_three_ranks() {
    for filling in [pyramids_on_hexahedra, pyramids_under_tetrahedra] {
        for (degree, exact, at_probe) in [(1, LINEAR, 1.4), (2, QUADRATIC, 1.08)] {
            let report = case(mesh(filling, Order::Linear), degree, exact)
                .set("time.refine", "elements")
                .set("problem.boundary", r#"[{"on": 11, "flux": "exact"}]"#)
                .set("refine", 2)
                .set("output.probes", "[[0.2, 0.2, 0.2]]")
                .grid(3, 1)
                .assert_exact();
            assert_eq!(report.at("dofs"), ((8 * degree + 1).pow(3) * 2 * (4 + degree)) as f64);
            assert_near(report.last("probes/0"), at_probe, 1e-9);
            assert_near(report.at("measure"), 1.0, 1e-12);
        }
    }
}

#[test]
fn bent_pyramids_are_isoparametric() {
    for (order, degree) in
        [(Order::Twisted, 1), (Order::Twisted, 2), (Order::Serendipity, 2), (Order::Quadratic, 2)]
    {
        let report = case(mesh(pyramids_on_hexahedra, order), degree, LINEAR)
            .set("refine", 1)
            .set("output.probes", "[[0.3, 0.2, 0.25]]")
            .assert_exact();
        assert_near(report.at("measure"), 1.25, 1e-12);
        assert_near(report.last("probes/0"), 1.65, 1e-9);
    }
}

#[test]
fn a_refined_mixed_mesh_is_exact_on_three_ranks() {
    for (degree, exact, at_probe) in [(1, LINEAR, 2.8), (2, QUADRATIC, 2.25)] {
        let report = case(mesh(mixed, Order::Linear), degree, exact)
            .set("time.refine", "elements")
            .set("refine", 2)
            .set("output.probes", "[[0.9, 0.6, 0.7]]")
            .grid(3, 1)
            .assert_exact();
        assert_eq!(report.at("dofs"), ((8 * degree + 1).pow(3) * 2 * (4 + degree)) as f64);
        assert_near(report.last("probes/0"), at_probe, 1e-9);
        assert_near(report.at("measure"), 1.0, 1e-12);
    }
}

#[test]
fn triangles_and_quadrilaterals_take_each_boundary_condition() {
    let case = case(mesh(prisms, Order::Linear), 2, QUADRATIC).set("refine", 1);
    // The ambient temperature is u + ∂ₙu/α.
    let robin = |normal_derivative: &str| json!({"coefficient": 2, "ambient": format!("{QUADRATIC} + ({normal_derivative})/2")});
    for boundary in [
        json!([{"on": [11, 12], "flux": "exact"}]),
        json!([{"on": 11, "robin": robin("y - z")}, {"on": 12, "robin": robin("-2*y - x")}]),
    ] {
        case.set("problem.boundary", boundary).on(2).assert_exact();
    }
}

#[test]
fn each_boundary_lets_in_its_own_heat() {
    let problem = json!({"boundary": [{"on": 11, "flux": 1}, {"on": 12, "flux": "6*x"}]});
    let report = case(mesh(mixed, Order::Linear), 1, "0").set("problem", problem).set("refine", 1).solve();
    assert_near(report.last("integral"), 1.0 + 3.0, 1e-6);
}

#[test]
fn curved_cells_with_and_without_face_nodes_are_isoparametric() {
    for order in [Order::Serendipity, Order::Quadratic] {
        let report = case(mesh(mixed, order), 2, LINEAR)
            .set("refine", 1)
            .set("output.probes", "[[0.9, 1.4, 1.1]]")
            .assert_exact();
        assert_near(report.at("measure"), 1.25, 1e-12);
        assert_near(report.last("probes/0"), 2.4, 1e-9);
    }
}

#[test]
fn a_moving_kink_between_shapes_is_exact() {
    case(mesh(mixed, Order::Linear), 2, "if(x - t/4 < 0.5, 1, 0.2)*(x - t/4 - 0.5) + y - z + t")
        .set("geometry.motion", r#"["x + t/4", "y*(1 + t/2)", "z"]"#)
        .set("problem.regions", r#"[{"on": 2, "conductivity": 5}]"#)
        .set("refine", 1)
        .grid(2, 1)
        .assert_exact();
}

#[test]
fn vtk_finds_the_volume_so_no_cell_is_inside_out() {
    let fillings = [mixed, pyramids_on_hexahedra].into_iter();
    for (filling, (degree, refine)) in fillings.flat_map(|filling| [(filling, (1, 1)), (filling, (2, 0))]) {
        let folder = tempfile::tempdir().unwrap();
        case(mesh(filling, Order::Linear), degree, LINEAR)
            .set("refine", refine)
            .set("output", r#"{"fields": "u.pvd", "html": "page.html"}"#)
            .grid(2, 1)
            .solve_in(folder.path(), &[]);
        assert_near(read(&folder.path().join("u.pvd"))[0].measure, 1.0, 1e-10);
        assert!(folder.path().join("page.html").is_file());
    }
}

#[test]
fn a_checkpoint_is_continued_on_other_ranks() {
    let case = case(mesh(mixed, Order::Linear), 2, "sin(2*x + y)*cos(2*z - t)")
        .set("refine", 1)
        .set("solver.tolerance", 1e-12)
        .set("output", r#"{"checkpoint": "saved", "probes": [[0.3, 0.4, 0.2]]}"#);
    let folder = tempfile::tempdir().unwrap();
    case.set("time.end", 0.5).set("time.slabs", 1).grid(3, 1).solve_in(folder.path(), &[]);
    let continued = case.grid(2, 1).solve_in(folder.path(), &["--resume"]);
    let whole = case.solve();
    assert_near(continued.at("errors/l2"), whole.at("errors/l2"), 1e-6);
    assert_near(continued.last("probes/0"), whole.last("probes/0"), 1e-9);
}

#[test]
fn check_accepts_prisms() {
    let folder = tempfile::tempdir().unwrap();
    case(mesh(mixed, Order::Quadratic), 2, LINEAR).prepare(folder.path());
    let outcome = stmg(folder.path(), 1, &["check", "--config", "case.json"]);
    assert!(
        outcome.status == Some(0) && outcome.stdout.contains("5.62500e-1"),
        "{}{}",
        outcome.stdout,
        outcome.stderr
    );
}

#[test]
fn meshes_that_cannot_work_are_refused() {
    let crossed = |[x, _, _]: [f64; 3]| if x < 0.5 { PRISMS_ALONG_Z } else { PRISMS_ALONG_X };
    case(mesh(crossed, Order::Linear), 1, LINEAR).assert_refused("a triangular face meets a quadrilateral");
    Case::new(json!({"geometry": {"file": "part.msh", "space_time": true}, "space": {"degree": 1}}))
        .with("part.msh", mesh(prisms, Order::Linear))
        .assert_refused("only triangles or tetrahedra");
}
