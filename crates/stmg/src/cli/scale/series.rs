//! A scaling series: its allocations, the configuration of each, and the file `series.json`.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stmg_output::write_file;
use stmg_parallel::Failure;

use super::allocation::Allocation;
use super::arguments::{Comparison, SeriesArguments};
use super::growth::{Growth, GrowthStep};
use crate::Config;
use crate::case::Case;
use crate::config::read_file;
use crate::error::write_failure;

const SERIES_FILE: &str = "series.json";

/// The description of a series that `stmg scale collect` reads from `series.json`.
#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Series {
    /// Whether the series measures weak scaling, and not strong scaling.
    pub is_weak: bool,
    /// The number of jobs for each allocation.
    pub repeats: u64,
    #[serde(rename = "view")]
    pub comparison: Comparison,
    /// The allocations, ordered by curve of the plots and within a curve by cores.
    #[serde(rename = "cases")]
    pub allocations: Vec<Allocation>,
}

impl Series {
    /// Returns the series, and a checked configuration for each of its allocations. With `growth` the
    /// series measures weak scaling, and otherwise strong scaling.
    pub fn plan(
        arguments: &SeriesArguments,
        growth: Option<Growth>,
        base: &Config,
    ) -> Result<(Self, Vec<Value>), Failure> {
        let base = base.to_value();
        let allocations = list_allocations(arguments, base["parallel"]["threads"].as_u64().unwrap_or(1));
        let base_cores = allocations[0].cores();
        // Process grids with the same number of ranks solve the same problem.
        let rank_counts = sorted_unique(allocations.iter().map(|allocation| allocation.ranks));

        let mut configs = Vec::new();
        for allocation in &allocations {
            let mut config = base.clone();
            if let Some(growth) = growth {
                let index = rank_counts.partition_point(|&ranks| ranks < allocation.ranks);
                growth.apply(&mut config, GrowthStep { index, cores: allocation.cores(), base_cores })?;
            }
            allocation.configure(&mut config);
            check_config(&config)
                .map_err(|message| Failure::Input(format!("{}: {message}", allocation.name())))?;
            configs.push(config);
        }
        let series = Self {
            is_weak: growth.is_some(),
            repeats: arguments.repeats,
            comparison: arguments.comparison,
            allocations,
        };
        Ok((series, configs))
    }

    /// Checks that some allocation has the number of cores that `--reference` names.
    pub fn check_reference(&self) -> Result<(), Failure> {
        let cores = sorted_unique(self.allocations.iter().map(Allocation::cores));
        match self.comparison.reference.filter(|wanted| !cores.contains(wanted)) {
            Some(wanted) => {
                Err(Failure::Input(format!("--reference: no case has {wanted} cores: use one of {cores:?}")))
            }
            None => Ok(()),
        }
    }

    /// Writes `series.json` into `folder`.
    pub fn save(&self, folder: &Path) -> Result<(), Failure> {
        write_file(&folder.join(SERIES_FILE), format!("{:#}\n", json!(self)).as_bytes())
            .map_err(write_failure("--output"))
    }

    /// Reads `series.json` from `folder`.
    pub fn load(folder: &Path) -> Result<Self, Failure> {
        let path = folder.join(SERIES_FILE);
        let refuse =
            |cause| Failure::Input(format!("{cause}; name the --output of `stmg scale weak` or `strong`"));
        let text = read_file(&path).map_err(|error| refuse(error.to_string()))?;
        serde_json::from_str(&text).map_err(|error| refuse(format!("{}: {error}", path.display())))
    }
}

/// Lists every combination of the ranks and threads that the flags ask for, and then their baselines. The
/// first allocation has the fewest cores.
fn list_allocations(arguments: &SeriesArguments, default_threads: u64) -> Vec<Allocation> {
    let without_grid = arguments.ranks.iter().map(|&ranks| (ranks, None));
    let with_grid = arguments.grids.iter().map(|&grid| (grid.ranks(), Some(grid)));
    let ranks_and_grids = sorted_unique(without_grid.chain(with_grid));
    let mut thread_counts = sorted_unique(arguments.threads.iter().copied());
    if thread_counts.is_empty() {
        thread_counts.push(default_threads);
    }

    let mut allocations = Vec::new();
    for threads in thread_counts {
        for &(ranks, grid) in &ranks_and_grids {
            allocations.push(Allocation { ranks, grid, threads, is_baseline: false });
        }
    }
    if arguments.baseline {
        let mut baselines: Vec<_> = allocations.iter().map(Allocation::baseline).collect();
        baselines.dedup();
        allocations.extend(baselines);
    }
    allocations
}

fn sorted_unique<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}

/// Checks a job's configuration without building a mesh, so that a mistake shows before the job has waited
/// in a queue.
fn check_config(config: &Value) -> Result<(), String> {
    let check = || {
        Ok::<_, crate::Error>(
            Case::new(&Config::parse(&config.to_string())?, &stmg_parallel::Comm::alone()).map(drop)?,
        )
    };
    // The line number refers to a generated text that the user has never seen.
    check().map_err(|error| error.to_string().replace(" (the configuration, line 1)", ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_format_is_read_and_written_unchanged() {
        let stored = json!({
            "is_weak": true, "repeats": 2, "view": {"measure": "solver", "reference": null},
            "cases": [{"ranks": 8, "grid": [4, 2], "threads": 1, "is_baseline": false}],
        });
        let series: Series = serde_json::from_value(stored.clone()).unwrap();
        assert_eq!(series.allocations[0].name(), "4x2-t1");
        assert_eq!(json!(series).to_string(), stored.to_string());
    }
}
