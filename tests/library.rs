//! stmg as a library.

#[path = "../crates/stmg/examples/insulation.rs"]
mod insulation;

use mpi::traits::Communicator;
use serde_json::{Value, json};

use crate::launch::root;
use crate::rerun::{is_rank, rerun_command};
use crate::shapes::{Shape, blocks, mesh};
use crate::shell::shell;

/// Runs a test of this file again under `mpirun`, asserts that it passes on every rank, and returns what they print.
#[track_caller]
fn rerun_on(ranks: usize, test: &str) -> String {
    let command = format!("mpirun -n {ranks} {}", rerun_command(&format!("library::{test}")));
    let printed = shell("local-mpi", &root(), &command);
    assert_eq!(printed.matches(" 1 passed").count(), ranks, "{printed}");
    printed
}

#[test]
fn the_example_finds_the_conductivity_of_the_series_solution() {
    if is_rank() {
        insulation::main().unwrap();
    } else {
        let printed = rerun_on(2, "the_example_finds_the_conductivity_of_the_series_solution");
        // The conductivity k solves 20 + 2·780·erfc(0.1 / √(4·3600·k/10⁶)) = 30.
        assert_eq!(printed.matches("conductivity: 0.187").count(), 1, "{printed}");
    }
}

#[test]
fn a_solution_is_evaluated_anywhere_on_any_ranks() {
    if is_rank() {
        evaluate_on_each_kind_of_geometry();
    } else {
        for ranks in [1, 4] {
            rerun_on(ranks, "a_solution_is_evaluated_anywhere_on_any_ranks");
        }
    }
}

fn evaluate_on_each_kind_of_geometry() {
    let session = stmg::Session::start().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("square.msh");
    std::fs::write(&file, mesh(Shape::Triangle, 4)).unwrap();
    let ranks = mpi::topology::SimpleCommunicator::world().size() as usize;
    let square = json!([[0, 0], [1, 1]]);
    let config = |geometry: Value, elements: usize| {
        json!({
            "geometry": geometry,
            "space": {"degree": 2, "elements": elements},
            "time": {"slabs": [{"end": 0.3}, {"end": 0.5}, {"end": 0.7, "refine_space": 1}, {"end": 1}], "elements": 2},
            "problem": {"exact": "x^2 - x*y + y*t - 3*t^2"},
            "solver": {"tolerance": 1e-12},
            "parallel": {"space": ranks.min(2)},
        })
    };
    assert_evaluates(&session, &config(json!({"box": square}), 5), 0.0);
    assert_evaluates(&session, &config(json!({"patches": blocks(2, 0.0, Some(3))}), 3), 0.0);
    assert_evaluates(&session, &config(json!({"file": file}), 1), 0.0);
    assert_evaluates(&session, &config(json!({"box": square, "motion": ["x + t/2", "y"]}), 4), 0.5);

    let mut one_element = config(json!({"box": square}), 1);
    one_element["parallel"] = json!({"time": 1});
    assert_evaluates(&session, &one_element, 0.0);

    let mut space_time = config(json!({"box": [[0, 0, 0], [1, 1, 1]], "space_time": true}), 4);
    space_time["time"] = json!({"elements": 4});
    space_time["parallel"] = json!({});
    assert_evaluates(&session, &space_time, 0.0);
}

/// Solves on a unit square that moves along x at a `speed`. Asserts that the solution is the exact one inside the
/// square and absent outside, and that bad times and points are refused.
fn assert_evaluates(session: &stmg::Session, config: &Value, speed: f64) {
    let solution = session.solve(&stmg::Config::parse(&config.to_string()).unwrap()).unwrap();
    let points = Vec::from_iter((0..40).map(|i| [0.013 + 0.03 * f64::from(i), f64::from(i * 7 % 11) / 10.0]));
    for t in [0.0, 0.2, 0.5, 0.6, 1.0] {
        let values = solution.at(t, &points).unwrap();
        assert_eq!(values.len(), points.len());
        for (&[x, y], u) in points.iter().zip(values) {
            let exact = x * x - x * y + y * t - 3.0 * t * t;
            assert_eq!(u.is_some(), (0.0..1.0).contains(&(x - speed * t)), "{config} {x} {y} {t}");
            assert!(u.is_none_or(|u| (u - exact).abs() < 1e-8), "{config} {x} {y} {t}");
        }
    }
    for (time, point) in
        [(1.1, &[0.5, 0.5][..]), (f64::NAN, &[0.5, 0.5]), (0.5, &[0.5]), (0.5, &[0.5, f64::NAN])]
    {
        assert!(matches!(solution.at(time, &[point]), Err(stmg::Error::Input(_))));
    }
}
