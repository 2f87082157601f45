//! A run from top to bottom: plan, solve mesh after mesh and window after window, and report.

mod archive;
mod checkpoints;
mod clock;
mod context;
mod cost;
mod data_warnings;
mod diagnosis;
mod frame_writer;
mod linear_solver;
mod manifest;
mod matrices;
mod memory;
mod overshoot;
mod painter;
mod paths;
mod pictures;
mod plan;
mod records;
mod signals;
mod solved_window;
mod time_loop;
mod window_controller;

use stmg_output::write_file;
use stmg_parallel::{Comm, Failure, ProcessGrid, machine};

pub(crate) use archive::Archive;
pub(crate) use memory::amount;
pub(crate) use plan::{Plan, Resources};

use crate::case::Case;
use crate::error::write_failure;
use crate::progress::Progress;
use crate::report::Parallel;
use crate::summary::counted;
use crate::{Config, Error, Report};
use checkpoints::Checkpoints;
use clock::{Clock, Phase};
use context::RunContext;
use records::Records;
use time_loop::{StopReason, TimeLoop};

/// What a caller asks of a run.
pub(crate) enum Goal<'a> {
    /// To solve from the start.
    Solve,
    /// To go on from the checkpoint.
    Resume,
    /// To solve from the start, and to keep the whole solution.
    Keep(&'a mut Archive),
}

/// Checks all that can be checked before a run on the ranks of the `world`, and plans it. Collective.
pub(crate) fn prepare(config: &Config, world: &Comm, goal: &Goal) -> Result<(Case, Plan), Failure> {
    let mut case = Case::new(config, world)?;
    world.on_root(|| paths::check(config, &case))?;
    let threads = rayon::current_num_threads();
    let too_few_cores = machine::bound_cores().filter(|&cores| cores < threads);
    let fewest_cores = world.min(too_few_cores.map_or(f64::INFINITY, |cores| cores as f64));
    if fewest_cores.is_finite() {
        case.warnings.push(format!(
            "parallel.threads: a rank is pinned to {}, which its threads must share: start it with \
             `mpirun --bind-to none`, or with as many cores per task as threads",
            counted(fewest_cores as usize, "core")
        ));
    }
    if let Some((variable, count)) = machine::launched_processes().filter(|_| world.size() == 1) {
        case.warnings.push(format!(
            "parallel: {variable} is {count}, but this process is alone in MPI, so each copy solves the whole \
             problem: use the launcher of the MPI that `stmg --version` names, or the right --mpi of srun"
        ));
    }
    let available = world.min(machine::available_memory(&world.node()));
    let kept = if let Goal::Keep(_) = goal { Archive::bytes(&case) / world.size() as f64 } else { 0.0 };
    if kept > 0.0 && kept >= available {
        return Err(Failure::Input(format!(
            "the whole solution takes {} of memory on a rank, which has {}: use more nodes, or Session::run \
             with output.probes",
            amount(kept),
            amount(available)
        )));
    }
    let resources = Resources {
        ranks: world.size(),
        threads: world.max(threads as f64) as usize,
        bytes_per_rank: available - kept,
    };
    let plan = Plan::new(config, &case, resources)?;
    Ok((case, plan))
}

/// Plans and solves. Collective.
pub(crate) fn run(config: &Config, goal: Goal) -> Result<(Report, Case), Error> {
    let world = Comm::world();
    let clock = Clock::start();
    let (case, plan) = prepare(config, &world, &goal)?;
    let grid = ProcessGrid::new(&world, plan.space_ranks);
    let case = case.on_grid(config, &grid)?;
    let report = solve(RunContext { config, case: &case, plan: &plan, grid: &grid }, goal, clock)?;
    Ok((report, case))
}

fn solve<'a>(context: RunContext<'a>, goal: Goal<'a>, mut clock: Clock) -> Result<Report, Error> {
    let RunContext { config, case, grid, .. } = context;
    let world = &grid.world;
    let resumes = matches!(goal, Goal::Resume);
    let mut report = Report::new(config.to_value(), case.dofs);
    let mut records =
        Records::new(context, if let Goal::Keep(archive) = goal { Some(archive) } else { None });
    let mut checkpoints = Checkpoints::new(context);
    if resumes {
        checkpoints.resume(&mut records, &mut report)?;
    }
    report_plan(context, records.slabs, &mut report);
    clock.lap(Phase::Assembly);

    let time_loop = TimeLoop {
        context,
        progress: Progress::new(world, report.solver.windows),
        clock: &mut clock,
        report: &mut report,
        records: &mut records,
        checkpoints: &mut checkpoints,
        trace: None,
    };
    let stop_reason = time_loop.run()?;
    records.close(&mut report)?;
    if stop_reason == StopReason::Signal {
        let time = case.timeline.slab(records.slabs - 1).end;
        return Err(Error::Stopped(format!(
            "stopped by a signal, with a checkpoint at t = {time}: go on with --resume"
        )));
    }
    clock.lap(Phase::Output);

    report.seconds = clock.seconds(world);
    report.communication = clock.communication(world);
    report.peak_memory_bytes = world.sum(machine::peak_memory()) as u64;
    report.peak_rank_memory_bytes = world.max(machine::peak_memory()) as u64;
    let write =
        |path| write_file(path, (report.to_json() + "\n").as_bytes()).map_err(write_failure("output.report"));
    world.on_root(|| paths::report(config).map_or(Ok(()), write))?;
    records.pictures.write_page(&report)?;
    if let StopReason::NotConverged(status) = stop_reason {
        let message = diagnosis::not_converged(context, &report.solver, status);
        return Err(Error::NotConverged { message, report: Box::new(report) });
    }
    Ok(report)
}

/// Puts the warnings of the case in the `report`, and the plan for the slabs from `first_slab` on. Collective.
fn report_plan(RunContext { case, plan, grid, .. }: RunContext, first_slab: usize, report: &mut Report) {
    let world = &grid.world;
    case.warnings.iter().for_each(|warning| report.warn(world, warning.clone()));
    let threads = world.min(rayon::current_num_threads() as f64) as usize;
    report.parallel = Parallel { space: grid.space.size(), time: grid.time.size(), threads };
    let windows = plan.count_windows(&case.timeline, first_slab);
    report.solver.converged = true;
    report.solver.window = plan.window;
    report.solver.windows = windows;
    if world.rank() == 0 && plan.is_short_of_memory {
        let slabs = counted(plan.window, "slab");
        log::info!("solver.window: memory holds {slabs} at once, so the run takes {windows} windows");
    }
}
