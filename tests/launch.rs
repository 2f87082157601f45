//! Starts the program as a user would.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// The root of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// What a run left behind.
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// Runs `stmg` in a folder. One rank runs without `mpirun`.
pub fn stmg(folder: &Path, ranks: usize, arguments: &[&str]) -> Outcome {
    let mut command = Command::new(root().join("scripts/local-mpi"));
    if ranks > 1 {
        command.args(["mpirun", "-n", &ranks.to_string()]).env("MPIEXEC_TIMEOUT", "300");
    }
    let output =
        command.arg(env!("CARGO_BIN_EXE_stmg")).args(arguments).current_dir(folder).output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(!stderr.contains("panicked"), "{stderr}");
    Outcome { status: output.status.code(), stdout, stderr }
}

/// A configuration with changes, and the ranks to solve it on.
#[derive(Clone, Debug)]
pub struct Case {
    text: String,
    files: Vec<(String, String)>,
    changes: Vec<String>,
    ranks: usize,
}

impl Case {
    pub fn new(text: impl ToString) -> Self {
        Self { text: text.to_string(), files: Vec::new(), changes: Vec::new(), ranks: 1 }
    }

    pub fn example(name: &str) -> Self {
        Self::new(std::fs::read_to_string(root().join(format!("examples/{name}.json"))).unwrap())
    }

    pub fn set(&self, key: &str, value: impl ToString) -> Self {
        let mut case = self.clone();
        case.changes.push(format!("{key}={}", value.to_string()));
        case
    }

    /// With a file beside the configuration.
    pub fn with(&self, name: &str, text: impl ToString) -> Self {
        let mut case = self.clone();
        case.files.push((name.into(), text.to_string()));
        case
    }

    pub fn on(&self, ranks: usize) -> Self {
        Self { ranks, ..self.clone() }
    }

    pub fn grid(&self, space: usize, time: usize) -> Self {
        self.set("parallel.space", space).set("parallel.time", time).on(space * time)
    }

    /// Runs with the report on stdout.
    pub fn run(&self) -> Outcome {
        self.run_in(tempfile::tempdir().unwrap().path(), &[])
    }

    /// Writes the files to a folder, and returns the arguments that run them.
    pub fn prepare(&self, folder: &Path) -> Vec<&str> {
        std::fs::write(folder.join("case.json"), &self.text).unwrap();
        self.files.iter().for_each(|(name, text)| std::fs::write(folder.join(name), text).unwrap());
        ["--config", "case.json", "--report", "-"]
            .into_iter()
            .chain(self.changes.iter().flat_map(|change| ["--set", change]))
            .collect()
    }

    /// The same in a folder, with some arguments in front.
    pub fn run_in(&self, folder: &Path, first: &[&str]) -> Outcome {
        stmg(folder, self.ranks, &[first, &self.prepare(folder)].concat())
    }

    /// The report of a run that must succeed.
    pub fn solve(&self) -> Report {
        self.solve_in(tempfile::tempdir().unwrap().path(), &[])
    }

    pub fn solve_in(&self, folder: &Path, first: &[&str]) -> Report {
        let outcome = self.run_in(folder, first);
        assert_eq!(outcome.status, Some(0), "{:?}: {}", self.changes, outcome.stderr);
        Report(serde_json::from_str(&outcome.stdout).unwrap())
    }
}

impl Case {
    /// Asserts that the exact solution comes out.
    #[track_caller]
    pub fn assert_exact(&self) -> Report {
        let report = self.set("solver.tolerance", 1e-12).solve();
        assert!(report.at("errors/energy") < 1e-8, "{:?}: {}", self.changes, report.0["errors"]);
        report
    }

    /// The rates in L2 and in the energy norm, from a `refine` to the next.
    pub fn rates(&self, refine: usize) -> [f64; 2] {
        let [coarse, fine] = [refine, refine + 1].map(|refine| self.set("refine", refine).solve());
        ["errors/l2", "errors/energy"].map(|norm| (coarse.at(norm) / fine.at(norm)).log2())
    }

    /// Asserts that it is refused with a message that has some `words`.
    #[track_caller]
    pub fn assert_refused(&self, words: &str) {
        let outcome = self.run();
        assert!(
            outcome.status == Some(2) && outcome.stderr.contains(words),
            "{:?}: {}",
            outcome.status,
            outcome.stderr
        );
    }
}

pub struct Report(pub Value);

impl Report {
    /// The number at a path such as `errors/l2`.
    pub fn at(&self, path: &str) -> f64 {
        self.0
            .pointer(&format!("/{path}"))
            .and_then(Value::as_f64)
            .unwrap_or_else(|| panic!("no {path} in {}", self.0))
    }

    /// The number at a path within the last sample.
    pub fn last(&self, path: &str) -> f64 {
        self.at(&format!("samples/{}/{path}", self.0["samples"].as_array().unwrap().len() - 1))
    }
}

#[track_caller]
pub fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!(
        (found - wanted).abs() <= tolerance * wanted.abs(),
        "{found} is not within {tolerance} of {wanted}"
    );
}
