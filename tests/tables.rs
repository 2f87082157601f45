//! The published tables of Hofer, Langer, Neumüller and Toulopoulos (HLNT), and of Langer, Neumüller and
//! Toulopoulos (LNT), at small sizes.

use crate::launch::{Case, assert_near};

/// Returns the papers' 3D problem, whose published errors use the midpoint rule in time.
fn block() -> Case {
    Case::example("hofer-table2").set("scheme.quadrature.time", 1)
}

/// The published errors in one row of a table.
struct Errors {
    l2: f64,
    energy: f64,
}

/// Asserts that the refinement levels 1 and 2 have the published errors, to 1%.
fn assert_rows(case: &Case, rows: [Errors; 2]) {
    for ((refine, dofs), published) in [(1, 13_122.0), (2, 176_868.0)].into_iter().zip(rows) {
        let report = case.set("refine", refine).on(2).solve();
        assert_eq!(report.at("dofs"), dofs);
        assert_near(report.at("errors/l2"), published.l2, 0.01);
        assert_near(report.at("errors/energy"), published.energy, 0.01);
    }
}

#[test]
fn hlnt_table_1() {
    for (degree, energy) in [(2, 3.30721e-3), (3, 9.84754e-5), (4, 2.90675e-6)] {
        let report = Case::example("hofer-table1").set("refine", 3).set("space.degree", degree).solve();
        assert_near(report.at("errors/energy"), energy, 0.01);
        assert_eq!(report.0["warnings"].to_string().contains("scheme.theta"), degree == 4);
    }
}

#[test]
fn hlnt_table_2() {
    assert_rows(
        &block(),
        [Errors { l2: 6.27531e-3, energy: 1.77477e-1 }, Errors { l2: 1.58802e-3, energy: 8.86255e-2 }],
    );
}

#[test]
fn hlnt_table_3() {
    let case = block().set("problem.exact", "sin(pi*x)*sin(pi*y)*sin(pi*z)*(1-t)^0.75");
    assert_rows(
        &case,
        [Errors { l2: 5.06642e-3, energy: 1.58494e-1 }, Errors { l2: 1.27969e-3, energy: 7.92759e-2 }],
    );
}

#[test]
fn hlnt_table_4() {
    let case = block().set("problem.exact", "cos(0.3*x)*cos(0.3*y)*cos(0.3*z)*(1-t)^0.75");
    assert_rows(
        &case,
        [Errors { l2: 2.66063e-3, energy: 8.88627e-3 }, Errors { l2: 1.00177e-3, energy: 5.41668e-3 }],
    );
}

#[test]
fn lnt_table_1() {
    let case = block().set("geometry", r#"{"box": [[0, 0, 0], [1, 1, 1]]}"#);
    for (refine, l2) in [(1, 4.8619e-3), (2, 1.2294e-3)] {
        assert_near(case.set("refine", refine).solve().at("errors/l2"), l2, 0.01);
    }
}

#[test]
fn block_jacobi_needs_no_more_iterations_than_published() {
    let case = block().set("solver.method", "block-jacobi").set("solver.tolerance", 1e-12);
    for (refine, published) in [(0, 1.0), (1, 13.0), (2, 15.0)] {
        let report = case.set("refine", refine).grid(1, 1 << refine).solve();
        assert!(report.at("solver/iterations") <= published && report.at("solver/residual") <= 1e-12);
    }
}

#[test]
fn validate_agrees_with_every_published_table() {
    let folder = tempfile::tempdir().unwrap();
    let outcome =
        crate::launch::stmg(folder.path(), 1, &["validate", "--max-unknowns", "14000", "--output", "."]);
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    let table = std::fs::read_to_string(folder.path().join("validation.csv")).unwrap();
    assert!(!table.contains("DIFFERS"), "{}", outcome.stdout);
    for name in (1..=21)
        .map(|i| format!("LMN {i},"))
        .chain((1..=4).map(|i| format!("HLNT {i},")))
        .chain(["LNT 1,".into()])
    {
        assert!(table.lines().any(|line| line.starts_with(&name) && line.contains("agrees")), "{name}");
    }
}
