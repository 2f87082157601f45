//! The JSON report of a run. The names and the order of the fields are a released format.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use stmg_parallel::{Comm, machine};

use crate::config::Method;

/// The results of a run, with the keys that `docs/configuration.md` describes. `Display` gives a short summary.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    /// The version of the report's format.
    format: u32,
    /// The number of space-time degrees of freedom of the whole run.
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
    /// The largest peak resident size of a single rank.
    pub(crate) peak_rank_memory_bytes: u64,
    pub(crate) communication: Communication,
    pub(crate) warnings: Vec<String>,
    versions: Versions,
    machine: Machine,
    config: Value,
}

impl Report {
    /// Starts a report with the fields that are known before the solve: the whole `config`, and the number of `dofs`.
    pub(crate) fn new(config: Value, dofs: u64) -> Self {
        Self {
            format: 1,
            dofs,
            versions: Versions::linked(),
            machine: Machine { processor: machine::processor(), vectors: stmg_kernels::instruction_set() },
            config,
            ..Self::default()
        }
    }

    /// Adds a warning unless the report has it already, and logs it on rank 0.
    pub(crate) fn warn(&mut self, world: &Comm, warning: String) {
        if !self.warnings.contains(&warning) {
            if world.rank() == 0 {
                log::warn!("{warning}");
            }
            self.warnings.push(warning);
        }
    }

    /// Returns the report as `--report` writes it.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("a report has strings for keys")
    }

    /// Returns the number at a dotted key, such as `errors.l2` or `samples[0].probes[1]`, if there is one.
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

/// Statistics of the linear solver over all windows.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Solver {
    /// The preconditioner that was used, which is never [`Method::Auto`].
    pub method: Method,
    /// Whether every window reached the tolerance.
    pub converged: bool,
    /// The number of windows.
    pub windows: usize,
    /// The number of slabs per window.
    pub window: usize,
    /// The largest number of iterations of a window.
    pub iterations: usize,
    /// The largest ‖b − Lu‖/‖b‖ of a window.
    pub residual: f64,
    /// The relative residual after each iteration of the worst window.
    pub history: Vec<f64>,
}

/// Norms of the error with respect to `problem.exact`.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Errors {
    pub l2: f64,
    pub energy: f64,
}

/// The solution at one time.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub(crate) struct Sample {
    pub time: f64,
    /// The integral ∫ u dx over the domain.
    pub integral: f64,
    /// The value of u at each probe, or `None` for a probe outside the domain.
    pub probes: Vec<Option<f64>>,
    /// The minimum and the maximum of u, if `output.history` is set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub range: Option<[f64; 2]>,
}

/// The communication of the busiest rank per iteration, not counting hypre's.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Communication {
    pub messages: f64,
    pub bytes: f64,
    pub reductions: f64,
}

/// The wall time of each phase on the slowest rank.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Seconds {
    /// The time for the geometry, Mx, Kx and the right-hand side.
    pub assembly: f64,
    pub setup: f64,
    pub solve: f64,
    pub errors: f64,
    pub output: f64,
    /// The part of `setup` and `solve` spent inside hypre.
    pub hypre: f64,
    pub total: f64,
}

/// The versions of stmg and of its native libraries.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Versions {
    pub stmg: &'static str,
    pub mpi: String,
    pub hypre: String,
}

impl Versions {
    /// Queries the libraries that this program is linked with. MPI need not be initialised.
    pub fn linked() -> Self {
        // Only the name and version are kept. The rest of MPI's string describes how it was built.
        let mpi = mpi::environment::library_version().unwrap_or_default();
        let words: Vec<_> = mpi.split([',', '\n', '\0']).take(1).flat_map(str::split_whitespace).collect();
        Self { stmg: env!("CARGO_PKG_VERSION"), mpi: words.join(" "), hypre: hypre::version() }
    }
}

/// The hardware of a run.
#[derive(Clone, Debug, Default, Serialize)]
struct Machine {
    processor: String,
    /// The SIMD instruction set that the kernels use.
    vectors: &'static str,
}
