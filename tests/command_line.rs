//! The command line: built-in examples, the help, paths, reports and exported matrices.

use std::fs::{read_to_string, write};

use serde_json::json;

use crate::launch::{Case, Report, assert_near, root, stmg};

#[test]
fn every_listed_example_solves() {
    let folder = tempfile::tempdir().unwrap();
    let list = stmg(folder.path(), 1, &["example"]).stdout;
    assert!(list.contains("hofer-table2"));
    let text = |name: &str| stmg(folder.path(), 1, &["example", name]).stdout;
    for name in list.lines().filter_map(|line| line.split(' ').next()) {
        let report = Case::new(text(name)).with("moore-simplices.msh", text("moore-simplices.msh")).solve();
        assert_eq!(report.0["warnings"], json!([]), "{name}");
    }
    assert_eq!(stmg(folder.path(), 1, &["example", "rung"]).status, Some(2));
}

#[test]
fn the_configuration_in_the_help_solves() {
    let help = stmg(&root(), 1, &["--help"]).stdout;
    let text = &help[help.find('{').unwrap()..=help.rfind('}').unwrap()];
    assert!(Case::new(text).solve().last("probes/0") > 0.0);
}

#[test]
fn a_report_repeats_its_run_from_any_folder() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = root().join("examples/pipe.json");
    let first = stmg(
        folder.path(),
        2,
        &["--config", pipe.to_str().unwrap(), "--set", "time.slabs=3", "--report", "out/first.json"],
    );
    assert_eq!(first.stdout.matches("waveform").count(), 1, "{}{}", first.stdout, first.stderr);
    let first = Report::read(folder.path().join("out/first.json"));
    assert_near(first.at("measure"), std::f64::consts::FRAC_PI_4 * (0.05 * 0.05 - 0.04 * 0.04) * 0.2, 1e-10);
    assert_near(Case::new(&first.0["config"]).solve().last("probes/0"), first.last("probes/0"), 1e-6);
}

#[test]
fn paths_in_a_file_start_at_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("my case")).unwrap();
    let text = r#"{"geometry": {"box": [[0], [1]]}, "space": {"degree": 1.0}, /* a comment */
                   "time": {"end": 1,}, "output": {"report": "report.json"}}"#;
    write(folder.path().join("my case/case.json"), text).unwrap();
    assert_eq!(stmg(folder.path(), 1, &["--config", "my case/case.json"]).status, Some(0));
    let report = Report::read(folder.path().join("my case/report.json"));
    assert_eq!(report.0["format"], 1);
    assert_eq!(report.0["dofs"], 18);
}

#[test]
fn matrices_are_those_of_linear_elements_on_any_ranks() {
    let folder = tempfile::tempdir().unwrap();
    let case = Case::new(json!({
        "geometry": {"box": [[0], [12]]}, "space": {"degree": 1, "elements": 12}, "time": {"end": 6, "elements": 1},
        "scheme": {"theta": 0}, "problem": {"boundary": [{"on": "all", "dirichlet": 0}]}, "output": {"matrices": folder.path()},
    }));
    case.grid(2, 1).solve();
    let assert_entries = |name: &str, size: f64, nonzeros: usize, wanted: &dyn Fn(f64, f64) -> f64| {
        let text = read_to_string(folder.path().join(format!("{name}.mtx"))).unwrap();
        let lines: Vec<Vec<f64>> = text
            .lines()
            .skip(1)
            .map(|line| line.split(' ').map(|word| word.parse().unwrap()).collect())
            .collect();
        assert_eq!(lines[0], [size, size, nonzeros as f64], "{name}");
        assert_eq!(lines.len() - 1, nonzeros, "{name}");
        lines[1..].iter().for_each(|entry| assert_near(entry[2], wanted(entry[0], entry[1]), 1e-12));
    };
    assert_entries("Mx", 11.0, 31, &|i, j| if i == j { 4.0 / 6.0 } else { 1.0 / 6.0 });
    assert_entries("Kx", 11.0, 31, &|i, j| if i == j { 2.0 } else { -1.0 });
    assert_entries("Mt", 2.0, 4, &|i, j| if i == j { 2.0 } else { 1.0 });
    assert_entries("Kt", 2.0, 4, &|i, j| if i > j { -0.5 } else { 0.5 });
    assert_entries("Nt", 2.0, 1, &|i, j| f64::from((i, j) == (1.0, 2.0)));
}
