//! Starts the program as a user would, and reads its report.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// Returns the root of the repository.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The exit status and the output of a run.
pub struct Outcome {
    /// The exit status, or `None` if a signal killed the run.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// Runs `stmg` in a folder, and asserts that it does not panic. One rank runs without `mpirun`.
pub fn stmg(folder: &Path, ranks: usize, arguments: &[&str]) -> Outcome {
    finish(stmg_command(folder, ranks).args(arguments))
}

/// Returns the command that starts `stmg` in a folder, as yet without arguments.
pub fn stmg_command(folder: &Path, ranks: usize) -> Command {
    let mut command = Command::new(root().join("scripts/local-mpi"));
    if ranks > 1 {
        command.args(["mpirun", "-n", &ranks.to_string()]).env("MPIEXEC_TIMEOUT", "300");
    }
    command.arg(env!("CARGO_BIN_EXE_stmg")).current_dir(folder);
    command
}

/// Runs a command to its end, and asserts that it does not panic.
fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(!stderr.contains("panicked"), "{stderr}");
    Outcome { status: output.status.code(), stdout, stderr }
}

/// A configuration, and how to run it. Each builder method returns a changed copy.
#[derive(Clone, Debug)]
pub struct Case {
    /// The text of the configuration file.
    text: String,
    /// The files beside the configuration, by name.
    files: BTreeMap<String, Vec<u8>>,
    /// The `KEY=VALUE` arguments of `--set`.
    changes: Vec<String>,
    environment: BTreeMap<String, String>,
    ranks: usize,
}

/// Observed orders of convergence.
#[derive(Clone, Copy, Debug)]
pub struct Rates {
    pub l2: f64,
    pub energy: f64,
}

impl Case {
    /// Makes a case on one rank from the text of a configuration.
    pub fn new(text: impl ToString) -> Self {
        Self {
            text: text.to_string(),
            files: BTreeMap::new(),
            changes: Vec::new(),
            environment: BTreeMap::new(),
            ranks: 1,
        }
    }

    /// Makes a case from a configuration in `examples/`.
    pub fn example(name: &str) -> Self {
        Self::new(std::fs::read_to_string(root().join(format!("examples/{name}.json"))).unwrap())
    }

    /// Changes a key of the configuration, by `--set`.
    pub fn set(&self, key: &str, value: impl ToString) -> Self {
        let mut case = self.clone();
        case.changes.push(format!("{key}={}", value.to_string()));
        case
    }

    /// Puts a file beside the configuration.
    pub fn with(&self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        let mut case = self.clone();
        case.files.insert(name.into(), content.into());
        case
    }

    /// Sets an environment variable for the run.
    pub fn env(&self, name: &str, value: &str) -> Self {
        let mut case = self.clone();
        case.environment.insert(name.into(), value.into());
        case
    }

    /// Sets the number of ranks.
    pub fn on(&self, ranks: usize) -> Self {
        Self { ranks, ..self.clone() }
    }

    /// Sets the process grid: the numbers of ranks in space and in time.
    pub fn grid(&self, space: usize, time: usize) -> Self {
        self.set("parallel.space", space).set("parallel.time", time).on(space * time)
    }

    /// Writes the case's files to a folder, and returns the arguments that run it with the report on stdout.
    pub fn prepare(&self, folder: &Path) -> Vec<&str> {
        std::fs::write(folder.join("case.json"), &self.text).unwrap();
        for (name, text) in &self.files {
            std::fs::write(folder.join(name), text).unwrap();
        }
        let changes = self.changes.iter().flat_map(|change| ["--set", change]);
        ["--config", "case.json", "--report", "-"].into_iter().chain(changes).collect()
    }

    /// A new folder for one run. If `STMG_KEEP_CASES` names a folder, it lies in there and is kept, with the case's
    /// settings in the file `changes`.
    fn temporary_folder(&self) -> tempfile::TempDir {
        let Some(parent) = std::env::var_os("STMG_KEEP_CASES") else { return tempfile::tempdir().unwrap() };
        let test = std::thread::current().name().unwrap_or("case").replace("::", "-");
        let folder = tempfile::Builder::new().prefix(&test).disable_cleanup(true).tempdir_in(parent).unwrap();
        std::fs::write(folder.path().join("changes"), self.changes.join("\n")).unwrap();
        folder
    }

    /// Runs the case in a temporary folder.
    pub fn run(&self) -> Outcome {
        self.run_in(self.temporary_folder().path(), &[])
    }

    /// Runs the case in a folder. The `leading` arguments, such as a subcommand, come before its own.
    pub fn run_in(&self, folder: &Path, leading: &[&str]) -> Outcome {
        finish(
            stmg_command(folder, self.ranks).args(leading).args(self.prepare(folder)).envs(&self.environment),
        )
    }

    /// Runs the case in a temporary folder, asserts that it succeeds, and returns the report.
    #[track_caller]
    pub fn solve(&self) -> Report {
        self.solve_in(self.temporary_folder().path(), &[])
    }

    /// Runs the case by [`Case::run_in`], asserts that it succeeds, and returns the report.
    #[track_caller]
    pub fn solve_in(&self, folder: &Path, leading: &[&str]) -> Report {
        let outcome = self.run_in(folder, leading);
        assert_eq!(outcome.status, Some(0), "{:?}: {}", self.changes, outcome.stderr);
        Report::parse(&outcome.stdout)
    }

    /// Asserts that the discrete solution is `problem.exact`, up to the solver's tolerance.
    #[track_caller]
    pub fn assert_exact(&self) -> Report {
        let report = self.set("solver.tolerance", 1e-12).solve();
        assert!(report.at("errors/energy") < 1e-8, "{:?}: {}", self.changes, report.0["errors"]);
        report
    }

    /// Measures the orders of convergence between the level `refine` and the next.
    pub fn rates(&self, refine: usize) -> Rates {
        let coarse = self.set("refine", refine).solve();
        let fine = self.set("refine", refine + 1).solve();
        let rate = |norm| (coarse.at(norm) / fine.at(norm)).log2();
        Rates { l2: rate("errors/l2"), energy: rate("errors/energy") }
    }

    /// Asserts that the case is refused as bad input, with a message that contains `words`.
    #[track_caller]
    pub fn assert_refused(&self, words: &str) {
        let outcome = self.run();
        assert_eq!(outcome.status, Some(2), "{}", outcome.stderr);
        assert!(outcome.stderr.contains(words), "{words}: {}", outcome.stderr);
    }
}

/// A JSON report. Indexing the inner value gives `null` for a missing key, whereas the methods panic.
pub struct Report(pub Value);

impl Report {
    /// Parses the text of a report.
    #[track_caller]
    pub fn parse(text: &str) -> Self {
        Self(serde_json::from_str(text).unwrap())
    }

    /// Reads a report from a file.
    #[track_caller]
    pub fn read(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        Self::parse(&std::fs::read_to_string(path).unwrap_or_else(|_| panic!("no {}", path.display())))
    }

    /// Returns the value at a path such as `solver/method`, which must exist.
    #[track_caller]
    pub fn value(&self, path: &str) -> &Value {
        let Some(value) = self.0.pointer(&format!("/{path}")) else { panic!("no {path} in {}", self.0) };
        value
    }

    /// Returns the number at a path such as `errors/l2`.
    #[track_caller]
    pub fn at(&self, path: &str) -> f64 {
        let Some(number) = self.value(path).as_f64() else { panic!("{path} is no number in {}", self.0) };
        number
    }

    /// Returns the number at a path within the last sample.
    #[track_caller]
    pub fn last(&self, path: &str) -> f64 {
        self.at(&format!("samples/{}/{path}", self.0["samples"].as_array().unwrap().len() - 1))
    }

    /// Asserts that the run used a solver method, and that no window took more than `max_iterations`.
    #[track_caller]
    pub fn assert_solved_by(&self, method: &str, max_iterations: u32) {
        let solver = self.value("solver");
        assert_eq!(solver["method"], method, "{solver}");
        assert!(self.at("solver/iterations") <= f64::from(max_iterations), "{solver}");
    }
}

/// Asserts that `found` differs from `wanted` by at most a relative `tolerance`.
#[track_caller]
pub fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!(
        (found - wanted).abs() <= tolerance * wanted.abs(),
        "{found} is not within {tolerance} of {wanted}"
    );
}
