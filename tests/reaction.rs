//! The term r u.

use serde_json::json;

use crate::boxes::BoxKind::{Mesh, OnePatch, TwoPatches};
use crate::launch::{Case, assert_near};
use crate::shapes::Shape::Triangle;

fn insulated(reaction: f64) -> Case {
    Case::new(json!({
        "space": {"degree": 2},
        "time": {"end": 1, "slabs": 4},
        "problem": {"capacity": 2, "initial": 3, "reaction": reaction},
    }))
}

#[test]
fn an_insulated_body_decays_or_grows_exponentially() {
    for kind in [OnePatch, TwoPatches, Mesh(Triangle)] {
        for reaction in [3.0, -3.0] {
            let report = kind.fill(&insulated(reaction), &[1.0, 1.0], 8).grid(1, 2).solve();
            assert_near(report.last("integral"), 3.0 * (-reaction / 2.0).exp(), 1e-6);
        }
    }
}

#[test]
fn a_fin_has_the_profile_of_a_hyperbolic_cosine() {
    let fin = OnePatch.fill(&insulated(9.0), &[1.0], 32).set("time.end", 50).set("output.probes", "[[1]]");
    let report = fin.set("problem.boundary", json!([{"on": "xmin", "dirichlet": 1}])).solve();
    assert_near(report.last("probes/0"), 3f64.cosh().recip(), 1e-5);
}

#[test]
fn the_source_of_a_known_solution_includes_it() {
    let case = Case::new(json!({
        "geometry": {"box": [[0, 0], [1, 1]]},
        "space": {"degree": 2, "elements": 3},
        "time": {"end": 1, "slabs": 2, "elements": 2},
        "problem": {"exact": "x*y + t*x", "reaction": "1 + x"},
    }));
    case.assert_exact();
    case.set("problem.reaction", "2 - 3*t").assert_exact();
    case.set("geometry.motion", json!(["x + t/4", "y"])).assert_exact();
    let space_time = case.set("geometry.space_time", true).set("time", json!({"elements": 2}));
    space_time.set("problem.exact", "x*x + t*x").assert_exact();
}

#[test]
fn a_region_has_its_own() {
    // Without conduction to speak of, the left patch keeps its heat, and the right one decays.
    let case = TwoPatches.fill(&insulated(0.0), &[1.0], 64).set("problem.conductivity", 1e-5);
    let report = case
        .set("problem.regions", json!([{"on": 2, "reaction": 4}]))
        .set("output.probes", "[[0.1], [0.9]]")
        .solve();
    assert_near(report.last("probes/0"), 3.0, 1e-6);
    assert_near(report.last("probes/1"), 3.0 * (-2f64).exp(), 1e-5);
}

#[test]
fn one_that_is_not_finite_is_refused() {
    OnePatch
        .fill(&insulated(0.0), &[1.0], 4)
        .set("problem.reaction", "log(x - 2)")
        .assert_refused("problem.reaction");
}
