//! `stmg check`, and the counts that show how a run scales.

use serde_json::json;

use crate::launch::{Case, Report, assert_near};
use crate::shapes::{Shape, mesh};

fn check(case: &Case, more: &[&str]) -> Report {
    case.solve_in(tempfile::tempdir().unwrap().path(), &[&["check"], more].concat())
}

#[test]
fn boundaries_and_regions_are_listed_with_sizes_and_centres() {
    let found = check(&Case::example("heat-sink"), &[]);
    assert_eq!(found.value("boundaries").as_array().unwrap().len(), 10);
    assert_eq!(found.value("regions").as_array().unwrap().len(), 4);
    assert_near(found.at("regions/0/size"), 0.014 * 0.008, 1e-12);
    assert_near(found.at("boundaries/0/centre/0"), -0.02, 1e-12);
}

#[test]
fn a_huge_run_is_planned_without_allocating_it() {
    let found = check(&Case::example("hofer-table2").set("refine", 6), &["--ranks", "131072"]);
    assert_eq!(found.at("dofs"), 9_777_365_568.0);
    assert_eq!(found.at("parallel/space") * found.at("parallel/time"), 131_072.0);
    assert!(found.at("estimated_rank_memory_bytes") < 1e8);
    let outcome = Case::example("hofer-table2")
        .set("refine", 11)
        .set("solver.method", "amg")
        .run_in(tempfile::tempdir().unwrap().path(), &["check", "--ranks", "8"]);
    assert_eq!(
        outcome.stderr.contains("this hypre counts only to"),
        hypre::MAX_ROWS < 1 << 32 || hypre::MAX_LOCAL_ENTRIES < 1 << 32
    );
}

#[test]
fn the_estimate_of_memory_is_within_a_quarter() {
    let cells = Case::example("hofer-table2")
        .with("cube.msh", mesh(Shape::Tetrahedron, 8))
        .set("geometry", json!({"file": "cube.msh"}))
        .set("space.elements", 1);
    for case in [
        Case::example("hofer-table2").set("refine", 3).on(2),
        Case::example("heat-sink").set("refine", 2),
        Case::example("moving-ring").set("refine", 1),
        Case::example("moore-dg").set("refine", 8).set("solver.tolerance", 1e-8),
        cells.set("refine", 2),
    ] {
        let case = case.set("parallel.threads", 1);
        assert_near(
            check(&case, &[]).at("estimated_memory_bytes"),
            case.solve().at("peak_memory_bytes"),
            0.25,
        );
    }
}

#[test]
fn only_the_number_of_messages_grows_with_the_ranks_along_time() {
    let solve_on = |time: usize| {
        Case::example("ring").set("time.slabs", 2 * time).set("time.end", time).grid(1, time).solve()
    };
    let few = solve_on(4);
    let many = solve_on(16);
    for (count, max_growth) in [("messages", 2.0), ("bytes", 1.25), ("reductions", 1.3)] {
        let path = format!("communication/{count}");
        assert!(
            many.at(&path) < max_growth * few.at(&path),
            "{count}: {} and {}",
            few.at(&path),
            many.at(&path)
        );
    }
}

#[test]
fn the_grid_has_ranks_along_time_where_halos_would_cost_more() {
    let grid = |elements: usize, slabs: usize| {
        let case = Case::example("hofer-table2").set("space.elements", elements).set("time.slabs", slabs);
        let found = check(&case, &["--ranks", "64"]);
        (found.at("parallel/space"), found.at("parallel/time"))
    };
    assert_eq!(grid(256, 4), (64.0, 1.0));
    assert_eq!(grid(16, 4096), (1.0, 64.0));
    // However small the mesh is, no rank goes without a slab.
    assert_eq!(grid(4, 1), (64.0, 1.0));
    let (space, time) = grid(32, 64);
    assert!(space > 1.0 && time > 1.0, "{space} x {time}");
}
