//! A job: one run of a scaling series, whose state is read from the files in its folder.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stmg_output::write_file;
use stmg_parallel::Failure;

use super::allocation::Allocation;
use super::scheduler::{Scheduler, job_number};
use crate::error::write_failure;

/// The file with the job's configuration.
pub(super) const CONFIG_FILE: &str = "config.json";
/// The file with the run's report.
pub(super) const REPORT_FILE: &str = "report.json";
/// The file with the launcher's stdout and stderr.
pub(super) const LOG_FILE: &str = "log";
/// The file with the launcher's exit status, which exists once the job has ended.
pub(super) const STATUS_FILE: &str = "status";
/// The file with the number of processors on the job's nodes.
pub(super) const CORES_FILE: &str = "cores";
const SCRIPT_FILE: &str = "job.sh";
/// The file with the job's [`Submission`].
const SUBMISSION_FILE: &str = "job.json";

/// The scheduler that accepted a job, and the id that it gave to the job.
#[derive(Clone, PartialEq, Deserialize, Serialize)]
pub(super) struct Submission {
    scheduler: Scheduler,
    id: String,
}

/// How far a job has come.
pub(super) enum JobState {
    /// The run has converged.
    Done { report: Value },
    /// The job is waiting in a scheduler's queue, or running.
    Queued,
    /// The job has not been started, or a local run was interrupted.
    Missing,
    /// The job has ended without a usable report.
    Failed { reason: String },
}

/// One run of the problem on one allocation.
pub(super) struct Job {
    pub name: String,
    pub folder: PathBuf,
    ranks: u64,
}

impl Job {
    /// Names the job and its folder. `repeat` counts from 1.
    pub fn new(series_folder: &Path, allocation: &Allocation, repeat: u64) -> Self {
        let name = format!("{}-r{repeat}", allocation.name());
        Self { folder: series_folder.join("runs").join(&name), name, ranks: allocation.ranks }
    }

    /// Returns the submissions of the `jobs` that are waiting or running. Each scheduler is queried at most
    /// once, and only if it has a job that has not ended.
    pub fn query_queue<'a>(jobs: impl Iterator<Item = &'a Self>) -> Result<Vec<Submission>, Failure> {
        let mut submissions: Vec<_> =
            jobs.filter(|job| job.read(STATUS_FILE).is_none()).filter_map(Self::submission).collect();
        for scheduler in [Scheduler::Slurm, Scheduler::Pbs] {
            if submissions.iter().any(|submission| submission.scheduler == scheduler) {
                let queued = scheduler.queued_job_numbers()?;
                submissions.retain(|submission| {
                    submission.scheduler != scheduler
                        || queued.iter().any(|number| number == job_number(&submission.id))
                });
            }
        }
        Ok(submissions)
    }

    /// Reads the job's state from its files. `queue` must come from an earlier call of
    /// [`Self::query_queue`]: a job that had left the queue by then has written all its files.
    pub fn state(&self, queue: &[Submission]) -> JobState {
        let submission = self.submission();
        if let Some(report) =
            self.read_json(REPORT_FILE).filter(|report| report["solver"]["converged"] == true)
        {
            let ranks: Option<u64> =
                ["space", "time"].map(|key| report["parallel"][key].as_u64()).into_iter().product();
            if ranks == Some(self.ranks) {
                return JobState::Done { report };
            }
            let reason = format!(
                "it did not run on {} ranks: give a --launcher that suits the MPI of stmg",
                self.ranks
            );
            return JobState::Failed { reason };
        }
        let reason = match (self.read(STATUS_FILE), submission) {
            (None, None) => return JobState::Missing,
            (None, Some(submission)) if queue.contains(&submission) => return JobState::Queued,
            (None, Some(Submission { id, .. })) => format!(
                "job {id} is not in the queue and left no result, as at a time limit; see {}",
                self.folder.join("scheduler.log").display()
            ),
            (Some(status), _) => {
                let log = self.read(LOG_FILE).unwrap_or_default();
                let cause = log.lines().find_map(|line| line.strip_prefix("error: "));
                let cause = cause.map_or(String::new(), |cause| format!(", {cause}"));
                format!("status {}{cause}; see {}", status.trim(), self.folder.join(LOG_FILE).display())
            }
        };
        JobState::Failed { reason }
    }

    /// Returns the number of processors that the job had, if it has started.
    pub fn available_cores(&self) -> Option<u64> {
        self.read(CORES_FILE)?.trim().parse().ok()
    }

    /// Checks that the job's folder holds `config`, so that a series never mixes runs of different problems.
    pub fn check_same_config(&self, config: &Value) -> Result<(), Failure> {
        if self.read_json(CONFIG_FILE).as_ref() == Some(config) {
            return Ok(());
        }
        Err(Failure::Input(format!(
            "--output: {} holds a run of another configuration: choose another folder, or delete that one",
            self.folder.display()
        )))
    }

    /// Writes the job's configuration and script, and removes the results of an earlier attempt.
    pub fn prepare(&self, config: &Value, script: &str) -> Result<(), Failure> {
        for name in [REPORT_FILE, STATUS_FILE, CORES_FILE, SUBMISSION_FILE] {
            let path = self.folder.join(name);
            if let Some(error) =
                fs::remove_file(&path).err().filter(|error| error.kind() != ErrorKind::NotFound)
            {
                return Err(Failure::Machine(format!("--output: cannot remove {}: {error}", path.display())));
            }
        }
        self.write(CONFIG_FILE, &format!("{config:#}\n"))?;
        self.write(SCRIPT_FILE, script)
    }

    /// Runs the job's script on this machine and waits for it. A run that fails is not an error here, but
    /// shows in [`Self::state`].
    pub fn run_locally(&self) -> Result<(), Failure> {
        let status = Command::new("sh").arg(self.folder.join(SCRIPT_FILE)).stdin(Stdio::null()).status();
        status.map(drop).map_err(|error| Failure::Machine(format!("cannot start sh: {error}")))
    }

    /// Submits the job's script to `scheduler`, and returns the job's id.
    pub fn submit(&self, scheduler: Scheduler) -> Result<String, Failure> {
        let id = scheduler.submit(&self.folder, SCRIPT_FILE).map_err(|error| {
            Failure::Machine(format!("{}: {error}\nThe same command goes on from this run.", self.name))
        })?;
        self.write(SUBMISSION_FILE, &format!("{}\n", json!(Submission { scheduler, id: id.clone() })))?;
        Ok(id)
    }

    fn submission(&self) -> Option<Submission> {
        serde_json::from_value(self.read_json(SUBMISSION_FILE)?).ok()
    }

    fn read_json(&self, name: &str) -> Option<Value> {
        serde_json::from_str(&self.read(name)?).ok()
    }

    fn read(&self, name: &str) -> Option<String> {
        fs::read(self.folder.join(name)).ok().map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
    }

    fn write(&self, name: &str, text: &str) -> Result<(), Failure> {
        write_file(&self.folder.join(name), text.as_bytes()).map_err(write_failure("--output"))
    }
}
