//! The input and the results of small scaling series.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::launch::Report;

/// Makes a temporary folder with a `case.json` that has 100 unknowns in each of two slabs.
pub fn folder_with_case() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let config = json!({
        "geometry": {"box": [[0], [1]]},
        "space": {"degree": 2, "elements": 8},
        "time": {"end": 1, "slabs": 2},
        "problem": {"exact": "sin(x + t)"},
    });
    std::fs::write(folder.path().join("case.json"), config.to_string()).unwrap();
    folder
}

/// Lists the value of one key for every case in a `scaling.json`.
pub fn column(results: &Report, key: &str) -> Value {
    results.0["cases"].as_array().unwrap().iter().map(|case| case[key].clone()).collect()
}
