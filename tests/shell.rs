//! Runs shell commands as a user would type them.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use crate::launch::root;

/// The stdout of `commands` under one of `scripts`, or `None` if they exit with 77, as the system does not allow them.
///
/// `stmg` is on their path, and `$TESTS` is this program.
#[track_caller]
pub fn shell(wrapper: &str, folder: &Path, commands: &str) -> Option<String> {
    let programs = Path::new(env!("CARGO_BIN_EXE_stmg")).parent().unwrap();
    let mut command = Command::new(root().join("scripts").join(wrapper));
    command.args(["timeout", "600", "sh", "-ec", commands]).current_dir(folder);
    command.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    command.env("JOBSCRIPTS", root().join("jobscripts")).env("TESTS", std::env::current_exe().unwrap());
    let output = command.output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    if output.status.code() == Some(77) {
        // The harness would hide what eprintln! says.
        let _ = writeln!(std::io::stderr(), "SKIPPED: {stderr}");
        return None;
    }
    assert!(output.status.success(), "{stdout}{stderr}");
    Some(stdout.into_owned())
}
