//! What a series of runs leaves behind: one table in every format, its plots, and a page.

use std::path::{Path, PathBuf};

use serde_json::Value;
use stmg_output::{Plot, Table, check_writable, figure, write_file};
use stmg_parallel::Failure;

use crate::error::write_failure;

/// The keys under `output` that name a file or a folder. The runs of a series must not share them.
pub(super) const OUTPUT_PATHS: [&str; 6] = ["report", "history", "fields", "html", "matrices", "checkpoint"];

const ENDINGS: [&str; 6] = ["csv", "md", "tex", "svg", "json", "html"];

/// The files `NAME.csv`, `NAME.md` and so on in the folder of `--output`.
pub(super) struct ResultFiles([PathBuf; 6]);

impl ResultFiles {
    /// Refuses a folder in which they cannot be written.
    pub fn new(folder: &Path, name: &str) -> Result<Self, Failure> {
        let paths = ENDINGS.map(|ending| folder.join(format!("{name}.{ending}")));
        let checked = paths.iter().try_for_each(|path| check_writable(path));
        checked.map_err(|error| Failure::Input(format!("--output: {error}")))?;
        Ok(Self(paths))
    }

    pub fn write(&self, table: &Table, plots: &[Plot], json: &Value, page: &str) -> Result<(), Failure> {
        let contents =
            [&table.csv(), &table.markdown(), &table.latex(), &figure(plots), &format!("{json:#}\n"), page];
        let mut files = self.0.iter().zip(contents);
        files
            .try_for_each(|(path, text)| write_file(path, text.as_bytes()))
            .map_err(write_failure("--output"))
    }
}
