//! The iteration counts of small runs on each kind of discretisation, held to within one of recorded values.
//!
//! A wrong smoother, transfer or coarse matrix still gives the right answer, so only the count shows it. The slack of
//! one allows for other processors, on which the single-precision cycle rounds differently. After a change that is
//! meant to alter the solver, record the new counts here.

use serde_json::{Value, json};

use crate::launch::Case;
use crate::shapes::{Shape, blocks, mesh};

/// Returns a problem with a discontinuous source, which excites all modes. The tight tolerance makes the count
/// sensitive to the rate of convergence, and one thread makes it independent of the machine's cores.
fn rough(geometry: Value, degree: usize, elements: usize) -> Case {
    Case::new(json!({
        "geometry": geometry,
        "space": {"degree": degree, "elements": elements},
        "time": {"end": 0.5, "slabs": 4, "elements": 3},
        "problem": {
            "source": "if(sin(11*x - 4*t) > cos(8*y), 5, -2)",
            "boundary": [
                {"where": "x < 0.01", "dirichlet": 0},
                {"where": "x > 0.99", "robin": {"coefficient": 3, "ambient": 1}},
            ],
        },
        "solver": {"tolerance": 1e-11},
        "parallel": {"threads": 1},
    }))
}

fn unit_box(dimension: usize) -> Value {
    json!({"box": [vec![0; dimension], vec![1; dimension]]})
}

fn patches(dimension: usize) -> Value {
    json!({"patches": blocks(dimension, 0.08, Some(3))})
}

fn on_mesh(shape: Shape, degree: usize, cells: usize) -> Case {
    rough(json!({"file": "part.msh"}), degree, 1).with("part.msh", mesh(shape, cells))
}

fn example(name: &str) -> Case {
    Case::example(name).set("solver.tolerance", 1e-11).set("parallel.threads", 1)
}

#[track_caller]
fn assert_iterations(case: &Case, method: &str, recorded: u32) {
    let report = case.solve();
    assert_eq!(report.value("solver/method"), method);
    let iterations = report.at("solver/iterations");
    assert!((iterations - f64::from(recorded)).abs() <= 1.0, "{iterations} iterations, not {recorded}");
}

#[test]
fn one_patch_in_1d() {
    let case = rough(unit_box(1), 3, 600).set("problem.source", "if(sin(11*x - 4*t) > 0.3, 5, -2)");
    let case = case.set("solver.tolerance", 1e-9);
    assert_iterations(&case, "waveform", 5);
    assert_iterations(&case.grid(2, 2), "waveform", 5);
}

#[test]
fn one_patch_in_2d() {
    let case = rough(unit_box(2), 2, 60);
    assert_iterations(&case, "waveform", 6);
    assert_iterations(&case.grid(2, 2), "waveform", 6);
}

#[test]
fn one_patch_in_3d() {
    let case = example("hofer-table2").set("refine", 2);
    assert_iterations(&case, "waveform", 7);
    assert_iterations(&case.grid(4, 1), "waveform", 7);
    assert_iterations(&rough(unit_box(3), 2, 14), "waveform", 5);
}

#[test]
fn one_nurbs_patch() {
    assert_iterations(&example("ring").set("space.degree", 3), "waveform", 7);
    let pipe = example("pipe").with("pipe.txt", include_str!("../examples/pipe.txt"));
    assert_iterations(&pipe.set("time.slabs", 3).grid(1, 3), "waveform", 6);
}

#[test]
fn anisotropic_cells() {
    assert_iterations(&rough(json!({"box": [[0, 0], [1, 0.05]]}), 2, 50), "waveform", 7);
    assert_iterations(&rough(unit_box(2), 1, 1).set("space.elements", "[24, 200]").grid(2, 1), "waveform", 8);
}

#[test]
fn variable_coefficients() {
    let case = rough(unit_box(2), 2, 48);
    let smooth = case.set("problem.conductivity", "exp(3*sin(4*x*y))").set("problem.capacity", "1 + 9*x");
    assert_iterations(&smooth, "waveform", 17);
    let inclusion = case.set("problem.conductivity", "if((x - 0.5)^2 + (y - 0.5)^2 < 0.07, 100, 1)");
    assert_iterations(&inclusion.set("solver.tolerance", 1e-10).grid(2, 1), "waveform", 15);
    assert_iterations(&case.set("problem.conductivity", "1 + 2*t*x"), "waveform", 15);
}

#[test]
fn many_patches() {
    let case = rough(patches(2), 2, 24).set("problem.regions", json!([{"on": [1, 4], "conductivity": 20}]));
    assert_iterations(&case, "waveform", 11);
    assert_iterations(&case.grid(2, 2), "waveform", 10);
    assert_iterations(&case.set("space.coupling", "dg"), "waveform", 10);
    assert_iterations(&rough(patches(3), 2, 6).grid(2, 1), "waveform", 7);
}

#[test]
fn meshes() {
    assert_iterations(&on_mesh(Shape::Triangle, 2, 24), "waveform", 13);
    assert_iterations(&on_mesh(Shape::Quadrilateral, 1, 48).grid(2, 2), "waveform", 19);
    assert_iterations(&on_mesh(Shape::Tetrahedron, 1, 12).grid(2, 1), "waveform", 12);
    assert_iterations(&on_mesh(Shape::Hexahedron, 2, 6), "waveform", 11);
}

#[test]
fn coarse_levels_on_fewer_ranks() {
    assert_iterations(&rough(patches(2), 2, 24).grid(7, 1), "waveform", 8);
    assert_iterations(&on_mesh(Shape::Triangle, 1, 64).grid(7, 1), "waveform", 12);
}

#[test]
fn a_moving_domain() {
    assert_iterations(&example("moving-ring"), "waveform", 16);
    assert_iterations(&example("moving-ring").grid(2, 2), "waveform", 16);
}

#[test]
fn a_geometry_in_space_and_time() {
    assert_iterations(&example("langer-table9").set("refine", 6), "waveform", 3);
    assert_iterations(&example("moore-dg").set("refine", 5).on(3), "waveform", 4);
}

#[test]
fn block_jacobi() {
    let case = rough(unit_box(2), 2, 16).set("solver.method", "block-jacobi").set("time.slabs", 8);
    assert_iterations(&case, "block-jacobi", 9);
    assert_iterations(&case.grid(2, 2), "block-jacobi", 10);
}

#[test]
fn amg() {
    assert_iterations(&rough(unit_box(2), 1, 24).set("solver.method", "amg"), "amg", 15);
}
