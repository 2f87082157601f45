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
    changes: Vec<String>,
    ranks: usize,
}

impl Case {
    pub fn new(text: impl ToString) -> Self {
        Self { text: text.to_string(), changes: Vec::new(), ranks: 1 }
    }

    pub fn example(name: &str) -> Self {
        Self::new(std::fs::read_to_string(root().join(format!("examples/{name}.json"))).unwrap())
    }

    pub fn set(&self, key: &str, value: impl ToString) -> Self {
        let mut case = self.clone();
        case.changes.push(format!("{key}={}", value.to_string()));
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
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("case.json"), &self.text).unwrap();
        let changes = self.changes.iter().flat_map(|change| ["--set", change]);
        stmg(
            folder.path(),
            self.ranks,
            &["--config", "case.json", "--report", "-"].into_iter().chain(changes).collect::<Vec<_>>(),
        )
    }

    /// The report of a run that must succeed.
    pub fn solve(&self) -> Report {
        let outcome = self.run();
        assert_eq!(outcome.status, Some(0), "{:?}: {}", self.changes, outcome.stderr);
        Report(serde_json::from_str(&outcome.stdout).unwrap())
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
