//! A run from top to bottom: plan, then mesh after mesh and window after window, then report.

mod clock;
mod engine;
mod march;
mod matrices;
mod memory;
mod plan;

use std::path::Path;

use clock::{Clock, Phase};
use march::March;
use plan::Plan;
use stmg_output::{check_writable, write_file};
use stmg_parallel::{Failure, Grid, Group, machine};

use crate::error::write_failure;
use crate::model::Model;
use crate::report::{Parallel, Solver};
use crate::summary::counted;
use crate::{Config, Error, Report};

/// Collective.
pub(crate) fn run(config: &Config, world: &Group) -> Result<Report, Error> {
    let mut clock = Clock::start();
    let model = world.agree(Model::new(config))?;
    let output = &config.settings.output;
    let report_file =
        output.report.as_ref().map(|path| path.0.as_path()).filter(|path| *path != Path::new("-"));
    world.on_first(|| {
        let check = |key, path: &Path| check_writable(path).map_err(|error| config.refuse(key, error));
        report_file.iter().try_for_each(|path| check("output.report", path))?;
        output.matrices.iter().try_for_each(|folder| check("output.matrices", &folder.0.join("Mx.mtx")))
    })?;
    let available = world.min(machine::available_memory(&world.node()));
    let plan = world.agree(Plan::new(config, &model, world.size(), available))?;
    let mut report = Report::new(config, &model);
    let [space, time] = plan.ranks;
    report.parallel =
        Parallel { space, time, threads: world.min(rayon::current_num_threads() as f64) as usize };
    report.solver.window = plan.window;
    report.solver.windows = model.timeline.meshes().map(|slabs| plan.windows(slabs).len()).sum();
    if world.rank() == 0 {
        model.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        if config.settings.solver.window.is_none() && report.solver.windows > model.timeline.meshes().count()
        {
            let (slabs, windows) = (counted(plan.window, "slab"), report.solver.windows);
            log::info!("solver.window: memory holds {slabs} at once, so the run takes {windows} windows");
        }
    }
    clock.lap(Phase::Setup);

    let grid = Grid::new(world, space);
    let stalled = March::new(config, &model, &plan, &grid, &mut clock, &mut report).finish()?;

    report.seconds = clock.seconds(world);
    report.peak_memory_bytes = world.sum(machine::peak_memory()) as u64;
    let write =
        |path| write_file(path, (report.to_json() + "\n").as_bytes()).map_err(write_failure("output.report"));
    world.on_first(|| report_file.map_or(Ok::<_, Failure>(()), write))?;
    if report.solver.converged {
        return Ok(report);
    }
    Err(Error::NotConverged { message: diagnosis(config, &report.solver, stalled), report: Box::new(report) })
}

/// Why the tolerance was missed, as far as can be told.
fn diagnosis(config: &Config, solver: &Solver, stalled: bool) -> String {
    let (residual, tolerance) = (solver.residual, config.settings.solver.tolerance);
    let cause = if !residual.is_finite() {
        "The numbers overflowed: check scheme.theta, and choose units in which the data are nearer to 1"
    } else if stalled {
        "It has stopped falling, probably at the level of rounding, which rises with fine or flat cells, long time \
         steps and large contrasts: raise solver.tolerance above it, or try another solver.method"
    } else {
        "Raise solver.max_iterations or solver.tolerance, or try another solver.method"
    };
    let (method, iterations) = (solver.method, counted(solver.iterations, "iteration"));
    format!(
        "not converged: after {iterations} of {method} the residual is {residual:.2e}, above solver.tolerance {tolerance:e}. {cause}"
    )
}
