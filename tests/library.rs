//! stmg as a library.

#[path = "../crates/stmg/examples/insulation.rs"]
mod insulation;

use serde_json::json;

use crate::launch::root;
use crate::shapes::{blocks, mesh};
use crate::shell::shell;

#[test]
fn the_example_finds_the_conductivity_of_the_series_solution() {
    let command = r#"mpirun -n 2 "$TESTS" --exact library::each_rank --ignored --nocapture"#;
    let said = shell("local-mpi", &root(), command).unwrap();
    // 20 + 2·780·erfc(0.1 / √(4·3600·k/10⁶)) = 30
    assert_eq!(said.matches("conductivity: 0.187").count(), 1, "{said}");
}

#[test]
#[ignore = "the other test runs it under mpirun"]
fn each_rank() {
    insulation::main().unwrap();
}

#[test]
fn a_solution_is_evaluated_anywhere_on_any_ranks() {
    for ranks in [1, 4] {
        let command = format!(
            r#"mpirun -n {ranks} "$TESTS" --exact library::each_rank_evaluates --ignored --nocapture"#
        );
        let said = shell("local-mpi", &root(), &command).unwrap();
        assert_eq!(said.matches("1 passed").count(), ranks, "{said}");
    }
}

#[test]
#[ignore = "the other test runs it under mpirun"]
fn each_rank_evaluates() {
    let (session, folder) = (stmg::Session::start().unwrap(), tempfile::tempdir().unwrap());
    let (file, square) = (folder.path().join("square.msh"), json!([[0, 0], [1, 1]]));
    std::fs::write(&file, mesh(2, 4, true)).unwrap();
    let slabs = json!({"slabs": [{"end": 0.3}, {"end": 0.5}, {"end": 0.7, "refine_space": 1}, {"end": 1}], "elements": 2});
    let halves = json!({"space": std::env::var("OMPI_COMM_WORLD_SIZE").map_or(1, |ranks| if ranks == "4" { 2 } else { 1 })});
    for (geometry, elements, time, parallel, speed) in [
        (json!({"box": square}), 5, &slabs, &halves, 0.0),
        (json!({"box": square}), 1, &slabs, &json!({"time": 1}), 0.0),
        (json!({"patches": blocks(2, 0.0, Some(3))}), 3, &slabs, &halves, 0.0),
        (json!({"file": file}), 1, &slabs, &halves, 0.0),
        (json!({"box": square, "motion": ["x + t/2", "y"]}), 4, &slabs, &halves, 0.5),
        (
            json!({"box": [[0, 0, 0], [1, 1, 1]], "space_time": true}),
            4,
            &json!({"elements": 4}),
            &json!({}),
            0.0,
        ),
    ] {
        let config = json!({
            "geometry": geometry, "space": {"degree": 2, "elements": elements}, "time": time, "parallel": parallel,
            "problem": {"exact": "x^2 - x*y + y*t - 3*t^2"}, "solver": {"tolerance": 1e-12},
        });
        let solution = session.solve(&stmg::Config::parse(&config.to_string()).unwrap()).unwrap();
        let points =
            Vec::from_iter((0..40).map(|i| [0.013 + 0.03 * f64::from(i), f64::from(i * 7 % 11) / 10.0]));
        for t in [0.0, 0.2, 0.5, 0.6, 1.0] {
            for (&[x, y], u) in points.iter().zip(solution.at(t, &points).unwrap()) {
                assert_eq!(u.is_some(), (0.0..1.0).contains(&(x - speed * t)), "{geometry} {x} {y} {t}");
                assert!(
                    u.is_none_or(|u| (u - (x * x - x * y + y * t - 3.0 * t * t)).abs() < 1e-8),
                    "{geometry} {x} {y} {t}"
                );
            }
        }
        for (time, point) in
            [(1.1, &[0.5, 0.5][..]), (f64::NAN, &[0.5, 0.5]), (0.5, &[0.5]), (0.5, &[0.5, f64::NAN])]
        {
            assert!(matches!(solution.at(time, &[point]), Err(stmg::Error::Input(_))));
        }
    }
}
