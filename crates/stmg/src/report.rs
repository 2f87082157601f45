//! The JSON report of a run.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use stmg_parallel::{Comm, machine};

use crate::Config;
use crate::case::Case;
use crate::config::Method;

/// What a run found, with the keys that `docs/configuration.md` describes. It displays as a short summary.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    format: u32,
    pub(crate) dofs: u64,
    /// The length, area or volume of the domain.
    pub(crate) measure: f64,
    pub(crate) parallel: Parallel,
    pub(crate) solver: Solver,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) errors: Option<Errors>,
    pub(crate) samples: Vec<Sample>,
    pub(crate) seconds: Seconds,
    /// The peak resident size, summed over the ranks.
    pub(crate) peak_memory_bytes: u64,
    /// That of the largest rank.
    pub(crate) peak_rank_memory_bytes: u64,
    pub(crate) communication: Communication,
    pub(crate) warnings: Vec<String>,
    versions: Versions,
    machine: Machine,
    config: Value,
}

impl Report {
    /// All that is known before the solve.
    pub(crate) fn new(config: &Config, case: &Case) -> Self {
        Self {
            format: 1,
            dofs: case.dofs,

            versions: Versions::linked(),
            machine: Machine { processor: machine::processor(), vectors: stmg_kernels::instruction_set() },
            config: config.to_value(),
            ..Self::default()
        }
    }

    /// Adds a warning unless it is there already, and lets the first rank say it.
    pub(crate) fn warn(&mut self, world: &Comm, warning: String) {
        if !self.warnings.contains(&warning) {
            if world.rank() == 0 {
                log::warn!("{warning}");
            }
            self.warnings.push(warning);
        }
    }

    /// The report as `--report` writes it.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has strings for keys")
    }

    /// The number at a dotted key, such as `errors.l2` or `samples[0].probes[1]`, if there is one.
    pub fn number(&self, key: &str) -> Option<f64> {
        let pointer = format!("/{}", key.replace(['.', '['], "/").replace(']', ""));
        serde_json::to_value(self).ok()?.pointer(&pointer)?.as_f64()
    }
}

/// The process grid, and the threads of each rank.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Parallel {
    pub space: usize,
    pub time: usize,
    pub threads: usize,
}

/// How the solve went.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Solver {
    /// The one that ran, so never `auto`.
    pub method: Method,
    /// Whether every window reached the tolerance.
    pub converged: bool,
    pub windows: usize,
    /// Slabs per window.
    pub window: usize,
    /// The most that a window took.
    pub iterations: usize,
    /// The largest ‖b − Lu‖/‖b‖ of a window.
    pub residual: f64,
    /// The relative residual after each iteration of the worst window.
    pub history: Vec<f64>,
}

/// Norms of the difference from `problem.exact`.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Errors {
    pub l2: f64,
    pub energy: f64,
}

/// The solution at one time.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Sample {
    pub time: f64,
    /// ∫ u dx
    pub integral: f64,
    /// `None` for one that lies outside the domain.
    pub probes: Vec<Option<f64>>,
    /// The least and the greatest value, if a history is kept.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub range: Option<[f64; 2]>,
}

/// What the busiest rank sends in one iteration, outside hypre.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Communication {
    pub messages: f64,
    pub bytes: f64,
    pub reductions: f64,
}

/// Wall times of the slowest rank.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Seconds {
    /// The geometry, Mx, Kx and the right-hand side.
    pub assembly: f64,
    pub setup: f64,
    pub solve: f64,
    pub errors: f64,
    pub output: f64,
    /// The part of `setup` and `solve` spent inside hypre.
    pub hypre: f64,
    pub total: f64,
}

/// The releases of stmg and its native libraries.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Versions {
    pub stmg: &'static str,
    pub mpi: String,
    pub hypre: String,
}

impl Versions {
    /// Those of this program. MPI need not be running.
    pub fn linked() -> Self {
        // After the name and release, MPI goes on about how it was built.
        let mpi = mpi::environment::library_version().unwrap_or_default();
        let words: Vec<_> = mpi.split([',', '\n', '\0']).take(1).flat_map(str::split_whitespace).collect();
        Self { stmg: env!("CARGO_PKG_VERSION"), mpi: words.join(" "), hypre: hypre::version() }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
struct Machine {
    processor: String,
    vectors: &'static str,
}
