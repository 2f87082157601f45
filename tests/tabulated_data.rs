//! Data that are given by `tables`, inline and from files.

use serde_json::json;

use crate::launch::{Case, assert_near};

/// An insulated rod, whose mean temperature is the integral of the table `power`.
fn rod() -> Case {
    Case::new(json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 2, "elements": 4}, "time": {"end": 3, "slabs": 2},
        "tables": {"power": "power.csv"}, "problem": {"source": "power(t)"},
    }))
}

#[test]
fn a_file_and_its_rows_give_the_exact_heat() {
    let in_file = rod().with("power.csv", "\u{feff}Zeit;Leistung\r\n0;0,5\r\n1,1;2,5\r\n2;3\r\n").on(2);
    let inline = rod().set("tables.power", "[[0, 0.5], [1.1, 2.5], [2, 3]]");
    for case in [in_file, inline] {
        let report = case.solve();
        assert_near(report.last("integral"), 1.1 * 1.5 + 0.9 * 2.75 + 3.0, 1e-8);
        assert_eq!(report.value("warnings"), &json!([]));
    }
}

#[test]
fn every_row_of_a_year_of_minutes_counts() {
    let mut random = fastrand::Rng::with_seed(5);
    let values = Vec::from_iter((0..=525_600).map(|_| f64::from(random.u8(..))));
    let text: String =
        values.iter().enumerate().map(|(minute, value)| format!("{minute},{value}\n")).collect();
    let year =
        rod().with("power.csv", text).set("time.end", 525_600 * 60).set("problem.source", "power(t/60)");
    let report = year.set("problem.conductivity", 1e-6).solve();
    assert_near(
        report.last("integral"),
        values.windows(2).map(|pair| 30.0 * (pair[0] + pair[1])).sum(),
        1e-8,
    );
    assert_eq!(report.value("warnings"), &json!([]));
}

#[test]
fn a_known_solution_may_have_tables_in_its_coefficients() {
    let case = rod().set("tables", json!({"k": [[0.25, 1], [0.75, 3]]})).set("problem.source", "null");
    for conductivity in ["k(x)", "k(t/3)"] {
        case.set("problem.conductivity", conductivity)
            .set("problem.exact", "x^2 + log10(100)*x*t")
            .assert_exact();
    }
}

#[test]
fn bad_tables_are_refused_by_their_keys() {
    rod().on(2).assert_refused("tables.power");
    rod()
        .with("power.csv", "t,P\n0,1\n2,2\n1,3\n")
        .assert_refused("power.csv, line 4: the first column goes back");
    rod().set("tables.power", "[[0, 1], [2]]").assert_refused("tables.power[1]");
    rod().set("tables.power", 3).assert_refused("a list of pairs, or a path");
    let case = rod().with("power.csv", "0,1\n");
    case.set("tables.sin", "[[0, 1]]").assert_refused("already has a meaning");
    case.set("parameters.power", 1).assert_refused("a parameter has this name too");
    case.set("problem.source", "powr(t)").assert_refused("did you mean `power`?");
    case.set("output.history", "power.csv").assert_refused("is taken by one of the tables");
    assert_eq!(case.set("problem.source", 0).solve().value("warnings/0"), "tables.power: no formula uses it");
}

#[test]
fn a_checkpoint_is_refused_if_a_table_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    let case = rod().set("output.checkpoint", "saved").with("power.csv", "0,1\n");
    case.solve_in(folder.path(), &[]);
    case.solve_in(folder.path(), &["--resume"]);
    let outcome = case.with("power.csv", "0,2\n").run_in(folder.path(), &["--resume"]);
    assert!(
        outcome.status == Some(2) && outcome.stderr.contains("another tables.power"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_parameter_may_be_called_log10() {
    let case =
        rod().set("tables", "null").set("parameters.log10", 2).set("problem.source", "log10 * log10(1000)");
    assert_near(case.solve().last("integral"), 18.0, 1e-8);
}
