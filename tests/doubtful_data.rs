//! Data that the discretisation misses get a warning, and data that it resolves get none.

use serde_json::{Value, json};

use crate::boxes::BoxKind::{self, Mesh, OnePatch, TwoPatches};
use crate::launch::Case;
use crate::shapes::Shape::{Hexahedron, Quadrilateral, Tetrahedron, Triangle};

/// Each kind of discretisation, with its dimension. All have edges of elements at x = 0.4.
const BOXES: [(BoxKind, usize); 7] = [
    (OnePatch, 1),
    (OnePatch, 3),
    (TwoPatches, 2),
    (Mesh(Triangle), 2),
    (Mesh(Quadrilateral), 2),
    (Mesh(Tetrahedron), 3),
    (Mesh(Hexahedron), 3),
];

fn unit_box((kind, dimension): (BoxKind, usize), problem: Value) -> Case {
    let case = Case::new(json!({
        "space": {"degree": 2},
        "time": {"end": 1, "slabs": 2},
        "problem": problem,
        "parallel": {"threads": 1},
    }));
    kind.fill(&case, &vec![1.0; dimension], 5)
}

/// The squared distance from the point with some `coordinates`.
fn squared_distance(coordinates: &[&str]) -> String {
    let terms = coordinates.iter().zip(["x", "y", "z"]).map(|(at, name)| format!("({name} - {at})^2"));
    terms.collect::<Vec<_>>().join(" + ")
}

/// Asserts that a `case` has one warning, which holds all the `words`.
#[track_caller]
fn assert_warns(case: &Case, words: &[&str]) {
    let report = case.solve();
    let warnings = report.value("warnings").as_array().unwrap();
    let has_words = |warning: &Value| words.iter().all(|word| warning.as_str().unwrap().contains(word));
    assert!(warnings.len() == 1 && has_words(&warnings[0]), "{words:?} are not in {warnings:?}");
}

#[track_caller]
fn assert_quiet(case: &Case) {
    assert_eq!(case.solve().value("warnings"), &json!([]));
}

#[test]
fn a_small_spot_is_found_wherever_it_lies() {
    for discretisation @ (_, dimension) in BOXES {
        let r2 = squared_distance(&["0.93", "0.27", "0.55"][..dimension]);
        let gaussian = unit_box(discretisation, json!({"source": format!("exp(-({r2})/1e-6)")}));
        assert_warns(&gaussian, &["problem.source", "finer", "near (0.9"]);
        let ball = unit_box(discretisation, json!({"source": format!("if({r2} < 1e-4 && t < 0.01, 1, 0)")}));
        assert_warns(&ball.grid(2, 2), &["problem.source", "near (0.9", "at t = 0.005"]);
    }
}

#[test]
fn a_thin_layer_is_found() {
    for discretisation in BOXES {
        let case = unit_box(
            discretisation,
            json!({"conductivity": "if(abs(x - 0.512) < 1e-4, 1e-3, 1)", "source": 1}),
        );
        assert_warns(&case, &["problem.conductivity", "finer"]);
    }
}

#[test]
fn a_small_heater_on_a_face_and_a_small_hot_spot_are_found() {
    for discretisation in BOXES.into_iter().filter(|&(_, dimension)| dimension > 1) {
        let heater = json!({"where": "x == 0", "flux": "if(abs(y - 0.47) < 0.01, 1, 0)"});
        assert_warns(
            &unit_box(discretisation, json!({"boundary": [heater]})),
            &["boundary[0].flux", "near (0, "],
        );
    }
    let case = unit_box(BOXES[2], json!({"initial": "293 + if(abs(x - 0.47) + abs(y - 0.2) < 0.004, 1, 0)"}));
    assert_warns(&case, &["problem.initial"]);
}

#[test]
fn jumps_along_the_edges_of_elements_and_wide_spots_are_quiet() {
    for discretisation @ (_, dimension) in BOXES {
        let r2 = squared_distance(&["t", "0", "0"][..dimension]);
        let problem = json!({"conductivity": "if(x < 0.4, 1, 1000)", "source": format!("exp(-20*({r2})) * if(t < 0.5, 1, 0)")});
        assert_quiet(&unit_box(discretisation, problem));
    }
    let disc = unit_box(BOXES[2], json!({"source": "if((x - 0.5)^2 + (y - 0.5)^2 < 0.1, 1, 0)"}));
    assert_quiet(&disc.set("space.elements", 64));
}

#[test]
fn a_prescribed_pulse_between_the_times_of_interpolation_is_found() {
    for discretisation in [BOXES[0], BOXES[3]] {
        let wall = json!({"where": "x == 0", "dirichlet": "if(t > 0.29 && t < 0.33, 100, 0)"});
        let case = unit_box(discretisation, json!({"boundary": [wall]}));
        assert_warns(&case, &["boundary[0].dirichlet", "near t = 0.29"]);
        assert_quiet(
            &case.set("time.slabs", json!([{"end": 0.29}, {"end": 0.33}, {"end": 0.4}, {"end": 1}])),
        );
    }
}

#[test]
fn a_test_that_cuts_a_side_keeps_its_meaning_and_gets_a_warning() {
    let strip = |discretisation, test: &str| {
        unit_box(discretisation, json!({"boundary": [{"where": test, "flux": 1}]}))
    };
    let case = strip(BOXES[1], "y == 0 && abs(x - 0.5) < 0.1");
    assert_warns(&case, &["boundary[0].where", "[0.5, 0.0, 0.5]"]);
    assert!((case.solve().last("integral") - 1.0).abs() < 1e-6);
    assert_warns(&strip(BOXES[3], "y == 0 && abs(x - 0.5) < 0.03"), &["boundary[0].where"]);
    assert_quiet(&strip(BOXES[3], "y == 0 && abs(x - 0.5) < 0.1"));
    assert_quiet(&strip(BOXES[1], "x < 0.01"));
}

/// Steel at 293 K, of which one side is held at another temperature.
fn steel_at_a_wall((kind, dimension): (BoxKind, usize), wall: f64) -> Case {
    let problem = json!({"conductivity": 45, "capacity": 3.6e6, "initial": 293, "boundary": [{"where": "x == 0", "dirichlet": wall}]});
    let case = Case::new(json!({"space": {"degree": 2}, "time": {"end": 1, "slabs": 4}, "problem": problem}));
    kind.fill(&case, &vec![0.1; dimension], 6)
}

#[test]
fn values_beyond_the_bounds_of_the_data_get_a_warning() {
    for discretisation in [BOXES[0], BOXES[2], BOXES[5]] {
        let heated = steel_at_a_wall(discretisation, 300.0);
        assert_warns(&heated, &["undershoot", "between 293 and 300"]);
        assert_warns(&steel_at_a_wall(discretisation, 20.0).grid(2, 2), &["overshoot"]);
        assert_quiet(&heated.set("time.end", 500));
    }
}

#[test]
fn a_sample_at_the_start_is_the_initial_value() {
    for discretisation @ (_, dimension) in [BOXES[0], BOXES[2], BOXES[5]] {
        let case = steel_at_a_wall(discretisation, 1000.0).set("problem.initial", "20 + 100*x").set(
            "output",
            json!({"times": [0], "probes": [&[0.005, 0.05, 0.05][..dimension]], "history": "history.csv"}),
        );
        let report = case.grid(2, 2).solve();
        let volume = 0.1f64.powi(dimension as i32);
        for (field, wanted) in
            [("probes/0", 20.5), ("range/0", 20.0), ("range/1", 30.0), ("integral", 25.0 * volume)]
        {
            let found = report.at(&format!("samples/0/{field}"));
            assert!((found / wanted - 1.0).abs() < 1e-12, "{field}: {found} is not {wanted}");
        }
    }
}
