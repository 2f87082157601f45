//! Bounds on iteration counts, which show that the solver is robust in the mesh, the degree and the data.

use serde_json::json;

use crate::launch::Case;

/// Returns the ring with a discontinuous source, which excites all modes.
fn rough() -> Case {
    let problem = json!({"source": "if(sin(11*x - 4*t) > cos(8*y), 5, -2)", "boundary": [{"on": [1, 2], "dirichlet": 0}]});
    let case = Case::example("ring").set("problem", problem).set("parameters", "null").set("output", "null");
    case.set("time", json!({"end": 1, "slabs": 3})).set("space.elements", 50)
}

#[track_caller]
fn assert_at_most(case: &Case, most: usize) {
    let report = case.solve();
    assert_ne!(report.value("solver/method"), "direct");
    let iterations = report.at("solver/iterations");
    assert!(iterations <= most as f64, "{iterations} iterations: {case:?}");
}

#[test]
fn flat_in_the_mesh() {
    (1..=3).for_each(|refine| assert_at_most(&Case::example("hofer-table2").set("refine", refine), 5));
}

#[test]
fn flat_in_the_degree_and_the_time_step() {
    for degree in [1, 2, 3, 5, 8] {
        for end in [1e-5, 1e-2, 100.0] {
            assert_at_most(&rough().set("space.degree", degree).set("time.end", end), 6);
        }
    }
}

#[test]
fn flat_in_the_slabs() {
    assert_at_most(&rough().set("space.elements", 16).set("time.slabs", 500).grid(1, 5), 6);
    assert_at_most(&rough().set("space.elements", 16).set("time.elements", 2000), 6);
}

#[test]
fn with_stretched_cells() {
    assert_at_most(&rough().set("geometry", json!({"box": [[0, 0], [1, 0.01]]})), 8);
}

#[test]
fn with_a_collapsed_side() {
    let sector =
        rough().set("geometry.patches[0].points", json!([[0, 0], [2, 0], [0, 0], [2, 2], [0, 0], [0, 2]]));
    for elements in [25, 100] {
        assert_at_most(&sector.set("problem.boundary[0].on", 2).set("space.elements", elements), 10);
    }
}

#[test]
fn with_an_inclusion() {
    let square = rough().set("geometry", json!({"box": [[0, 0], [1, 1]]}));
    assert_at_most(&square.set("problem.conductivity", "if((x - 0.5)^2 + (y - 0.5)^2 < 0.07, 1000, 1)"), 14);
    let cube = rough()
        .set("geometry", json!({"box": [[0, 0, 0], [1, 1, 1]]}))
        .set("space", json!({"degree": 1, "elements": 16}));
    assert_at_most(
        &cube.set(
            "problem.conductivity",
            "if(max(abs(x - 0.5), max(abs(y - 0.5), abs(z - 0.5))) < 0.25, 1000, 1)",
        ),
        16,
    );
}

#[test]
fn in_any_units() {
    let chip = rough().set("geometry", json!({"box": [[0, 0], [1e-6, 1e-6]]})).set("problem.capacity", 2e6);
    assert_at_most(&chip.set("time.end", 1e-7).set("problem.source", "1e18*(x > 3e-7)"), 6);
}

#[test]
fn block_jacobi_with_short_slabs() {
    let case = rough().set("solver.method", "block-jacobi").set("space.elements", 20);
    assert_at_most(&case.set("time", json!({"end": 1e-4, "slabs": 8})), 12);
}
