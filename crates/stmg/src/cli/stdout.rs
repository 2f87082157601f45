//! Printing to stdout.

use std::io::{Write, stdout};
use std::path::Path;

use stmg_parallel::Failure;

/// Prints `text` and a line end. Unlike `println!`, it returns an error if stdout is closed or full.
pub(super) fn print_line(text: &str) -> Result<(), Failure> {
    writeln!(stdout(), "{text}").map_err(|error| Failure::Machine(format!("cannot write to stdout: {error}")))
}

/// Whether `path` is `-`, which stands for stdout.
pub(super) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}
