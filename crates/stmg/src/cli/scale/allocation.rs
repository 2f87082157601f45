//! The ranks and threads of one point of a scaling series.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::process_grid::GridShape;
use crate::cli::results::OUTPUT_PATH_KEYS;

/// The ranks and threads on which the problem is solved, which gives one row of the scaling table.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(super) struct Allocation {
    pub ranks: u64,
    /// The process grid, or `None` if the run chooses it or is a baseline.
    pub grid: Option<GridShape>,
    /// The number of threads per rank.
    pub threads: u64,
    /// Whether the run is the baseline of sequential time stepping: slab by slab, with all ranks in space.
    pub is_baseline: bool,
}

impl Allocation {
    /// Returns the number of cores: ranks times threads.
    pub fn cores(&self) -> u64 {
        self.ranks.saturating_mul(self.threads)
    }

    /// Returns the baseline with the same ranks and threads.
    pub fn baseline(&self) -> Self {
        Self { grid: None, is_baseline: true, ..*self }
    }

    /// Returns a name for folders and messages, such as `n8-t1`, `4x2-t1` or `n8-t1-stepping`.
    pub fn name(&self) -> String {
        let ranks = match self.grid {
            Some(GridShape { space, time }) => format!("{space}x{time}"),
            None => format!("n{}", self.ranks),
        };
        format!("{ranks}-t{}{}", self.threads, if self.is_baseline { "-stepping" } else { "" })
    }

    /// Writes the ranks and threads into `config`, and redirects its output files to the job's own folder.
    pub fn configure(&self, config: &mut Value) {
        let grid = if self.is_baseline { Some(GridShape { space: self.ranks, time: 1 }) } else { self.grid };
        config["parallel"] = match grid {
            Some(GridShape { space, time }) => json!({"space": space, "time": time, "threads": self.threads}),
            None => json!({"threads": self.threads}),
        };
        if self.is_baseline {
            config["solver"]["window"] = 1.into();
        }
        let Some(output) = config["output"].as_object_mut() else { return };
        // The job's script names the report with --report.
        output.shift_remove("report");
        for key in OUTPUT_PATH_KEYS {
            let Some(path) = output.get_mut(key) else { continue };
            let name = path.as_str().and_then(|path| Path::new(path).file_name()?.to_str());
            *path = format!("output/{}", name.unwrap_or(key)).into();
        }
    }
}
