//! The answer does not depend on the process grid, the method, the threads or the windows.

use serde_json::json;

use crate::launch::{Case, Report, assert_near};
use crate::shapes::{Shape, blocks, mesh};

/// Returns a problem whose numbers of elements and slabs are primes, so that no partition of them is even.
fn odd() -> Case {
    Case::new(json!({
        "geometry": {"corners": [[0, 0], [2, 0.3], [-0.2, 1], [1.6, 1.4]]},
        "space": {"degree": 2, "elements": [29, 19]},
        "time": {"start": 0.5, "end": 2, "slabs": 5, "elements": 3},
        "problem": {"exact": "exp(-x^2)*cos(2*y - t)", "conductivity": "1 + x^2", "boundary": [{"on": [2, 3], "flux": "exact"}]},
        "solver": {"tolerance": 1e-12},
        "output": {"times": [0.7, 2], "probes": [[1, 0.6]]},
    }))
}

/// Asserts that two solves to a residual of 10⁻¹² agree. The error norms are small differences of large numbers, so
/// they keep fewer digits than the values of u.
#[track_caller]
fn assert_same(report: &Report, wanted: &Report) {
    for (path, tolerance) in [
        ("dofs", 0.0),
        ("measure", 1e-12),
        ("samples/0/integral", 1e-9),
        ("samples/1/probes/0", 1e-9),
        ("errors/l2", 1e-6),
        ("errors/energy", 1e-6),
    ] {
        assert_near(report.at(path), wanted.at(path), tolerance);
    }
}

/// Asserts that a method gives the answer of one rank on each process grid, which is listed as (space, time).
fn assert_same_on(case: &Case, method: &str, grids: &[(usize, usize)]) {
    let wanted = case.solve();
    for &(space, time) in grids {
        let report = case.set("solver.method", method).grid(space, time).solve();
        assert_eq!(report.0["solver"]["method"], method);
        assert_eq!([report.at("parallel/space"), report.at("parallel/time")], [space as f64, time as f64]);
        assert_same(&report, &wanted);
        if method == "waveform" {
            assert!(report.at("solver/iterations") <= wanted.at("solver/iterations") + 2.0);
        }
    }
}

#[test]
fn waveform() {
    assert_same_on(&odd(), "waveform", &[(1, 2), (2, 1), (1, 3), (3, 1), (2, 2), (4, 1), (1, 4), (1, 7)]);
}

#[test]
fn the_scan_carries_slow_modes_across_any_number_of_ranks() {
    let case = odd().set("time.slabs", 13).set("problem.conductivity", 0.01);
    assert_same_on(&case, "waveform", &[(1, 6), (1, 8), (1, 11)]);
}

#[test]
fn the_norms_by_gram_matrices_are_those_by_quadrature_on_any_grid() {
    let case = odd().set("time.slabs", 12).set("time.elements", 4);
    // The exponential of a sum is not separated, so its error is integrated point by point.
    let wanted = case.set("problem.exact", "exp(-x^2 - t)*cos(2*y)").solve();
    let separable = case.set("problem.exact", "exp(-x^2)*exp(-t)*cos(2*y)");
    for case in [separable.grid(1, 1), separable.grid(1, 3), separable.grid(2, 2).set("solver.window", 6)] {
        assert_same(&case.solve(), &wanted);
    }
}

#[test]
fn block_jacobi() {
    assert_same_on(&odd(), "block-jacobi", &[(1, 1), (2, 1), (1, 3), (2, 2), (1, 7)]);
}

#[test]
fn amg() {
    assert_same_on(&odd(), "amg", &[(1, 1), (2, 2)]);
}

#[test]
fn direct() {
    assert_same_on(&odd(), "direct", &[(1, 1), (2, 2)]);
}

#[test]
fn in_three_dimensions() {
    let case = Case::example("hofer-table2").set("refine", 2).set("solver.tolerance", 1e-12);
    let case = case.set("output", json!({"times": [0.3, 0.6], "probes": [[0.5, 0.5, 0.5]]}));
    assert_same_on(&case, "waveform", &[(4, 1), (8, 1), (3, 2)]);
}

#[test]
fn with_a_different_mesh_in_each_slab() {
    let slabs = json!([{"end": 0.6, "refine_space": 1}, {"end": 1}, {"end": 1.1, "elements": 5}, {"end": 2, "refine_space": 1}]);
    let case = odd().set("space.elements", 9).set("time.slabs", slabs);
    assert_same_on(&case, "waveform", &[(3, 1), (2, 2)]);
    assert_same_on(&case, "block-jacobi", &[(2, 2)]);
}

#[test]
fn with_more_ranks_than_work() {
    for elements in [1, 3] {
        let case =
            odd().set("space", json!({"degree": 1, "elements": elements})).set("problem.boundary", "null");
        for method in ["waveform", "block-jacobi", "amg", "direct"] {
            assert_same_on(&case.set("time.slabs", 1), method, &[(2, 2)]);
        }
    }
}

/// Threads change only the order of the sum in the residual's norm, which is taken over tiles whose size depends on
/// their number. The norm may thus differ in its last bit, and the results by a few roundings of u, which is about 1.
#[test]
fn threads_change_nothing() {
    let patches =
        odd().set("geometry", json!({"patches": blocks(2, 0.1, Some(1))})).set("space.elements", 11);
    let cells = odd()
        .with("part.msh", mesh(Shape::Triangle, 14))
        .set("geometry", json!({"file": "part.msh"}))
        .set("space.elements", 1)
        .set("problem.boundary", "null");
    for case in [odd(), patches, cells] {
        let serial = case.set("parallel.threads", 1).solve();
        for threads in [2, 3] {
            let report = case.set("parallel.threads", threads).solve();
            assert_eq!(report.at("parallel/threads"), f64::from(threads));
            for path in ["dofs", "measure", "solver/iterations"] {
                assert_eq!(report.at(path), serial.at(path), "{path}");
            }
            for path in ["errors/l2", "errors/energy", "samples/0/integral", "samples/1/probes/0"] {
                let difference = (report.at(path) - serial.at(path)).abs();
                assert!(difference <= 1e-14, "{path} differs by {difference:e} on {threads} threads");
            }
        }
    }
}

#[test]
fn windows_change_nothing() {
    let wanted = odd().solve();
    for (window, windows, method) in [(1, 5.0, "waveform"), (2, 3.0, "waveform"), (2, 3.0, "block-jacobi")] {
        let report = odd().set("solver.window", window).set("solver.method", method).grid(2, 2).solve();
        assert_eq!(report.at("solver/windows"), windows);
        assert_same(&report, &wanted);
    }
}

#[test]
fn a_window_bounds_memory() {
    let case = Case::example("steel-bar").set("solver.window", 200);
    let [short, long] =
        [400, 20_000].map(|slabs| case.set("time.slabs", slabs).solve().at("peak_memory_bytes"));
    // All slabs at once would take 300 MB more.
    assert!(long < short + 1e7, "{short} and {long}");
}

#[test]
fn a_ranks_memory_falls_in_both_directions() {
    let case = Case::example("hofer-table2").set("refine", 3).set("time.slabs", 2);
    let idle = Case::example("hofer-table2").on(4).solve().at("peak_memory_bytes") / 4.0;
    let bytes_per_rank =
        |space, time| case.grid(space, time).solve().at("peak_memory_bytes") / (space * time) as f64 - idle;
    let whole = bytes_per_rank(1, 1);
    for (space, time) in [(4, 1), (1, 4)] {
        assert!(bytes_per_rank(space, time) < 0.5 * whole, "{space} x {time}");
    }
}

#[test]
fn a_window_that_does_not_converge_is_solved_again_in_halves() {
    let case = Case::new(json!({
        "geometry": {"box": [[0, 0], [1, 1]]},
        "space": {"degree": 2, "elements": 24},
        "time": {"end": 1, "slabs": 8},
        "problem": {"conductivity": "exp(8*t*x)", "source": 1, "boundary": [{"where": "1", "dirichlet": 0}]},
        "parallel": {"threads": 1},
    }));
    let planned = case.grid(1, 4).solve();
    let halved = case.grid(1, 4).set("solver.max_iterations", 30).solve();
    assert!(halved.at("solver/windows") > planned.at("solver/windows"), "{}", halved.value("solver"));
    assert_near(halved.last("integral"), planned.last("integral"), 1e-7);
}
