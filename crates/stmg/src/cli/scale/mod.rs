//! `stmg scale`: one problem on more and more cores, here or as batch jobs.
//!
//! The folder of a series holds `series.json` and a folder for each run. All state is in those files, so the
//! command may be stopped and given again, and `collect` works on a copy of the folder too.

mod arguments;
mod charts;
mod growth;
mod job;
mod scheduler;
mod script;
mod series;
mod timings;

use std::path::Path;
use std::time::Duration;

pub(super) use arguments::Command;
use arguments::{Launch, Study};
use job::{Job, State};
use scheduler::Scheduler;
use series::Series;
use stmg_parallel::Failure;
use timings::Timings;

use super::results::ResultFiles;
use super::{parse, print};
use crate::config::read_file;
use crate::summary::counted;

/// The pauses between looks at the queue grow, to spare a shared scheduler.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// Runs without MPI, as it starts the launcher itself.
pub(super) fn run(command: &Command) -> Result<(), Failure> {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() || std::env::var("PMI_SIZE").is_ok_and(|n| n != "1")
    {
        return Err(Failure::Input("stmg scale starts the ranks itself: run it without mpirun".into()));
    }
    match command {
        Command::Weak { study, grow } => measure(study, Some(*grow)),
        Command::Strong { study } => measure(study, None),
        Command::Collect { folder, view } => {
            let mut series = Series::load(folder)?;
            series.view.measure = view.measure.or(series.view.measure);
            series.view.reference = view.reference.or(series.view.reference);
            series.check()?;
            collect(&series, folder, &ResultFiles::new(folder, "scaling")?).map(drop)
        }
    }
}

fn measure(study: &Study, growth: Option<growth::Growth>) -> Result<(), Failure> {
    let launch = &study.launch;
    let config = parse(&read_file(&study.config)?, &study.config, &study.changes)?;
    let (series, configs) = Series::plan(study, growth, &config)?;
    series.check()?;
    let folder =
        std::path::absolute(&study.output).map_err(|error| Failure::Input(format!("--output: {error}")))?;
    let files = ResultFiles::new(&folder, "scaling")?;

    // Nothing is written or started until every run is known to be sound.
    let mut jobs = Vec::new();
    for repeat in 1..=series.repeats {
        for (case, config) in series.cases.iter().zip(&configs) {
            let job = Job::new(&folder, case, repeat);
            let script = script::text(launch, case, &job)?;
            jobs.push((job, config, script));
        }
    }
    let mut pending = Vec::new();
    let queue = Job::queue(jobs.iter().map(|(job, ..)| job))?;
    for (job, config, script) in &jobs {
        match job.state(&queue) {
            State::Done(_) | State::Queued => job.check_same(config)?,
            State::Missing | State::Failed(_) => pending.push((job, config, script)),
        }
    }
    series.save(&folder)?;
    pending.iter().try_for_each(|(job, config, script)| job.prepare(config, script))?;
    let pending: Vec<_> = pending.into_iter().map(|(job, ..)| job).collect();
    log::info!("{} of {} to do", pending.len(), counted(jobs.len(), "run"));
    start(launch, &pending)?;

    let mut pause = FIRST_PAUSE;
    while launch.wait && !Job::queue(jobs.iter().map(|(job, ..)| job))?.is_empty() {
        std::thread::sleep(pause);
        pause = pause.mul_f64(1.2).min(LONGEST_PAUSE);
    }
    let unfinished = collect(&series, &study.output, &files)?;
    let place = study.output.display();
    match unfinished {
        0 => {}
        _ if launch.scheduler == Scheduler::Local || launch.wait => {
            let runs = counted(unfinished, "run");
            return Err(Failure::Machine(format!(
                "{runs} gave no result; the same command tries only those again"
            )));
        }
        _ if launch.submit => {
            log::info!("when the jobs have ended: stmg scale collect {}", script::quote(&place.to_string()))
        }
        _ => log::info!("the scripts are {place}/runs/*/job.sh; add --submit to send them"),
    }
    Ok(())
}

fn start(launch: &Launch, jobs: &[&Job]) -> Result<(), Failure> {
    for (index, job) in jobs.iter().enumerate() {
        if launch.scheduler == Scheduler::Local {
            log::info!("run {} of {}: {}", index + 1, jobs.len(), job.name);
            job.run_here()?;
        } else if launch.submit || launch.wait {
            log::info!("{} is job {}", job.name, job.submit(launch.scheduler)?);
        }
    }
    Ok(())
}

/// Prints and writes what is there, and counts the runs without a result.
fn collect(series: &Series, folder: &Path, files: &ResultFiles) -> Result<usize, Failure> {
    let timings = Timings::read(series, folder);
    let table = timings.table();
    files.write(&table, &charts::plots(&timings), &timings.json(), &charts::page(&timings))?;
    print(table.text().trim_end())?;
    timings.unfinished.iter().try_for_each(|(name, why)| print(&format!("{name}: {why}")))?;
    log::info!("the plot is {}", folder.join("scaling.svg").display());
    Ok(timings.unfinished.len())
}
