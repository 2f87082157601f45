//! Lets a test of the library start itself again under `mpirun`, as MPI can be initialised only once in a process.

/// The environment variable that marks the processes which `mpirun` has started.
const MARKER: &str = "STMG_TEST_RANK";

/// Whether this process is one of the ranks that a test has started through [`rerun_command`].
pub fn is_rank() -> bool {
    std::env::var_os(MARKER).is_some()
}

/// Returns the command for `shell` that runs only the test with this full name, as a rank.
pub fn rerun_command(test: &str) -> String {
    format!(r#"env {MARKER}=1 "$TEST_PROGRAM" --exact {test} --nocapture"#)
}
