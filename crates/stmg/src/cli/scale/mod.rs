//! `stmg scale`: weak and strong scaling, measured on this machine or with batch jobs.
//!
//! A *series* solves one problem on several *allocations* of ranks and threads. A *job* is one repetition on
//! one allocation. The folder of a series holds `series.json` and a folder for each job. All state is in
//! those files, so the command may be interrupted and repeated, and `collect` works on a copy of the folder.

mod allocation;
mod arguments;
mod charts;
mod growth;
mod job;
mod process_grid;
mod scheduler;
mod script;
mod series;
mod timings;

use std::path::Path;
use std::time::Duration;

pub(super) use arguments::Command;
use arguments::{LaunchOptions, SeriesArguments};
use growth::Growth;
use job::{Job, JobState};
use scheduler::Scheduler;
use serde_json::Value;
use series::Series;
use stmg_parallel::Failure;
use timings::Timings;

use super::config_file::parse_config;
use super::results::ResultFiles;
use super::stdout::print_line;
use crate::config::read_file;
use crate::summary::counted;

/// The first pause between two queries of the queue. The pauses then grow, to spare a shared scheduler.
const FIRST_POLL_INTERVAL: Duration = Duration::from_secs(1);
const MAX_POLL_INTERVAL: Duration = Duration::from_secs(30);

/// A job with the contents of its input files, which have not been written yet.
struct PlannedJob<'a> {
    job: Job,
    config: &'a Value,
    script: String,
}

/// Runs a subcommand of `stmg scale`. MPI must not be initialised, as the jobs call the launcher themselves.
pub(super) fn run(command: &Command) -> Result<(), Failure> {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() || std::env::var("PMI_SIZE").is_ok_and(|n| n != "1")
    {
        return Err(Failure::Input("stmg scale starts the ranks itself: run it without mpirun".into()));
    }
    match command {
        Command::Weak { arguments, grow } => run_series(arguments, Some(*grow)),
        Command::Strong { arguments } => run_series(arguments, None),
        Command::Collect { folder, comparison } => {
            let mut series = Series::load(folder)?;
            series.comparison.measure = comparison.measure.or(series.comparison.measure);
            series.comparison.reference = comparison.reference.or(series.comparison.reference);
            series.check_reference()?;
            collect(&series, folder, &ResultFiles::new(folder, "scaling")?).map(drop)
        }
    }
}

/// Plans a series, starts its jobs that are neither done nor queued, and collects the results so far.
fn run_series(arguments: &SeriesArguments, growth: Option<Growth>) -> Result<(), Failure> {
    let launch = &arguments.launch;
    let config = parse_config(&read_file(&arguments.config)?, &arguments.config, &arguments.overrides)?;
    let (series, configs) = Series::plan(arguments, growth, &config)?;
    series.check_reference()?;
    let folder = std::path::absolute(&arguments.output)
        .map_err(|error| Failure::Input(format!("--output: {error}")))?;
    let files = ResultFiles::new(&folder, "scaling")?;

    // Nothing is written or started until every job has passed its checks.
    let mut plans = Vec::new();
    for repeat in 1..=series.repeats {
        for (allocation, config) in series.allocations.iter().zip(&configs) {
            let job = Job::new(&folder, allocation, repeat);
            let script = script::job_script(launch, allocation, &job)?;
            plans.push(PlannedJob { job, config, script });
        }
    }
    let query_queue = || Job::query_queue(plans.iter().map(|plan| &plan.job));
    let queue = query_queue()?;
    let mut pending = Vec::new();
    for plan in &plans {
        match plan.job.state(&queue) {
            JobState::Done { .. } | JobState::Queued => plan.job.check_same_config(plan.config)?,
            JobState::Missing | JobState::Failed { .. } => pending.push(plan),
        }
    }
    series.save(&folder)?;
    pending.iter().try_for_each(|plan| plan.job.prepare(plan.config, &plan.script))?;
    log::info!("{} of {} to do", pending.len(), counted(plans.len(), "run"));
    start_jobs(launch, &pending)?;

    let mut interval = FIRST_POLL_INTERVAL;
    while launch.wait && !query_queue()?.is_empty() {
        std::thread::sleep(interval);
        interval = interval.mul_f64(1.2).min(MAX_POLL_INTERVAL);
    }
    let unfinished = collect(&series, &arguments.output, &files)?;
    let output = arguments.output.display();
    match unfinished {
        0 => {}
        _ if launch.scheduler == Scheduler::Local || launch.wait => {
            let runs = counted(unfinished, "run");
            return Err(Failure::Machine(format!(
                "{runs} gave no result; the same command tries only those again"
            )));
        }
        _ if launch.submit => {
            log::info!("when the jobs have ended: stmg scale collect {}", script::quote(&output.to_string()))
        }
        _ => log::info!("the scripts are {output}/runs/*/job.sh; add --submit to send them"),
    }
    Ok(())
}

/// Runs the jobs one after the other on this machine, or submits them if the flags ask for that.
fn start_jobs(launch: &LaunchOptions, plans: &[&PlannedJob]) -> Result<(), Failure> {
    for (index, PlannedJob { job, .. }) in plans.iter().enumerate() {
        if launch.scheduler == Scheduler::Local {
            log::info!("run {} of {}: {}", index + 1, plans.len(), job.name);
            job.run_locally()?;
        } else if launch.submit || launch.wait {
            log::info!("{} is job {}", job.name, job.submit(launch.scheduler)?);
        }
    }
    Ok(())
}

/// Prints and writes the results of the finished jobs, and returns the number of jobs without a result.
fn collect(series: &Series, folder: &Path, files: &ResultFiles) -> Result<usize, Failure> {
    let timings = Timings::read(series, folder);
    let table = timings.table();
    files.write(&table, &charts::plots(&timings), &timings.json(), &charts::page(&timings))?;
    print_line(table.text().trim_end())?;
    timings.unfinished.iter().try_for_each(|job| print_line(&job.to_string()))?;
    log::info!("the plot is {}", folder.join("scaling.svg").display());
    Ok(timings.unfinished.len())
}
