//! A run from top to bottom: plan, then mesh after mesh and window after window, then report.

mod archive;
mod checkpoints;
mod clock;
mod engine;
mod manifest;
mod march;
mod matrices;
mod memory;
mod on_grid;
mod on_list;
mod paths;
mod pictures;
mod plan;
mod records;
mod stage;

use stmg_output::write_file;
use stmg_parallel::{Comm, Failure, ProcessGrid, machine};

pub(crate) use archive::Archive;
pub(crate) use memory::amount;
pub(crate) use plan::Plan;

use crate::case::Case;
use crate::error::write_failure;
use crate::progress::Progress;
use crate::report::{Parallel, Solver};
use crate::summary::counted;
use crate::{Config, Error, Report};
use checkpoints::Checkpoints;
use clock::{Clock, Phase};
use march::{Ending, March};
use records::Records;
use stage::Run;

/// A residual that stays above this is seldom due to rounding.
const FAR: f64 = 1e-4;

/// What a caller asks of a run.
pub(crate) enum Goal<'a> {
    Solve,
    /// To go on from the checkpoint.
    Resume,
    /// To keep the whole solution.
    Keep(&'a mut Archive),
}

/// The problem and the plan of a run on these ranks, once all is checked that can be. Collective.
pub(crate) fn prepare(config: &Config, world: &Comm, goal: &Goal) -> Result<(Case, Plan), Failure> {
    let mut case = world.sync_error(Case::new(config))?;
    world.on_root(|| paths::check(config, &case))?;
    let (available, threads) =
        (world.min(machine::available_memory(&world.node())), rayon::current_num_threads());
    let crowded = world.min(
        machine::bound_cores().filter(|&cores| cores < threads).map_or(f64::INFINITY, |cores| cores as f64),
    );
    case.warnings.extend(crowded.is_finite().then(|| format!(
        "parallel.threads: a rank is pinned to {}, which its threads must share: start it with `mpirun --bind-to none`, or with \
         as many cores per task as threads", counted(crowded as usize, "core"))));
    let kept = if let Goal::Keep(_) = goal { Archive::bytes(&case) / world.size() as f64 } else { 0.0 };
    if kept > 0.0 && kept >= available {
        let (kept, available) = (amount(kept), amount(available));
        return Err(Failure::Input(format!(
            "the whole solution takes {kept} of memory on a rank, which has {available}: use more nodes, or Session::run with output.probes"
        )));
    }
    let plan =
        Plan::new(config, &case, [world.size(), world.max(threads as f64) as usize], available - kept)?;
    Ok((case, plan))
}

/// Plans and solves. Collective.
pub(crate) fn run(config: &Config, goal: Goal) -> Result<(Report, Case), Error> {
    let (world, clock) = (Comm::world(), Clock::start());
    let (case, plan) = prepare(config, &world, &goal)?;
    let run = Run { config, case: &case, plan: &plan, grid: &ProcessGrid::new(&world, plan.ranks[0]) };
    Ok((solve(run, goal, clock)?, case))
}

fn solve<'a>(run: Run<'a>, goal: Goal<'a>, mut clock: Clock) -> Result<Report, Error> {
    let (Run { config, case, plan, .. }, world) = (run, &run.grid.world);
    let (mut report, [space, time], resumes) =
        (Report::new(config, case), plan.ranks, matches!(goal, Goal::Resume));
    let archive = if let Goal::Keep(archive) = goal { Some(archive) } else { None };
    let (mut records, mut checkpoints) = (Records::new(run, archive), Checkpoints::new(run));
    if resumes {
        checkpoints.resume(&mut records, &mut report)?;
    }
    case.warnings.iter().for_each(|warning| report.warn(world, warning.clone()));
    report.parallel =
        Parallel { space, time, threads: world.min(rayon::current_num_threads() as f64) as usize };
    let windows = plan.count_windows(&case.timeline, records.slabs);
    report.solver = Solver { converged: true, window: plan.window, windows, ..report.solver };
    if world.rank() == 0 && plan.is_short_of_memory {
        log::info!(
            "solver.window: memory holds {} at once, so the run takes {windows} windows",
            counted(plan.window, "slab")
        );
    }
    clock.lap(Phase::Assembly);
    let progress = Progress::new(world, windows);
    let ending = March {
        run,
        clock: &mut clock,
        report: &mut report,
        records: &mut records,
        checkpoints: &mut checkpoints,
        progress,
    }
    .finish()?;
    records.close(&mut report)?;
    if ending == Ending::Stopped {
        let time = case.timeline.slab(records.slabs - 1).end;
        return Err(Error::Stopped(format!(
            "stopped by a signal, with a checkpoint at t = {time}: go on with --resume"
        )));
    }
    clock.lap(Phase::Output);
    (report.seconds, report.communication) = (clock.seconds(world), clock.communication(world));
    report.peak_memory_bytes = world.sum(machine::peak_memory()) as u64;
    report.peak_rank_memory_bytes = world.max(machine::peak_memory()) as u64;
    let write =
        |path| write_file(path, (report.to_json() + "\n").as_bytes()).map_err(write_failure("output.report"));
    world.on_root(|| paths::report(config).map_or(Ok(()), write))?;
    records.pictures.write_page(&report)?;
    match ending {
        Ending::Missed { stalled } => Err(Error::NotConverged {
            message: diagnosis(run, &report.solver, stalled),
            report: Box::new(report),
        }),
        _ => Ok(report),
    }
}

/// Why the tolerance was missed, as far as can be told.
fn diagnosis(Run { config, case, .. }: Run, solver: &Solver, stalled: bool) -> String {
    let (residual, tolerance) = (solver.residual, config.options.solver.tolerance);
    let cause = if !residual.is_finite() {
        "The numbers overflowed: check scheme.theta, and choose units in which the data are nearer to 1"
    } else if residual > FAR && !case.setting.is_kronecker() {
        "The domain or the coefficients may change too fast for it: lower scheme.theta or solver.window, take shorter \
         steps in time, or try another solver.method"
    } else if stalled && residual > FAR {
        "It has stopped falling: look for nearly flat cells or huge contrasts, or try another solver.method"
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
