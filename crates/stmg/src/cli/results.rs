//! The result files of `stmg study` and `stmg scale`: a table in several formats, its plots, and an HTML page.

use std::path::{Path, PathBuf};

use serde_json::Value;
use stmg_output::{Plot, Table, check_writable, figure, write_file};
use stmg_parallel::Failure;

use crate::error::write_failure;

/// The keys under `output` that name a file or a folder. Each run of a study or series needs its own paths.
pub(super) const OUTPUT_PATH_KEYS: [&str; 6] =
    ["report", "history", "fields", "html", "matrices", "checkpoint"];

/// The files `NAME.csv`, `NAME.md`, `NAME.tex`, `NAME.svg`, `NAME.json` and `NAME.html` in the folder of
/// `--output`.
pub(super) struct ResultFiles {
    table: TableFiles,
    svg: PathBuf,
    json: PathBuf,
    html: PathBuf,
}

impl ResultFiles {
    /// Names the files, and checks that each can be written.
    pub fn new(folder: &Path, name: &str) -> Result<Self, Failure> {
        Ok(Self {
            table: TableFiles::new(folder, name)?,
            svg: writable_path(folder, name, "svg")?,
            json: writable_path(folder, name, "json")?,
            html: writable_path(folder, name, "html")?,
        })
    }

    /// Writes all files, replacing earlier ones.
    pub fn write(&self, table: &Table, plots: &[Plot], json: &Value, page: &str) -> Result<(), Failure> {
        self.table.write(table)?;
        write_text(&self.svg, &figure(plots))?;
        write_text(&self.json, &format!("{json:#}\n"))?;
        write_text(&self.html, page)
    }
}

/// The files `NAME.csv`, `NAME.md` and `NAME.tex` in the folder of `--output`.
pub(super) struct TableFiles {
    csv: PathBuf,
    markdown: PathBuf,
    latex: PathBuf,
}

impl TableFiles {
    /// Names the files, and checks that each can be written.
    pub fn new(folder: &Path, name: &str) -> Result<Self, Failure> {
        Ok(Self {
            csv: writable_path(folder, name, "csv")?,
            markdown: writable_path(folder, name, "md")?,
            latex: writable_path(folder, name, "tex")?,
        })
    }

    /// Writes the table in each format, replacing earlier files.
    pub fn write(&self, table: &Table) -> Result<(), Failure> {
        write_text(&self.csv, &table.csv())?;
        write_text(&self.markdown, &table.markdown())?;
        write_text(&self.latex, &table.latex())
    }
}

fn writable_path(folder: &Path, name: &str, extension: &str) -> Result<PathBuf, Failure> {
    let path = folder.join(format!("{name}.{extension}"));
    check_writable(&path).map_err(|error| Failure::Input(format!("--output: {error}")))?;
    Ok(path)
}

fn write_text(path: &Path, text: &str) -> Result<(), Failure> {
    write_file(path, text.as_bytes()).map_err(write_failure("--output"))
}
