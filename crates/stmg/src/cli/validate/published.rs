//! The published tables in `published.json`, and the configuration that reproduces each row.

use std::collections::HashMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Map, Value};
use stmg_parallel::Failure;
use tempfile::TempDir;

use crate::Config;
use crate::cli::config_file::parse_config;
use crate::cli::examples;

/// The name of the empty file in the scratch folder that stands for an example's configuration file.
const CONFIG_FILE: &str = "example.json";

/// Values by dotted key, as `--set` takes them.
type Overrides = Map<String, Value>;

/// The content of `published.json`.
#[derive(Deserialize)]
pub(super) struct Published {
    /// The overrides that give each named geometry.
    shapes: HashMap<String, Overrides>,
    pub series: Vec<Series>,
}

impl Published {
    /// Parses the tables that are built into the program.
    pub fn load() -> Self {
        serde_json::from_str(include_str!("published.json")).expect("published.json is valid")
    }
}

/// One column of a published table: a built-in example with some overrides, at several values of `refine`.
#[derive(Deserialize)]
pub(super) struct Series {
    /// The table's name, such as "LMN 9".
    pub table: String,
    example: String,
    /// The name of the geometry, if it differs from the example's.
    shape: Option<String>,
    #[serde(rename = "set")]
    overrides: Overrides,
    /// The norm of the error, as a key under `errors` in the report.
    pub norm: String,
    /// The largest relative difference from the printed error that counts as agreement.
    pub tolerance: f64,
    /// The coarsest level on which agreement is expected.
    #[serde(rename = "from")]
    pub first_compared_level: u32,
    pub rows: Vec<Row>,
}

/// One entry of a published table.
#[derive(Deserialize)]
pub(super) struct Row {
    /// The value of `refine`.
    pub level: u32,
    /// The error that the paper prints.
    pub printed: Option<f64>,
    pub note: Option<Note>,
}

/// A reservation about a printed error.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Note {
    /// The paper has a misprint, and the row holds the corrected value.
    Corrected,
    /// The paper has a misprint that cannot be corrected, so the row is not compared.
    Misprint,
    /// The error is at the level of rounding errors, so the row is not compared.
    Rounding,
}

impl Series {
    /// Whether the table's name starts with the whole `words`, in any letter case.
    pub fn table_starts_with(&self, words: &str) -> bool {
        format!("{} ", self.table.to_lowercase()).starts_with(&format!("{} ", words.trim().to_lowercase()))
    }

    /// Returns the configuration of a level. `folder` must come from [`scratch_folder`].
    pub fn config(&self, published: &Published, level: u32, folder: &Path) -> Result<Config, Failure> {
        let shape = self.shape.iter().flat_map(|name| &published.shapes[name]);
        let overrides: Vec<_> = shape
            .chain(&self.overrides)
            .map(|(key, value)| format!("{key}={value}"))
            .chain([format!("refine={level}")])
            .collect();
        parse_config(examples::find(&self.example)?, &folder.join(CONFIG_FILE), &overrides)
    }
}

/// Creates a temporary folder with the mesh file that the examples read.
pub(super) fn scratch_folder() -> std::io::Result<TempDir> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join(examples::MESH.name), examples::MESH.text)?;
    // Relative paths start at a configuration's folder only if the configuration is an existing file.
    std::fs::write(folder.path().join(CONFIG_FILE), "")?;
    Ok(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_published_row_has_a_valid_configuration() {
        let published = Published::load();
        let folder = scratch_folder().unwrap();
        for series in &published.series {
            for row in &series.rows {
                let config = series.config(&published, row.level, folder.path()).unwrap();
                assert_eq!(config.options.refine, row.level as usize, "{}", series.table);
            }
        }
    }
}
