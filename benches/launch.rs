//! Runs a program under `mpirun` and reads its JSON.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

/// Returns the absolute path of a file in the repository.
pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// Runs a program and returns the JSON that it prints, or `None` if it fails. The ranks are not pinned to cores,
/// so that their threads can spread.
pub fn launch(ranks: usize, program: &Path, arguments: &[String]) -> Option<Value> {
    let mut command = Command::new("mpirun");
    command.args(["--bind-to", "none", "-n", &ranks.to_string()]).arg(program).args(arguments);
    let output = command.env("STMG_LOG", "warn").stderr(Stdio::inherit()).output().expect("mpirun starts");
    serde_json::from_slice(&output.stdout).ok().filter(|_| output.status.success())
}

/// Solves an example with some `KEY=VALUE` changes, and returns the report. The default is one thread per rank.
pub fn stmg(ranks: usize, example: &str, changes: &[&str]) -> Value {
    let config = in_repository(&format!("examples/{example}.json")).display().to_string();
    let changes = ["parallel.threads=1"].iter().chain(changes).flat_map(|change| ["--set", change]);
    let arguments: Vec<String> =
        ["--config", &config, "--report", "-"].into_iter().chain(changes).map(String::from).collect();
    launch(ranks, Path::new(env!("CARGO_BIN_EXE_stmg")), &arguments).expect("stmg solves")
}

/// Returns the number at a path such as `errors/l2`.
pub fn at(report: &Value, path: &str) -> f64 {
    report.pointer(&format!("/{path}")).and_then(Value::as_f64).expect("the report has the number")
}

/// Returns the seconds of the solver's set-up and solve together.
pub fn solver_seconds(report: &Value) -> f64 {
    at(report, "seconds/setup") + at(report, "seconds/solve")
}
