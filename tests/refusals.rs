//! Bad input gets one message that names its cause, and ends all ranks.

use serde_json::json;

use crate::launch::{Case, Report};

fn square() -> Case {
    Case::new(json!({"geometry": {"box": [[0, 0], [1, 1]]}, "space": {"degree": 2, "elements": 12},
                     "time": {"end": 1, "slabs": 2}, "problem": {"source": 1}}))
}

#[track_caller]
fn assert_refused(case: &Case, words: &[&str]) {
    let outcome = case.run();
    assert_eq!(outcome.status, Some(2), "{}", outcome.stderr);
    assert_eq!(outcome.stderr.matches("error: ").count(), 1, "{}", outcome.stderr);
    assert!(words.iter().all(|word| outcome.stderr.contains(word)), "{}", outcome.stderr);
    assert_eq!(outcome.stdout, "");
}

#[test]
fn wrong_values() {
    for (key, value, words) in [
        ("problem.conductivty", "2", "did you mean `conductivity`"),
        ("space.degree", "11", "from 1 to 10"),
        ("space.elements", "[2, 3, 4]", "a list of 2"),
        ("time.end", "-1", "later than time.start"),
        ("problem.source", "2*sine(x)", "did you mean `sin`"),
        ("problem.source", "z", "no coordinate `z`"),
        ("problem.capacity", "x - 0.5", "must be positive"),
        ("problem.initial", "log(x - 2)", "NaN at x ="),
        ("problem.boundary", r#"[{"on": "top", "flux": 1}]"#, "ymax"),
        ("problem.boundary", r#"[{"on": 1, "robin": {"coefficient": -1, "ambient": 0}}]"#, "at least 0"),
        ("output.probes", "[[2, 0.5]]", "outside"),
        ("output.times", "[1.5]", "outside the run"),
        ("output.report", "case.json/report.json", "cannot write"),
        ("solver.method", "wave", "waveform"),
        ("refine", "14", "memory"),
        ("refine", "35", "too many"),
    ] {
        assert_refused(&square().set(key, value), &[key, words]);
    }
}

#[test]
fn slabs_too_unequal_to_merge() {
    let time = json!({"start": -1e6, "slabs": [{"end": 0}, {"end": 1e-12}, {"end": 1}]});
    assert_refused(
        &square().set("time", time).set("solver.method", "block-jacobi").on(2),
        &["time.slabs", "waveform"],
    );
}

#[test]
fn wrong_files() {
    assert_refused(&Case::new("{\"geometry\": {\n\"box\": [[0], [1]]"), &["case.json, line"]);
    assert_refused(&Case::new("{\"refine\": 1,\n\"refine\": 2}"), &["line 2", "twice"]);
    assert_refused(&Case::new("[".repeat(20_000)), &["brackets"]);
    assert_refused(&square().set("geometry", json!({"file": "nowhere.xml"})).on(2), &["nowhere.xml"]);
}

#[test]
fn a_fault_on_one_rank_ends_all() {
    assert_refused(&square().set("problem.source", "sqrt(0.6 - t)").grid(1, 2), &["problem.source", "t = "]);
    assert_refused(
        &square().set("problem.conductivity", "sqrt(0.99 - y)").grid(2, 2),
        &["conductivity", "y = "],
    );
    assert_refused(&square().set("problem.exact", "sqrt(1.95 - x*t - y)").grid(2, 2), &["problem.exact"]);
    assert_refused(&square().grid(2, 2).on(3), &["parallel", "3 ranks"]);
}

#[test]
fn a_missed_tolerance_still_gives_a_report() {
    let fine = square().set("space.elements", 30).set("problem.source", "x");
    let limits = [
        ("solver.max_iterations", 1.0, "Raise solver.max_iterations"),
        ("solver.tolerance", 1e-20, "rounding"),
    ];
    for (key, value, words) in limits {
        let outcome = fine.set(key, value).on(2).run();
        let report = Report::parse(&outcome.stdout);
        assert_eq!(outcome.status, Some(3));
        assert_eq!(report.0["solver"]["converged"], false);
        assert!(outcome.stderr.contains("residual") && outcome.stderr.contains(words), "{}", outcome.stderr);
        assert!(report.at("solver/iterations") < 100.0);
    }
}
