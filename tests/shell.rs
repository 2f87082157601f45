//! Runs shell commands as a user would type them.

use std::path::Path;
use std::process::Command;

use crate::launch::root;

/// Runs `commands` in a folder under a `wrapper` from `scripts/`, which may have flags, and returns their stdout. They
/// must succeed.
///
/// The program under test is on their path as `stmg`. `$JOBSCRIPTS` is the folder of the job scripts, and
/// `$TEST_PROGRAM` is the running test executable.
#[track_caller]
pub fn shell(wrapper: &str, folder: &Path, commands: &str) -> String {
    let programs = Path::new(env!("CARGO_BIN_EXE_stmg")).parent().unwrap();
    let mut words = wrapper.split(' ');
    let output = Command::new(root().join("scripts").join(words.next().unwrap()))
        .args(words)
        .args(["timeout", "600", "sh", "-ec", commands])
        .current_dir(folder)
        .env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()))
        .env("JOBSCRIPTS", root().join("jobscripts"))
        .env("TEST_PROGRAM", std::env::current_exe().unwrap())
        .output()
        .unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success(), "{stdout}{}", String::from_utf8_lossy(&output.stderr));
    stdout
}
