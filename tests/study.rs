//! `stmg study`: series of refinements, their orders of convergence and their tables.

use std::fs::{read_to_string, write};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::launch::{Outcome, Report, assert_near, stmg};

/// Runs a study of a problem on the unit interval, and returns its folder and its outcome.
fn study(problem: Value, ranks: usize, flags: &str) -> (TempDir, Outcome) {
    let folder = tempfile::tempdir().unwrap();
    let config = json!({
        "geometry": {"box": [[0], [1]]}, "space": {"degree": 1, "elements": 4}, "time": {"end": 1, "elements": 4},
        "problem": problem, "solver": {"tolerance": 1e-11}, "output": {"probes": [[0.5]]},
    });
    write(folder.path().join("case.json"), config.to_string()).unwrap();
    let words: Vec<_> = "study --config case.json".split(' ').chain(flags.split(' ')).collect();
    let outcome = stmg(folder.path(), ranks, &words);
    (folder, outcome)
}

fn smooth() -> Value {
    json!({"exact": "sin(pi*x) * sin(2*t + 1)"})
}

fn read(folder: &TempDir, name: &str) -> String {
    read_to_string(folder.path().join(name)).unwrap_or_else(|_| panic!("no {name}"))
}

#[test]
fn each_degree_shows_its_order_in_every_format() {
    let flags =
        "--levels 0,2,3 --degrees 1..2 --output out --set output.report=all.json --set output.matrices=m";
    let (folder, outcome) = study(smooth(), 2, flags);
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    assert_eq!(outcome.stdout.lines().count(), 7);
    assert!(outcome.stdout.lines().all(|line| line.len() == outcome.stdout.find('\n').unwrap()));
    let all = Report::parse(&read(&folder, "all.json"));
    for (index, degree) in [(0, 1.0), (1, 1.0), (3, 2.0), (4, 2.0)] {
        assert_near(all.at(&format!("rates/l2/{index}")), degree + 1.0, 0.06);
        assert_near(all.at(&format!("rates/energy/{index}")), degree, 0.06);
    }
    assert!(all.value("rates/l2/2").is_null());

    let error = all.at("levels/5/errors/l2");
    assert_eq!(read(&folder, "out/study.json"), read(&folder, "all.json"));
    assert_eq!(
        read(&folder, "out/study.csv").lines().last().unwrap().split(',').nth(3).unwrap().parse(),
        Ok(error)
    );
    for name in ["out/study.md", "out/study.html"] {
        assert!(read(&folder, name).contains(&format!("{error:.5e}")), "{name}");
    }
    assert_eq!(read(&folder, "out/study.tex").matches(r"\cdot 10^").count(), 12);
    assert_eq!(read(&folder, "out/study.svg").matches("<polygon").count(), 4);

    // Each level has files of its own.
    assert_eq!(Report::parse(&read(&folder, "all-p1-r2.json")).value("errors"), all.value("levels/1/errors"));
    assert!(read(&folder, "m-p1-r0/Mx.mtx").len() < read(&folder, "m-p2-r3/Mx.mtx").len());
}

#[test]
fn without_an_exact_solution_the_changes_have_rates() {
    let problem =
        json!({"initial": "sin(pi*x)", "conductivity": 0.1, "boundary": [{"on": "all", "dirichlet": 0}]});
    let found = Report::parse(&study(problem, 1, "--levels 1..3 --report -").1.stdout);
    assert_near(found.at("levels/2/samples/7/probes/0"), (-0.1 * std::f64::consts::PI.powi(2)).exp(), 2e-3);
    assert_near(found.at("rates/integral/1"), 2.0, 0.1);
    assert!(found.value("rates/probes/0/0").is_null());
    assert!(found.value("rates").get("l2").is_none_or(Value::is_null));
}

#[test]
fn a_level_that_fails_keeps_those_before_it() {
    let (folder, outcome) = study(smooth(), 2, "--levels 0,1,39 --report r.json");
    assert_eq!(outcome.status, Some(2));
    assert!(outcome.stderr.contains("error: level 39: --levels"), "{}", outcome.stderr);
    assert_eq!(Report::parse(&read(&folder, "r.json")).0["levels"].as_array().unwrap().len(), 2);
    let (_, outcome) = study(smooth(), 1, "--levels 5..6 --set solver.tolerance=1e-30");
    assert_eq!(outcome.status, Some(3), "{}", outcome.stderr);
    assert_eq!(outcome.stdout.matches("failed").count(), 1);
}

#[test]
fn bad_flags_are_refused_before_any_solve() {
    for (flags, named) in [
        ("--levels 2..1", "--levels"),
        ("--levels 0..99", "--levels"),
        ("--levels 0 --degrees 1,11", "--degrees"),
        ("--levels 0 --output case.json/out", "--output"),
        ("--levels 0 --report .", "--report"),
    ] {
        let (_, outcome) = study(smooth(), 1, flags);
        assert_eq!(outcome.status, Some(2), "{flags}");
        assert_eq!(outcome.stdout, "", "{flags}");
        assert!(outcome.stderr.contains(named), "{flags}: {}", outcome.stderr);
    }
}
