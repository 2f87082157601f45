//! Builds `stepping.c`, and searches for the PETSc options with which it reaches an accuracy soonest.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::launch::{at, in_repository, launch};

/// The numbers of time steps that are tried.
const STEPS: [usize; 17] = [4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024];
/// The time limit of a run before any run has reached the goal.
const MAX_SECONDS: f64 = 60.0;

/// A time integrator, and the PETSc options that select it.
struct Integrator {
    name: &'static str,
    options: &'static str,
}

const INTEGRATORS: [Integrator; 3] = [
    Integrator { name: "BDF4", options: "-ts_type bdf -ts_bdf_order 4" },
    Integrator {
        name: "midpoint",
        options: "-ts_type theta -ts_theta_theta 0.5 -ts_theta_initial_guess_extrapolate",
    },
    Integrator { name: "Rosenbrock-W", options: "-ts_type rosw" },
];

/// A preconditioner for CG, and the PETSc options that select it.
struct Preconditioner {
    name: &'static str,
    options: &'static [&'static str],
    is_multigrid: bool,
}

const BOOMER_AMG: &str = "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i \
                          -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF \
                          -pc_hypre_boomeramg_relax_type_down SOR/Jacobi \
                          -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi";

const PRECONDITIONERS: [Preconditioner; 3] = [
    Preconditioner { name: "BoomerAMG", options: &[BOOMER_AMG], is_multigrid: true },
    Preconditioner {
        name: "aggressive BoomerAMG",
        options: &[BOOMER_AMG, "-pc_hypre_boomeramg_agg_nl 1"],
        is_multigrid: true,
    },
    Preconditioner { name: "ICC", options: &["-pc_type icc"], is_multigrid: false },
];

/// The PETSc program on one mesh.
pub struct Peer<'a> {
    pub program: &'a Path,
    /// The arguments that tell the program its mesh and the folder of the matrices.
    pub mesh_arguments: Vec<String>,
    /// The error in L2 to reach.
    pub goal: f64,
}

/// The time and the L2 error of a run that got to its end.
#[derive(Clone, Copy)]
struct Measurement {
    seconds: f64,
    error: f64,
}

/// A run that reached the goal.
#[derive(Clone)]
struct Success {
    measurement: Measurement,
    /// The run's options, in words.
    description: String,
}

/// The quickest runs that have reached the goal.
#[derive(Default)]
struct BestRuns {
    with_multigrid: Option<Success>,
    overall: Option<Success>,
}

impl Peer<'_> {
    /// Prints the quickest run with BoomerAMG and the quickest of all, each against the time of stmg.
    pub fn print_best_runs(&self, stmg_seconds: f64) {
        let best = self.search();
        for run in [best.with_multigrid, best.overall] {
            match run {
                Some(Success { measurement: Measurement { seconds, error }, description }) => {
                    let ratio = seconds / stmg_seconds;
                    println!(
                        "  PETSc {seconds:9.4} s, error {error:.2e}, {ratio:.1} times stmg: {description}"
                    );
                }
                None => println!("  PETSc did not reach it"),
            }
        }
    }

    /// Runs the program. Returns `None` if it fails or takes more than `limit` seconds.
    fn run(&self, options: &str, limit: f64) -> Option<Measurement> {
        let options = format!("-ksp_type cg -ts_adapt_type none -limit {limit} {options}");
        let mut arguments = self.mesh_arguments.clone();
        arguments.extend(options.split_whitespace().map(String::from));
        let report = launch(1, self.program, &arguments)?;
        Some(Measurement { seconds: at(&report, "seconds"), error: report["l2"].as_f64()? })
    }

    /// Tries each integrator with its fewest steps, and each preconditioner with its loosest tolerance.
    fn search(&self) -> BestRuns {
        let mut best = BestRuns::default();
        let mut step_search_limit = MAX_SECONDS;
        for integrator in &INTEGRATORS {
            let Some((steps, seconds)) = self.fewest_steps(integrator, step_search_limit) else { continue };
            step_search_limit = step_search_limit.min(2.0 * seconds);
            for preconditioner in &PRECONDITIONERS {
                let rival = if preconditioner.is_multigrid { &best.with_multigrid } else { &best.overall };
                let limit = rival.as_ref().map_or(MAX_SECONDS, |run| run.measurement.seconds);
                let Some(run) = self.loosest_tolerance(integrator, steps, preconditioner, limit) else {
                    continue;
                };
                if preconditioner.is_multigrid {
                    keep_quicker(&mut best.with_multigrid, &run);
                }
                keep_quicker(&mut best.overall, &run);
            }
        }
        best
    }

    /// Returns the fewest steps that reach the goal with accurate linear solves, and the seconds of that run.
    fn fewest_steps(&self, integrator: &Integrator, limit: f64) -> Option<(usize, f64)> {
        for steps in STEPS {
            let run = self
                .run(&format!("{} -steps {steps} -pc_type icc -ksp_rtol 1e-5", integrator.options), limit)?;
            if run.error <= self.goal {
                return Some((steps, run.seconds));
            }
        }
        None
    }

    /// Returns the run with the loosest tolerance of CG that reaches the goal within `limit` seconds.
    fn loosest_tolerance(
        &self,
        integrator: &Integrator,
        steps: usize,
        preconditioner: &Preconditioner,
        limit: f64,
    ) -> Option<Success> {
        let options = format!("{} -steps {steps} {}", integrator.options, preconditioner.options.join(" "));
        for tolerance in [1e-1, 1e-2, 1e-3, 1e-4, 1e-5] {
            let measurement = self.run(&format!("{options} -ksp_rtol {tolerance}"), limit)?;
            if measurement.error <= self.goal {
                let description =
                    format!("{steps} x {}, {} to {tolerance:e}", integrator.name, preconditioner.name);
                return Some(Success { measurement, description });
            }
        }
        None
    }
}

fn keep_quicker(best: &mut Option<Success>, run: &Success) {
    if best.as_ref().is_none_or(|best| run.measurement.seconds < best.measurement.seconds) {
        *best = Some(run.clone());
    }
}

/// Compiles `stepping.c` into a folder, and returns the program's path.
pub fn compile(folder: &Path) -> PathBuf {
    let flags =
        Command::new("pkg-config").args(["--cflags", "--libs", "PETSc"]).output().expect("pkg-config starts");
    let program = folder.join("stepping");
    let status = Command::new("mpicc")
        .arg(in_repository("benches/peer/stepping.c"))
        .args(["-O3", "-o"])
        .arg(&program)
        .args(String::from_utf8_lossy(&flags.stdout).split_whitespace())
        .arg("-lm")
        .status()
        .expect("mpicc starts");
    assert!(status.success(), "the peer needs PETSc: run `make peer`");
    program
}
